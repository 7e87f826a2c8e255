"""Points in, routes and matrices out. This package joins snapping, costs and search.

To follow one trip from its points to its directions, read in this order:

1. `city_graph`: the network and its turn graph, built once and cached.
2. `model`: that graph under the user's scenario. It gives a `weighted_graph` for a departure time.
3. `planner`: the trip itself. It calls `snapper` to put points on roads, and then `path_search`.
4. `endpoints`: how a search over whole arcs starts and stops in the middle of one.
5. `paths`: what a search returns, and its times, distances and line.
6. `timed_route`: the fields of a `Route`. `directions` writes its steps.

The other modules can be read singly:

- `via_points`, `alternatives` and `route_leg` add stops, other routes, and detail for navigation.
- `arrive_by` finds the latest departure that meets a deadline.
- `no_route` and `size_limits` explain a failure.
- `matrix` answers many-to-many queries, and `multi_source` those about the nearest of many centres.
- `model_tables`, `movement_prices` and `inspection` show the model's links and junctions.

Some terms recur. A *snap* is the place on a road that stands for a point: a `SNAP` record of
`network.snapping`. *Links*, *arcs* and *turns* are defined in `turns`. L is an arc's time, and Λ a
turn's delay. A *usual* time is one before any time-of-day factor. A *weight* is what a search
minimizes (see `costs.weights`). The *aware* search is the real one, and the *blind* one ignores
turns, for comparison.
"""
