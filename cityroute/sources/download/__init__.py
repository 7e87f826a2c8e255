"""Downloading a named place as an OSM file, and geocoding an address.

    areas, geocoding     what to fetch, and whether `store` has it already
    overpass, nominatim  the queries of the two services
    client, exchange     retrying across servers, and one request to one of them

OSMnx, Requests and pyosmium are imported only when something has to be fetched.
"""

from cityroute.base.geodesy import Bounds
from cityroute.sources.download.areas import (
    Area,
    fetch_place,
    is_fetched_whole,
    trip_areas,
    whole_place_option,
)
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
    "whole_place_option",
]
