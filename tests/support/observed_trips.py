"""A town of irregular blocks, and trips through it whose true costs are known."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
import shapely

from cityroute import Profile
from tests.support.drawing import Town

SIDE = 14
JAM_S = 25
DAY = datetime(2026, 3, 2)


@cache
def grid_town():
    """Every fourth street is primary, and half of their junctions have signals."""
    random = np.random.default_rng(1)
    east, north = random.uniform(100, 400, (2, SIDE)).cumsum(axis=1)
    places = {(x, y): (east[x], north[y]) for x in range(SIDE) for y in range(SIDE)}
    ways = {}
    for line in range(SIDE):
        tags = {"highway": "primary" if line % 4 == 1 else "residential"}
        ways[tuple((line, step) for step in range(SIDE))] = tags
        ways[tuple((step, line) for step in range(SIDE))] = tags
    on_primary = [(x, y) for x, y in places if 1 in (x % 4, y % 4)]
    signals = {node: {"highway": "traffic_signals"} for node in on_primary if random.random() < 0.5}
    return Town(places, ways, signals, [])


def simulate(truth, count, *, noise=0.1, hours=(), seed=0):
    """Trips on the routes of a profile or router. `noise` is the spread of their times' logarithm.

    Their traces are those routes' lines, whose points tell nothing of time.
    """
    town, random = grid_town(), np.random.default_rng(seed)
    corners = town.at((0, 0)) * 2, town.at((SIDE - 1, SIDE - 1)) * 2
    ends = random.uniform(*corners, (2 * count, 4)).round(6)
    ends = ends[np.abs(ends[:, :2] - ends[:, 2:]).sum(axis=1) > 0.004][:count]
    trips = pd.DataFrame(ends, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])
    if hours:
        clock = random.choice(hours, count) * 60 + random.integers(60, size=count)
        trips["depart"] = [DAY + timedelta(minutes=int(minute)) for minute in clock]
    routed = _router(truth).batch(trips)
    trips["observed_s"] = routed["time_s"] * random.lognormal(0, noise, count)
    trips["trace"] = [line.wkt for line in routed.geometry]
    return trips


def with_fixes(truth, trips, gap_s=10, jammed=None):
    """The trips with a fix every few seconds, of a car that stands out each junction's delay.

    At the node `jammed` it stands for `JAM_S` more, which its driver did not foresee.
    """
    router, traces, totals = _router(truth), [], []
    network = router._model.network
    ends = trips[["orig_lat", "orig_lon", "dest_lat", "dest_lon"]].to_numpy().reshape(-1, 2, 2)
    for (orig, dest), total_s in zip(ends, trips["observed_s"], strict=True):
        route = router.route(orig, dest)
        walk = route._path_costs
        jam_s = JAM_S * (
            (network.nodes.id[network.link_tail[walk.link]] == jammed) & (walk.turn >= 0)
        )
        fixes = 1 + round((total_s + jam_s.sum()) / gap_s)
        times = np.r_[0, np.column_stack([walk.delay_ms + 1000 * jam_s, walk.driving_ms]).cumsum()]
        metres = np.r_[0, np.column_stack([0 * walk.length_mm, walk.length_mm]).cumsum()] / 1000
        line = shapely.get_coordinates(route.geometry)
        along = np.r_[0, np.hypot(*(np.diff(line, axis=0) * [np.sqrt(0.5), 1]).T).cumsum()]
        at = np.interp(np.linspace(0, times[-1], fixes), times, metres / metres[-1]) * along[-1]
        traces.append(shapely.LineString(np.array([np.interp(at, along, c) for c in line.T]).T).wkt)
        totals.append(gap_s * (fixes - 1))
    return trips.assign(trace=traces, observed_s=totals)


def _router(truth):
    return grid_town().router.with_profile(truth) if isinstance(truth, Profile) else truth
