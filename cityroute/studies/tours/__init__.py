"""Vehicle routing: which vehicle serves each stop, in what order, and from which direction.

`stops` and `fleet` read the user's tables, and `planning` drives the rest. `matrices` turns the
road network into the numbers of a `problem`, which `exact` solves for a few stops and `heuristic`
for many. `reasons` says why any stop is left out, and `timetable` works out when each vehicle is
where.
"""
