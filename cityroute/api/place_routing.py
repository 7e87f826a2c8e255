"""Routing and geocoding in a named place, downloading only what one trip needs of a large one."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import shapely

from cityroute.api.route import Comparison
from cityroute.api.router import Router
from cityroute.base.errors import CityRouteError, NoRouteError, TooFarError
from cityroute.base.geodesy import Point
from cityroute.routing.city_graph import load_city
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.download import (
    find_place,
    geocode,
    is_fetched_whole,
    trip_areas,
    whole_place_option,
)

log = logging.getLogger(__name__)


def find_address(address: str, within: str | Router, *, refresh: bool = False) -> Point:
    """Geocode a name or an address within a router's network, or within a place given by name.

    A router is searched by its own names first, and then through Nominatim. For a named place only
    Nominatim is asked, so none of its roads are downloaded.
    """
    if not isinstance(within, str):
        return within._geocode(address, refresh=refresh)
    try:
        return geocode(address, find_place(within), refresh=refresh)
    except CityRouteError as error:
        hint = f"With {whole_place_option()}, streets and crossings are found in the map itself."
        raise type(error)(f"{error} {hint}") from error


def suggest_places(router: Router, text: str) -> list[dict[str, Any]]:
    """Return autocomplete suggestions for a text, each as a dict of a `Candidate`'s fields."""
    from cityroute.api.geocoding import suggestions

    return [candidate._asdict() for candidate in suggestions(router._model.city, text)]


def is_place_fetched_whole(name: str) -> bool:
    """Return whether even a single trip uses all of a place: it is small, or is stored whole."""
    return is_fetched_whole(find_place(name))


def compare_in_place(
    name: str,
    points: Sequence[Point],
    compare: Callable[[Router], Comparison],
    *,
    drive_on: str | None,
    refresh: bool,
    vehicle: str = "car",
) -> Comparison:
    """Call `compare` with routers for ever wider areas round a trip's `points`.

    It stops as soon as both routes keep clear of the area's edge, beyond which a better road might
    lie.
    """
    found: Comparison | None = None
    failure = NoRouteError("No route.")
    place, rules = find_place(name, refresh=refresh), vehicle_named(vehicle)
    for area in trip_areas(place, points, refresh=refresh, paths=not rules.has_motor):
        try:
            found = compare(Router._of(load_city(area.path, name, rules), drive_on=drive_on))
        except TooFarError:
            raise
        except NoRouteError as error:
            failure = error
            continue
        lon, lat = shapely.get_coordinates([found.route.geometry, found.blind.geometry]).T
        if not area.near_edge(lat, lon):
            return found
    if found is None:
        raise failure
    log.warning(
        "The route runs near the edge of the area fetched; %s may find a better one.",
        whole_place_option(),
    )
    return found
