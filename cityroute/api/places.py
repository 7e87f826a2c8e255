"""Networks by name: a whole place, or only as much of a large one as a trip needs."""

import logging
from collections.abc import Callable, Sequence

import shapely

from cityroute.api.comparison import Comparison
from cityroute.base.errors import NoRouteError, TooFarError
from cityroute.base.geodesy import Point
from cityroute.routing.city import City, load_city
from cityroute.sources.download import fetch_place, find_place, trip_areas

log = logging.getLogger(__name__)


def load_place(name: str, *, refresh: bool = False) -> City:
    return load_city(fetch_place(find_place(name, refresh=refresh), refresh=refresh), name)


def compare_in_place(
    name: str, points: Sequence[Point], compare: Callable[[City], Comparison], *, refresh: bool
) -> Comparison:
    """Compare on ever wider areas round the points, until the route keeps clear of the edge."""
    found: Comparison | None = None
    failure = NoRouteError("No route.")
    for area in trip_areas(find_place(name, refresh=refresh), points, refresh=refresh):
        try:
            found = compare(load_city(area.path, name))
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
