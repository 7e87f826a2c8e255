"""Routing in a place by its name, with only as much of a large one as the trip needs."""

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
from cityroute.sources.download import find_place, geocode, is_fetched_whole, trip_areas

log = logging.getLogger(__name__)


def find_address(address: str, within: str | Router, *, refresh: bool = False) -> Point:
    """Among a router's own names and then in its area, or else in a place that is not loaded."""
    if not isinstance(within, str):
        return within._geocode(address, refresh=refresh)
    try:
        return geocode(address, find_place(within), refresh=refresh)
    except CityRouteError as error:
        hint = "With --whole-place, streets and crossings are found in the map itself."
        raise type(error)(f"{error} {hint}") from error


def places_called(router: Router, text: str) -> list[dict[str, Any]]:
    from cityroute.api.geocoding import suggestions

    return [candidate._asdict() for candidate in suggestions(router._model.city, text)]


def comes_whole(name: str) -> bool:
    """Whether even one trip uses all of a place."""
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
    """Compare on ever wider areas round the points, until the route keeps clear of the edge."""
    found: Comparison | None = None
    failure = NoRouteError("No route.")
    place, kind = find_place(name, refresh=refresh), vehicle_named(vehicle)
    for area in trip_areas(place, points, refresh=refresh, paths=not kind.has_motor):
        try:
            found = compare(Router._of(load_city(area.path, name, kind), drive_on=drive_on))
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
        "The route runs near the edge of the area fetched; --whole-place may find a better one."
    )
    return found
