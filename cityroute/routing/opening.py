"""The trip on which a web page opens: one in the middle of town, on which turns matter."""

from contextlib import suppress

import numpy as np

from cityroute.base.errors import NoRouteError
from cityroute.base.geodesy import Point, distance_m
from cityroute.routing.journey import BlindJourney, Journey
from cityroute.routing.planner import plan_blind, plan_trip
from cityroute.routing.priced import PricedCity

TOWN_CELL_DEG = 0.02  # The middle of town is the square of about 2 km with the most nodes.
AROUND_M = 2000.0  # A trip this short is read turn by turn on one screen.
TRIES = 40  # About one trip in four differs much from its turn-blind route.


def opening_trip(priced: PricedCity, max_snap_m: float) -> tuple[Point, Point]:
    """The same trip every time, for one network and one set of costs."""
    nodes, edges = priced.network.nodes, priced.network.edges
    connected = priced.connected["via"]
    usable = np.unique(edges.tail[connected] if connected.any() else edges.tail)
    places = np.column_stack([nodes.lat[usable], nodes.lon[usable]]).round(6)
    row, column = (places // TOWN_CELL_DEG).T
    _, cell, sizes = np.unique(row + 1j * column, return_inverse=True, return_counts=True)
    lat, lon = places[cell == sizes.argmax()].mean(axis=0)
    off_m = distance_m(places[:, 0], places[:, 1], lat, lon)
    near = places[off_m <= off_m.min() + AROUND_M]

    def merit(ends: list[list[float]]) -> tuple[float, float]:
        with suppress(NoRouteError):
            trip = plan_trip(priced, np.array(ends), max_snap_m)
            route, blind = Journey(trip), BlindJourney(plan_blind(trip))
            return (0 if blind.banned_turns else blind.time_s - route.time_s), route.time_s
        return -1, 0

    trips = np.random.default_rng(0).choice(near, (TRIES, 2)).tolist()
    orig, dest = max(trips, key=merit)
    return tuple(orig), tuple(dest)
