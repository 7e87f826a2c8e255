# ALIAS
from cityroute.sources.osm.decode import build_network

__all__ = ["build_network"]
