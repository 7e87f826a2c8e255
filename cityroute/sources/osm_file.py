# ALIAS
from cityroute.sources.osm.reader import read_osm_file

__all__ = ["read_osm_file"]
