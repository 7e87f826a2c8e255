"""The made-up zones and peak-hour matrix of the sample city, from `scripts/sample_demand.py`."""

from cityroute.routing.city_graph import SAMPLE_CITY

SAMPLE_ZONES = SAMPLE_CITY.with_name("monaco_made_up_zones.geojson")
SAMPLE_MATRIX = SAMPLE_CITY.with_name("monaco_made_up_trips.csv")
