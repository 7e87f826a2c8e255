"""Alternative routes for a planned trip. `search.alternatives` chooses their paths."""

from datetime import datetime
from numbers import Integral

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.compiled import kernel
from cityroute.base.errors import InputError
from cityroute.routing import endpoints
from cityroute.routing.arrive_by import latest_start
from cityroute.routing.model import Model
from cityroute.routing.paths import Paths
from cityroute.routing.planner import Trip
from cityroute.routing.timed_route import TimedRoute
from cityroute.search.alternatives import (
    MOST_STRETCH,
    ArcGeometry,
    PartialArcs,
    ViaPath,
    alternatives,
)
from cityroute.search.graph import Amounts, Ends, TurnGraph, ends_of

MOST_ROUTES = 10  # More than a map can show, and than most trips have.


def checked_count(count: object, what: str, least: int) -> int:
    """Check the number of routes that the option `what` asks for, or raise `InputError`.

    `least` is 1 if the number includes the best route, and 0 if it does not.
    """
    most = MOST_ROUTES - 1 + least
    if (
        isinstance(count, bool)
        or not isinstance(count, Integral)
        or not least <= int(count) <= most
    ):
        raise InputError(f"{what} is {count!r:.40}: give a whole number from {least} to {most}.")
    return int(count)


def other_routes(
    model: Model, best: TimedRoute, count: int, deadline: datetime | None = None
) -> list[TimedRoute]:
    """Find up to `count` alternatives to a route that has no via point.

    The model must have been prepared before `best` was planned. The alternatives leave when it does
    or, given a deadline, as late as each can.
    """
    found = []
    for trip in other_trips(best._trip, count):
        departure = best._departure
        if deadline is not None:
            departure = model.departure(latest_start(model, trip, deadline))
        route = TimedRoute(trip, departure)
        # The search limits the weight, which the clock or the objective can set apart from time.
        if (
            departure.conditions == best._departure.conditions
            and route.time_s <= MOST_STRETCH * best.time_s
        ):
            found.append(route)
    return found


def other_trips(trip: Trip, count: int) -> list[Trip]:
    """Find up to `count` other trips between the same two snaps."""
    if count and len(trip.snaps) > 2:
        raise InputError("A trip with a via point has no alternatives: ask for each leg's apart.")
    weighted, legs = trip.weighted, trip.legs
    if not count or len(legs.paths.arcs) < 2:  # A trip along one arc has no turn to take otherwise.
        return []
    city, network, search = weighted.city, weighted.network, weighted.aware
    geometry = ArcGeometry(
        city.turns.arc_link, city.arc_mm, network.link_head, network.nodes.lat, network.nodes.lon
    )
    trip_ends = _ends(search.arc_index, city.graph, search.weights, legs.origs, legs.dests)
    found = alternatives(search.customize(), geometry, *trip_ends, count + 1)
    return [trip._replace(legs=legs._replace(paths=_as_paths(path))) for path in found[1:]]


def _as_paths(path: ViaPath) -> Paths:
    first = np.array([0, len(path.arcs)], np.int32)
    start, stop = np.array([path.start]), np.array([path.stop])
    return Paths(np.array([path.weight]), first, path.arcs, start, stop)


@kernel
def _ends(
    arc_index: endpoints.ArcIndex, graph: TurnGraph, weights: Amounts, orig: Array, dest: Array
) -> tuple[Ends, Ends, PartialArcs]:
    """The `Ends` of a trip between two snaps, and the parts of arcs that it drives there."""
    leaving = endpoints.positions(arc_index, weights.arc, orig, endpoints.LEAVING)
    arriving = endpoints.positions(arc_index, weights.arc, dest, endpoints.ARRIVING)
    starts, sources = endpoints.departures(graph, weights, weights, leaving)
    first_arc, start = np.empty(len(starts.arc), np.int32), np.empty(len(starts.arc))
    for i in range(len(start)):
        first_arc[i], start[i] = leaving.arc[sources[i]], leaving.fraction[sources[i]]
    stops = endpoints.arrivals(weights, arriving)
    return ends_of(starts, 0), ends_of(stops, 0), PartialArcs(first_arc, start, arriving.fraction)
