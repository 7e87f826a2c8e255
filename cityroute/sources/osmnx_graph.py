# ALIAS
from cityroute.sources.osm.osmnx_graph import read_graph

__all__ = ["read_graph"]
