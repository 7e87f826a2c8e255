"""Simulated drives: known paths, a plausible pace along them, and a GPS receiver's noise."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely

from cityroute import NoRouteError, Route, Router
from cityroute.base.arrays import Floats
from cityroute.base.geodesy import METRES_PER_DEGREE, distance_m
from cityroute.studies.traces.matching import on_links
from scripts.benchmarks.streets import street_points

SPAN_M = 2500.0  # A route's two ends are at most this far from its via point.
DRIFT_S = 10.0  # Half the error's variance drifts with this time constant, and half is white noise.
OUTLIER_M = 100.0, 1000.0
SAME_LINE_M = 1.0  # Lines this close are the same road: all matchers use one map, but round it.


class Drive(NamedTuple):
    """A simulated GPS trace of a known route, with a fix at each of `seconds`."""

    route: Route
    seconds: Floats
    truth: Floats  # Where the vehicle was at each of those times, as (lat, lon).
    points: Floats  # Where its receiver said that it was.


def routes(router: Router, count: int, seed: int) -> list[Route]:
    """Make random routes to drive.

    Each is the shortest by distance through a via point, and so is not the quickest route, which a
    matcher would favour.
    """
    shortest, points = router.with_objective("distance"), street_points(router, 2000, seed)
    rng = np.random.default_rng(seed)

    def near(point: Floats) -> Floats:
        apart_m = distance_m(*points.T, *point)
        return np.asarray(rng.choice(points[apart_m < SPAN_M]))

    def found() -> Iterator[Route]:
        for via in points:
            with suppress(NoRouteError):
                route = shortest.route(near(via), near(via), via=[via])
                if route.distance_m > SPAN_M / 5:
                    yield route

    return [route for _, route in zip(range(count), found(), strict=False)]


def drive(route: Route, every_s: float, noise_m: float, seed: int, outliers: float = 0.0) -> Drive:
    """Simulate driving a route with a GPS fix every `every_s` seconds.

    `noise_m` is the error's standard deviation along each axis, and `outliers` is the share of the
    fixes that are far off.
    """
    rng, path, weighted = np.random.default_rng(seed), route._path_costs, route._trip.weighted
    steps = len(path.link)
    # Most junctions are passed at once, and at a few the vehicle stands for long.
    waits = path.delay_ms * rng.exponential(3, steps) * (rng.random(steps) < 1 / 3)
    moves = path.driving_ms * rng.uniform(0.8, 1.25, steps)
    clock_s = np.r_[0, np.column_stack([waits, moves]).cumsum()] / 1000
    bounds_mm = np.r_[0, path.length_mm.cumsum()]
    seconds = np.r_[np.arange(0, clock_s[-1], every_s), clock_s[-1]]
    at_mm = np.interp(seconds, clock_s, bounds_mm.repeat(2)[:-1])
    step = (bounds_mm.searchsorted(at_mm) - 1).clip(0, steps - 1)
    link_mm = 1000 * weighted.network.edges.length_m[path.link[step] // 2]
    fractions = ((path.from_mm[step] + at_mm - bounds_mm[step]) / link_mm.clip(min=1)).clip(0, 1)
    truth = on_links(weighted, path.link[step], fractions)

    drift, fresh = rng.normal(size=(2, len(seconds), 2))
    for i, kept in enumerate(np.exp(-np.diff(seconds) / DRIFT_S), 1):
        drift[i] = kept * drift[i - 1] + np.sqrt(1 - kept**2) * drift[i]
    error_m = noise_m * (drift + fresh) / np.sqrt(2)
    outlying = np.flatnonzero(rng.random(len(seconds)) < outliers)
    angle = rng.uniform(0, 2 * np.pi, len(outlying))
    error_m[outlying] = (rng.uniform(*OUTLIER_M, len(outlying)) * [np.sin(angle), np.cos(angle)]).T
    scale = METRES_PER_DEGREE * np.cos(np.radians([0, truth[0, 0]]))
    return Drive(route, seconds, truth, truth + error_m / scale)


def wrong_m(true: Route, lines: list[Floats]) -> float:
    """Score (lon, lat) lines: metres driven and not matched, plus matched and not driven."""
    scale = METRES_PER_DEGREE * np.cos(np.radians([true.orig.lat, 0]))
    driven, matched = (
        shapely.MultiLineString([line * scale for line in some if np.diff(line, axis=0).any()])
        for some in ([shapely.get_coordinates(true.geometry)], lines)
    )
    return _apart_m(driven, matched) + _apart_m(matched, driven)


def _apart_m(lines: shapely.MultiLineString, others: shapely.MultiLineString) -> float:
    """Measure the length of `lines` that lies off the `others`, judged every 5 m."""
    points, owner = shapely.get_coordinates(
        shapely.get_parts(shapely.segmentize(lines, 5.0)), return_index=True
    )
    shapely.prepare(others)
    on = shapely.dwithin(others, shapely.points((points[:-1] + points[1:]) / 2), SAME_LINE_M)
    return float(np.hypot(*np.diff(points, axis=0).T)[~on & (np.diff(owner) == 0)].sum())
