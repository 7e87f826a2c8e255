"""Vehicle routing: which vehicle serves each stop, in what order, and from which direction.

`stops` reads the user's table, and `planning` drives the rest. `matrices` turns the road network
into the numbers of a `problem`, which `exact` solves for a few stops and `heuristic` for many.
`timetable` then works out when each vehicle is at each stop.
"""
