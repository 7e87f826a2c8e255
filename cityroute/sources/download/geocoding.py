"""Choose among Nominatim's hits for a place or an address, and remember the choice."""

import logging
import re
from typing import Any

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from cityroute.base.errors import InputError
from cityroute.base.geodesy import Bounds, Point
from cityroute.base.options import option
from cityroute.sources.download import store
from cityroute.sources.download.place import Place, polygons, widened
from cityroute.sources.download.text import one_line

# A smaller area, unless it is the first hit, is taken for a shop or a station named after a place.
SMALLEST_DISTRICT_KM2 = 1.0

_NETWORK_FILE = re.compile(r"\.(pbf|osm|graphml)(\.(gz|bz2|xz))?$", re.IGNORECASE)

log = logging.getLogger(__name__)


def find_place(name: str, *, refresh: bool = False) -> Place:
    """Look up the boundary of a city, district or other area."""
    name = _not_blank(name, "place name")
    if _NETWORK_FILE.search(name):
        reader = option("network", python="Router.from_file")
        raise InputError(f'"{name}" is the name of a file, not of a place: read it with {reader}.')
    question = ["place", name.casefold()]
    place = None if refresh else _as_place(store.load_search(question) or {})
    if place is None:
        log.info('Looking up "%s" with Nominatim', name)
        from cityroute.sources.download.nominatim import search_places

        hit, place = _best_boundary(name, search_places(name))
        store.save_search(question, hit)
    log.info("Place: %s (%s km²)", place.name, f"{place.area_km2:,.0f}")
    return place


def geocode(address: str, within: Place | Bounds, *, refresh: bool = False) -> Point:
    """Find an address inside a place, or inside (west, south, east, north)."""
    address = _not_blank(address, "address")
    area = within.outline if isinstance(within, Place) else shapely.box(*within)
    bounds = widened(area.bounds, 0)
    question = ["address", address.casefold(), bounds]
    hit = None if refresh else store.load_search(question)
    if hit is None or not {"lat", "lon"} <= hit.keys():
        from cityroute.sources.download.nominatim import search_addresses

        hits = search_addresses(address, bounds)
        hit = next((h for h in hits if shapely.intersects_xy(area, h["lon"], h["lat"])), None)
        if hit is None:
            where = within.short_name if isinstance(within, Place) else "the network's area"
            raise InputError(
                f'Nominatim finds no "{address}" in {where}: '
                "check the spelling, or give the point as lat,lon."
            )
        store.save_search(question, hit)
    log.info('"%s" is %s (%.5f,%.5f)', address, _name(hit), hit["lat"], hit["lon"])
    return hit["lat"], hit["lon"]


def _best_boundary(name: str, hits: list[dict[str, Any]]) -> tuple[dict[str, Any], Place]:
    """Choose the hit that is the place's area. A boundary beats a building of the same name."""
    if not hits:
        raise InputError(
            f'Nominatim knows no place called "{name}": '
            'check the spelling, or add the country, as in "Porto, Portugal".'
        )
    areas = [(hit, place) for hit in hits if (place := _as_place(hit))]
    for hit, place in areas:
        if hit.get("class") in ("boundary", "place"):
            return hit, place
    for hit, place in areas:
        if hit is hits[0] or place.area_km2 >= SMALLEST_DISTRICT_KM2:
            return hit, place
    raise InputError(
        f'OpenStreetMap has "{name}" only as a point with no boundary ({_name(hits[0])}): '
        "name the city or district around it, or use an OSM file."
    )


def _as_place(hit: dict[str, Any]) -> Place | None:
    """Convert a Nominatim hit to a `Place`, or return None if it has no polygon."""
    try:
        parts = polygons(shapely.make_valid(shape(hit["geojson"])))
    except (AttributeError, LookupError, TypeError, ValueError, ShapelyError):
        return None
    osm_id = f"{hit.get('osm_type')}/{hit.get('osm_id')}"
    return Place(_name(hit), osm_id, shapely.MultiPolygon(parts)) if parts else None


def _name(hit: dict[str, Any]) -> str:
    return one_line(hit.get("display_name") or hit.get("name") or "an unnamed match")


def _not_blank(text: object, what: str) -> str:
    """Return the text of a query on one line. Nominatim would find a match even for "None"."""
    if text is None or isinstance(text, list | tuple | set):
        raise InputError(f"The {what} is {text!r:.60}: give one, as text.")
    if cleaned := one_line(text):
        return cleaned
    raise InputError(f"The {what} is empty: type one.")
