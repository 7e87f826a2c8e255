"""Other ways to make a trip, which a driver would recognise as different."""

from collections import defaultdict
from datetime import datetime
from numbers import Integral

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.compiled import kernel
from cityroute.base.errors import InputError
from cityroute.routing import endpoints
from cityroute.routing.model import Model
from cityroute.routing.paths import Paths
from cityroute.routing.planner import Trip
from cityroute.routing.timed_route import TimedRoute, latest_start
from cityroute.search.alternatives import MOST_STRETCH, Drive, Ground, Stubs, alternatives
from cityroute.search.graph import Amounts, Ends, TurnGraph, ends_of

MOST_ROUTES = 10  # More than a map can show, and than most trips have.


def checked_count(count: object, what: str, least: int) -> int:
    """A number of routes: with the best if `least` is 1, and beside it if that is 0."""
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
    """Up to `count` beside a route with no via point, on a model that was prepared before it.

    They leave with it or, given a deadline, as late as each can.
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


def own_street(route: TimedRoute, best: TimedRoute) -> str:
    """The street that tells an alternative apart: it follows it for so much longer than `best`."""
    more_m: defaultdict[str, float] = defaultdict(float)
    for one, sign in ((route, 1), (best, -1)):
        for step in one.steps:
            more_m[step.street] += sign * step.distance_m * bool(step.street)
    street = max(more_m, key=more_m.__getitem__)
    return street if more_m[street] > 0 else ""


def other_trips(trip: Trip, count: int) -> list[Trip]:
    if count and len(trip.snaps) > 2:
        raise InputError("A trip with a via point has no alternatives: ask for each leg's apart.")
    weighted, legs = trip.weighted, trip.legs
    if not count or len(legs.paths.arcs) < 2:  # A trip along one arc has no turn to take otherwise.
        return []
    city, network, search = weighted.city, weighted.network, weighted.aware
    ground = Ground(
        city.turns.arc_link, city.arc_mm, network.link_head, network.nodes.lat, network.nodes.lon
    )
    trip_ends = _ends(search.arc_index, city.graph, search.weights, legs.origs, legs.dests)
    drives = alternatives(search.customize(), ground, *trip_ends, count + 1)
    return [trip._replace(legs=legs._replace(paths=_as_paths(drive))) for drive in drives[1:]]


def _as_paths(drive: Drive) -> Paths:
    first = np.array([0, len(drive.arcs)], np.int32)
    start, stop = np.array([drive.start]), np.array([drive.stop])
    return Paths(np.array([drive.weight]), first, drive.arcs, start, stop)


@kernel
def _ends(
    roads: endpoints.ArcIndex, graph: TurnGraph, weights: Amounts, orig: Array, dest: Array
) -> tuple[Ends, Ends, Stubs]:
    leaving = endpoints.positions(roads, weights.arc, orig, endpoints.LEAVING)
    arriving = endpoints.positions(roads, weights.arc, dest, endpoints.ARRIVING)
    starts, sources = endpoints.departures(graph, weights, weights, leaving)
    first_arc, start = np.empty(len(starts.arc), np.int32), np.empty(len(starts.arc))
    for i in range(len(start)):
        first_arc[i], start[i] = leaving.arc[sources[i]], leaving.fraction[sources[i]]
    stops = endpoints.arrivals(weights, arriving)
    return ends_of(starts, 0), ends_of(stops, 0), Stubs(first_arc, start, arriving.fraction)
