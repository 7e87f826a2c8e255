# ALIAS
from cityroute.sources.osm.restrictions import EXCEPTED, MISSING

__all__ = ["EXCEPTED", "MISSING"]
