"""What lies within some minutes of a point, turn-aware and turn-blind."""

import logging
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s
from cityroute.base.errors import InputError, NoRouteError
from cityroute.base.geodesy import Point
from cityroute.network.along import along, spaced
from cityroute.network.links import edge_of
from cityroute.routing.ends import positions
from cityroute.routing.engine import Engine
from cityroute.routing.reasons import too_far
from cityroute.search.graph import NEVER, Ends, Times, turn_graph
from cityroute.search.rlda import label_arcs
from cityroute.studies.access.areas import TimeGrid, area_km2

log = logging.getLogger(__name__)

MOST_MINUTES = 600  # Far beyond any city.
MOST_LIMITS = 12  # More bands cannot be told apart on a map.
_SURVEY_M = 50.0  # The spacing at which the extent is found.


class StreetTimes(NamedTuple):
    """The time between the centre and any place on a street.

    Along an arc, a *depth* runs from 0 at the end that a trip passes on its way to or from the
    centre, to 1 at the other.
    """

    engine: Engine
    outward: bool
    gate_ms: Floats  # For each arc, the time at depth 0; infinite if there is none.
    centre_depth: Floats  # For each arc, where on it the centre lies; else NaN.
    fixed_ms: int

    def seconds(self, edge: Int64s, fraction: Floats) -> Floats:
        """Exact up to the limit of the search. Beyond it, too large or infinite."""
        turns, costs = self.engine.city.turns, self.engine.costs
        best_ms = np.full(len(edge), np.inf)
        for backward in (False, True):
            depth = fraction if backward != self.outward else 1 - fraction
            link = 2 * edge + backward
            place, arc = np.arange(len(edge)), turns.first_arc[link]
            while len(place := place[arc[place] < turns.first_arc[link[place] + 1]]):
                here, whole_ms = arc[place], costs.arc_ms[arc[place]]
                beyond = depth[place] - self.centre_depth[here]
                time_ms = np.where(
                    beyond >= 0, beyond * whole_ms, self.gate_ms[here] + depth[place] * whole_ms
                )
                usable = costs.arc_open[here] & (self.outward | turns.arc_fresh[here])
                best_ms[place] = np.minimum(best_ms[place], np.where(usable, time_ms, np.inf))
                arc[place] += 1
        return np.asarray((best_ms + self.fixed_ms) / 1000)

    def edges_within(self, limit_s: float) -> Int64s:
        touched = (self.gate_ms <= 1000 * limit_s) | ~np.isnan(self.centre_depth)
        return np.unique(edge_of(self.engine.city.turns.arc_link[touched])).astype(np.int64)


def street_times(
    engine: Engine, centre: Array, limit_s: float, *, outward: bool, blind: bool
) -> StreetTimes:
    """One RLDA run from the centre's snap. Trips that begin there use the reversed graph."""
    graph, (arc_ms, turn_ms) = engine.city.graph, engine.times[blind]
    if outward:
        graph, order = turn_graph(len(arc_ms), graph.turn_to, graph.turn_from)
        turn_ms = turn_ms[order]
    centre_depth = np.full(len(arc_ms), np.nan)
    for arc, fraction in positions(engine.city.roads, arc_ms, centre[0], outward):
        centre_depth[arc] = fraction if outward else 1 - fraction
    arcs = np.flatnonzero(~np.isnan(centre_depth)).astype(np.int32)
    ends = Ends(arcs, np.rint((1 - centre_depth[arcs]) * arc_ms[arcs]).astype(np.int32))
    rho = label_arcs(graph, Times(arc_ms, turn_ms), ends, math.ceil(1000 * limit_s)).rho
    through_ms = turn_ms + rho[graph.turn_to]
    gate_ms = np.full(len(arc_ms), np.inf)
    np.minimum.at(gate_ms, graph.turn_from, np.where(through_ms < NEVER, through_ms, np.inf))
    return StreetTimes(
        engine, outward, gate_ms, centre_depth, 0 if blind else engine.costs.fixed_ms
    )


def reach_areas(
    engine: Engine, point: Point, minutes: Any, *, outward: bool, max_snap_m: float
) -> Any:
    """A GeoDataFrame with an area for each limit and routing, the longest limits first."""
    import geopandas

    limits = checked_minutes(minutes)
    longest_s, network = 60 * limits[-1], engine.city.network
    role = "orig" if outward else "dest"
    centre = _snap(engine, point, role, max_snap_m)
    times = {
        name: street_times(engine, centre, longest_s, outward=outward, blind=blind)
        for name, blind in (("turn-blind", True), ("turn-aware", False))
    }
    widest = times["turn-blind"]
    edge, fraction, _ = spaced(network, widest.edges_within(longest_s), _SURVEY_M)
    within = widest.seconds(edge, fraction) <= longest_s
    middle = [centre["lat"][0], centre["lon"][0]]
    grid = TimeGrid(np.vstack([middle, along(network, edge[within], fraction[within])]))

    # A trip that would begin or end on a cut-off road is snapped to a connected one.
    streets = engine.connected["dest" if outward else "orig"].copy()
    streets[times["turn-aware"].edges_within(longest_s)] = True
    edges = np.flatnonzero(streets & engine.costs.edge_open & grid.touches(network))
    edge, fraction, length_m = spaced(network, edges, grid.spacing_m)
    places = along(network, edge, fraction)
    rows = []
    for name, street in times.items():
        seconds = street.seconds(edge, fraction)
        shapes = grid.areas(places, seconds, [60 * limit for limit in limits])
        for limit, shape in zip(limits, shapes, strict=True):
            road_km = float(length_m[seconds <= 60 * limit].sum()) / 1000
            rows.append((limit, name, round(area_km2(shape), 3), round(road_km, 2), shape))
    rows.sort(key=lambda row: -row[0])
    columns = ["minutes", "routing", "area_km2", "road_km", "geometry"]
    return geopandas.GeoDataFrame(rows, columns=columns, crs=4326)


def checked_minutes(minutes: Any) -> list[float]:
    """One limit or several, as distinct numbers in ascending order."""
    given = list(minutes) if isinstance(minutes, Iterable) else [minutes]
    usable = all(isinstance(limit, Real) and 0 < float(limit) <= MOST_MINUTES for limit in given)
    if not usable or not 0 < len(given) <= MOST_LIMITS:
        raise InputError(
            f"The minutes are {minutes!r:.60}: give up to {MOST_LIMITS} numbers, "
            f"each above 0 and at most {MOST_MINUTES}, such as 5,10,15."
        )
    return sorted(set(map(float, given)))


def _snap(engine: Engine, point: Point, role: str, max_snap_m: float) -> Array:
    points = np.array([point])
    nearest = engine.snap(points, max_snap_m)
    if nearest["edge"][0] < 0:
        raise NoRouteError(f"Nothing is in reach: the point {too_far(engine, point, max_snap_m)}.")
    snap = engine.snap_connected(points, nearest, role, max_snap_m)
    if snap["edge"][0] != nearest["edge"][0]:
        log.warning(
            "The nearest road is cut off, so a connected one %.0f m away is used.",
            snap["snap_m"][0],
        )
    return snap
