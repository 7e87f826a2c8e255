"""Shortest-path algorithms on a graph of arcs and turns. They know nothing of OSM or maps.

- `graph` defines what every search takes: the graph, its weights, and a trip's ends.
- `rlda` is the reference search, which needs no preparation. `heap` is its priority queue.
- `hierarchy` is a customizable contraction hierarchy, which gives the same paths much sooner.
- `alternatives` finds other good paths by way of the hierarchy.
- `viterbi` is the search behind map matching.
"""
