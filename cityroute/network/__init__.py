"""The road network as immutable arrays, with its spatial index, and snapping a point to it.

`model` defines the terms: node, edge, link, way and shape point.
"""
