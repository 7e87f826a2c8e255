"""A place's name becomes a stored OSM file, and an address becomes a point.

OSMnx, Requests and pyosmium are imported only when something has to be fetched.
"""

from cityroute.base.geodesy import Bounds
from cityroute.sources.download.areas import Area, fetch_place, is_fetched_whole, trip_areas
from cityroute.sources.download.geocoding import find_place, geocode
from cityroute.sources.download.place import Place

__all__ = [
    "Area",
    "Bounds",
    "Place",
    "fetch_place",
    "find_place",
    "geocode",
    "is_fetched_whole",
    "trip_areas",
]
