"""Trip distribution by a doubly constrained gravity model.

    trips[i, j] = a[i] * b[j] * exp(-β * minutes[i, j])

The balancing factors a and b make each row add up to its zone's productions, and each column to its
attractions. Furness's method finds them, by scaling rows and columns in turn. The mean time of a
trip falls as the deterrence β rises, so β is found from the wanted mean by root finding.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, ranges
from cityroute.base.errors import InputError
from cityroute.base.memory import require_memory
from cityroute.base.options import option
from cityroute.routing.matrix import travel_matrix
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.demand.loading_points import LoadingPoints

_SKIM_POINTS = 4000  # Zones share so many points, but have at least two each.
_POINT_PAIR_BYTES, _ZONE_PAIR_BYTES = 24, 100
_STEEPEST = 32  # The greatest β, times the mean minutes with no deterrence. A power of two.
_BALANCE_TOLERANCE = 1e-9  # The share of all trips by which the rows may miss their totals.
_MOST_ROUNDS = 20_000
_ROUNDING_MIN = 0.0051  # A message gives minutes to two decimals.
_TINY = 1e-100  # The least deterrence factor, which keeps the balancing factors finite.


class Distribution(NamedTuple):
    """A fitted gravity model."""

    shares: Floats
    """The share of all trips from each zone to each other."""
    deterrence_per_min: float


def zone_skim(
    weighted: WeightedGraph, loading: LoadingPoints, max_snap_m: float, start_ms: int
) -> Floats:
    """The mean minutes between the loading points of each two zones, or NaN if none has a route.

    Within a zone it is the mean between different points, as for the trips that are spread there.
    """
    zones = len(loading.first) - 1
    sizes = np.diff(loading.first).clip(max=max(_SKIM_POINTS // zones, 2))
    zone, point = ranges(loading.first[:-1], loading.first[:-1] + sizes)
    needed = _POINT_PAIR_BYTES * len(point) ** 2 + _ZONE_PAIR_BYTES * zones**2
    require_memory(needed, f"A matrix of {zones:,} zones", "merge some zones")
    points = loading.points[point]
    seconds = travel_matrix(
        weighted, points, points, ["time_s"], max_snap_m=max_snap_m, start_ms=start_ms
    )["time_s"]
    among_others = np.flatnonzero(sizes[zone] > 1)
    seconds[among_others, among_others] = np.nan
    starts = np.cumsum(sizes) - sizes

    def by_zone(cells: Floats | Bools) -> Floats:
        return np.add.reduceat(np.add.reduceat(cells, starts, 1, float), starts, 0)

    routes = by_zone(~np.isnan(seconds))
    return by_zone(np.nan_to_num(seconds, copy=False)) / np.where(routes, 60 * routes, np.nan)


def distribute(
    minutes: Floats, productions: Floats, attractions: Floats, mean_minutes: float
) -> Distribution:
    """Fit the model to a mean time. Each zone needs positive totals, and some time that is not NaN.

    `minutes` has a row for each of the `productions`, and a column for each of the `attractions`.
    Only the proportions within each of those two matter.
    """
    from scipy.optimize import brentq

    is_joined, known = ~np.isnan(minutes), np.nan_to_num(minutes)
    # A constant for each row or column changes only a and b, and keeps the exponentials in range.
    excess = minutes - np.nanmin(minutes, axis=1, keepdims=True)
    excess = np.nan_to_num(excess - np.nanmin(excess, axis=0))
    totals = productions / productions.sum(), attractions / attractions.sum()

    def shares(deterrence: float) -> Floats:
        return _balanced(np.exp(-deterrence * excess).clip(min=_TINY) * is_joined, *totals)

    def mean_at(deterrence: float) -> float:
        return float((shares(deterrence) * known).sum())

    longest = mean_at(0)
    for deterrence in 2.0 ** np.arange(np.log2(_STEEPEST) + 1) / (longest or 1):
        if (shortest := mean_at(deterrence)) <= mean_minutes <= longest:
            fitted = brentq(lambda one: mean_at(one) - mean_minutes, 0, deterrence, rtol=1e-7)
            return Distribution(shares(fitted), float(fitted))
    low, high = np.ceil(shortest * 100) / 100, np.floor(longest * 100) / 100
    if low > high and abs(mean_minutes - longest) <= _ROUNDING_MIN:
        return Distribution(shares(0), 0.0)  # The totals decide, as when one zone has all the jobs.
    span = f"can take from {low:.2f} to {high:.2f}" if low <= high else f"takes {longest:.2f}"
    raise InputError(
        f"{option('mean_minutes', mean_minutes)} cannot be met: with these zones and totals, the "
        f"mean trip {span} minutes."
    )


def _balanced(seed: Floats, row_totals: Floats, column_totals: Floats) -> Floats:
    """Scale the rows and columns of a matrix, in place, until they add up to their totals."""
    across = seed.sum(axis=1)
    with np.errstate(all="ignore"):  # The factors of totals that cannot be met grow without limit.
        for _ in range(_MOST_ROUNDS):
            a = row_totals / across
            b = column_totals / (a @ seed)
            across = seed @ b
            if not (missed := np.abs(a * across - row_totals).sum()) > _BALANCE_TOLERANCE:
                break
    if not missed < 1e-4:
        raise InputError(
            "No matrix has these totals: some zones have no route to others, and each group's "
            "origins and destinations differ in share. Model each group by itself."
        )
    seed *= a[:, None]
    seed *= b
    return seed
