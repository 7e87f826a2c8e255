"""Searches over arcs, turns and their weights. They know nothing of OSM or maps."""
