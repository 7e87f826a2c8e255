"""Routing in a place by its name, with only as much of a large one as the trip needs."""

import logging
from collections.abc import Callable, Sequence

import shapely

from cityroute.api.comparison import Comparison
from cityroute.api.router import Router
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.geodesy import Point
from cityroute.routing.city import load_city
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.download import find_place, geocode, trip_areas

log = logging.getLogger(__name__)


def find_address(address: str, within: str | Router, *, refresh: bool = False) -> Point:
    """In a named place, or in the area of a router's network."""
    area = find_place(within) if isinstance(within, str) else within._model.network.bounds
    return geocode(address, area, refresh=refresh)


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
