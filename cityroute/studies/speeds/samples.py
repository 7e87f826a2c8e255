"""Timing matched traces link by link, without junction delays and without standing.

The matched paths are laid end to end on one axis of metres. A *step* leads from one fix to the
next, and a *stretch* is a run of steps that is timed as a whole. How junction delay is left out
depends on the steps:

- Where they are short, the junction can be cut out: steps in its *zone* are dropped.
- Where they are long, nearly every step meets a junction. A stretch then spans the whole zone, and
  the router's own delay is taken off its time, just as a route will add it again.

A *sample* is one pass of one trace along one link, or along the part of it that could be timed.
"""

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats, Int64s, ranges
from cityroute.costs.clock import UNTIMED, WEEK_MS
from cityroute.network.links import edge_of
from cityroute.routing.model import Model
from cityroute.routing.paths import PathCosts
from cityroute.studies.speeds.periods import Periods
from cityroute.studies.traces.pieces import Pieces

SHORT_STEP_S = 5.0
LONGEST_STEP_S = 120.0  # In a longer one, neither the way nor a stop can be seen.

DELAYING_S = 3.0  # A turn with this much delay has a zone, in which vehicles slow, queue and leave.
ZONE_BEFORE_M, ZONE_AFTER_M = 40.0, 15.0
STRETCH_M = 400.0  # Where zones overlap for longer than this, a stretch ends within one.

# A vehicle is standing if it makes less than this many metres a second for this many seconds. The
# second pair sees through the drift of a parked receiver.
STANDING = ((0.6, 10.0), (0.4, 120.0))
QUEUE_M, LONGEST_QUEUE_S = 100.0, 180.0  # Standing this near a junction, this long, is queueing.
STOP_S = 30.0  # Standing elsewhere for this long is a stop. A shorter halt is stop-and-go traffic.

FULL_WEIGHT_S = 20.0  # A sample with less driving counts for less, since it shares its stretch.
MOST_RATIO = 10.0  # Of an observed time to the router's, either way.

SUMS = ("samples", "weight", "factor", "log", "log_squared", "driving_share")
"""What is added up for each link and period. All after `weight` are weighted by it.

`factor` is a stretch's observed time, less the router's junction delay, over the router's driving
time. It is right only on average: a vehicle that meets green lights may even have one below zero.
`log` is the logarithm of the whole observed time over the router's, by which samples are judged to
agree. `driving_share` is the share of the router's time that is not junction delay.
"""


def sum_samples(
    model: Model, pieces: Pieces, path_costs: PathCosts, start_ms: Int64s, periods: Periods
) -> pd.DataFrame:
    """Return the `SUMS` of some matches, indexed by link and period.

    `path_costs` are those of the pieces' legs, and `start_ms` has the time of the week of each fix.
    """
    positions = pieces.matched.fixes[pieces.placed]
    seconds, start_ms = pieces.traces.seconds[pieces.placed], start_ms[pieces.placed]
    axis = _Axis(model, path_costs)
    fix_m = axis.place(positions["step"], positions["fraction"])
    step_s = np.diff(seconds)
    joined = (np.diff(positions["piece"]) == 0) & (step_s >= 0)
    clock_s = np.r_[0, np.where(joined, step_s, LONGEST_STEP_S).cumsum()][: len(fix_m)]
    step_s = _resolution_s(clock_s)
    is_short = step_s <= SHORT_STEP_S

    usable = joined & (step_s <= LONGEST_STEP_S) & ~_stops(axis, fix_m, clock_s, joined, is_short)
    usable &= ~(is_short & axis.meets_zone(fix_m[:-1], fix_m[1:]))
    low, high = _stretches(axis, fix_m, clock_s, usable)
    driving_s, delay_s = axis.times_s(fix_m[low], fix_m[high])
    took_s, model_s = clock_s[high] - clock_s[low], (driving_s + delay_s).clip(min=1e-3)

    stretch, arc, part_s = axis.parts(fix_m[low], fix_m[high])
    middle_ms = (start_ms[low] + 500 * took_s).astype(np.int64) % WEEK_MS
    period = periods.at(np.where(start_ms[low] == UNTIMED, UNTIMED, middle_ms))
    arc, first, sample = np.unique(arc, return_index=True, return_inverse=True)
    sample_s = np.bincount(sample, part_s)

    def mean(of_stretch: Floats) -> Floats:
        return np.asarray(np.bincount(sample, part_s * of_stretch[stretch]) / sample_s)

    weight = np.minimum(sample_s / FULL_WEIGHT_S, 1)
    factor = mean((took_s - delay_s) / driving_s.clip(min=1e-3)).clip(-MOST_RATIO, MOST_RATIO)
    log = np.log(mean(took_s / model_s).clip(1 / MOST_RATIO, MOST_RATIO))
    columns = 1.0, *(weight * one for one in (1, factor, log, log**2, mean(driving_s / model_s)))
    keys = {"link": path_costs.link[arc].astype(np.int64), "period": period[stretch[first]]}
    return pd.DataFrame(keys | dict(zip(SUMS, columns, strict=True))).groupby(list(keys)).sum()


class _Axis:
    """The arcs of the matched paths laid end to end, with the router's times along them."""

    def __init__(self, model: Model, costs: PathCosts) -> None:
        self._costs, network = costs, model.network
        self._link_m = network.edges.length_m[edge_of(costs.link)]
        self._at_m = np.r_[0, costs.length_mm.cumsum()] / 1000
        self._driving_s = np.r_[0, costs.driving_ms.cumsum()] / 1000
        self._delay_s = np.r_[0, costs.delay_ms.cumsum()] / 1000
        self.delays_m = self._at_m[:-1][costs.delay_ms >= 1000 * DELAYING_S]
        """Where the turns that have zones lie."""
        is_junction = network.is_junction[network.link_tail[costs.link]]
        self.junctions_m = self._at_m[:-1][is_junction | (costs.delay_ms > 0)]

    def place(self, arc: Array, fraction: Floats) -> Floats:
        """Return the position of each fix, given its arc's index and its fraction of that link."""
        at_m = self._at_m[arc] + fraction * self._link_m[arc] - self._costs.from_mm[arc] / 1000
        return np.maximum.accumulate(at_m.clip(self._at_m[arc], self._at_m[arc + 1]))

    def meets_zone(self, from_m: Floats, to_m: Floats) -> Bools:
        return _any_between(self.delays_m, from_m - ZONE_AFTER_M, to_m + ZONE_BEFORE_M)

    def times_s(self, from_m: Floats, to_m: Floats) -> tuple[Floats, Floats]:
        """Return the router's driving time and its junction delay between pairs of positions."""
        starts_m = self._at_m[:-1]
        before, through = starts_m.searchsorted(from_m, "right"), starts_m.searchsorted(to_m)
        delay_s = self._delay_s[np.maximum(through, before)] - self._delay_s[before]
        return self._driven_s(to_m) - self._driven_s(from_m), delay_s

    def parts(self, from_m: Floats, to_m: Floats) -> tuple[Int64s, Int64s, Floats]:
        """Cut spans at the ends of arcs. Return each part's span, arc and driving time."""
        at_m = self._at_m
        span, arc = ranges(at_m.searchsorted(from_m, "right") - 1, at_m.searchsorted(to_m))
        ends_m = np.maximum(from_m[span], at_m[arc]), np.minimum(to_m[span], at_m[arc + 1])
        part_s = self._driven_s(ends_m[1]) - self._driven_s(ends_m[0])
        return span[part_s > 0], arc[part_s > 0], part_s[part_s > 0]

    def _driven_s(self, to_m: Floats) -> Floats:
        return np.asarray(np.interp(to_m, self._at_m, self._driving_s))


def _any_between(places_m: Floats, from_m: Floats, to_m: Floats) -> Bools:
    """Return whether any of some sorted places lies in each span."""
    return np.asarray(places_m.searchsorted(to_m, "right") > places_m.searchsorted(from_m))


def _resolution_s(clock_s: Floats) -> Floats:
    """Return each step's duration or, if a coarse clock stood still in it, that of one tick."""
    tick = clock_s.searchsorted(clock_s[:-1], "right").clip(max=len(clock_s) - 1)
    return np.asarray(clock_s[tick] - clock_s[:-1])


def _runs(mask: Bools) -> tuple[Int64s, Int64s]:
    """Return where each run of true values starts, and where it stops."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return edges[::2], edges[1::2]


def _covered(starts: Int64s, stops: Int64s, size: int) -> Bools:
    """Return a mask of the indices that lie in any of some ranges."""
    changes = np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1)
    return np.asarray(changes.cumsum()[:size] > 0)


def _stops(axis: _Axis, fix_m: Floats, clock_s: Floats, joined: Bools, is_short: Bools) -> Bools:
    """Return a mask of the steps in which the vehicle stood for a reason other than the traffic.

    Queueing before a junction counts too if the steps are short, since it is junction delay. The
    step on either side of a stop is included, for the slowing and the gathering of speed.
    """
    steps, piece = len(joined), np.r_[0, (~joined).cumsum()]
    standing, fix = np.zeros(steps, np.bool_), np.arange(steps)
    for m_per_s, window_s in STANDING:
        end = clock_s.searchsorted(clock_s[:-1] + window_s).clip(max=steps)
        took_s = clock_s[end] - clock_s[:-1]
        still = (fix_m[end] - fix_m[:-1] < m_per_s * took_s) & (took_s >= window_s)
        still &= piece[end] == piece[:-1]
        standing |= _covered(fix[still], end[still], steps)

    start, stop = _runs(standing)
    stood_s, ahead_m = clock_s[stop] - clock_s[start], (fix_m[start], fix_m[stop] + QUEUE_M)
    at_an_end = ~np.r_[False, joined][start] | ~np.r_[joined, False][stop]
    queues = _any_between(axis.delays_m, *ahead_m) & (stood_s <= LONGEST_QUEUE_S) & ~is_short[start]
    waits = _any_between(axis.junctions_m, *ahead_m) & is_short[start]
    left_out = at_an_end | waits | ((stood_s >= STOP_S) & ~queues)
    return _covered((start[left_out] - 1).clip(min=0), (stop[left_out] + 1).clip(max=steps), steps)


def _stretches(axis: _Axis, fix_m: Floats, clock_s: Floats, usable: Bools) -> tuple[Int64s, Int64s]:
    """Join the usable steps into stretches, and return the first and last fix of each.

    A stretch may end only at a fix that has moved on since the one before, in place and in time, so
    that a halt shares a stretch with some driving.
    """
    moved = np.r_[True, (np.diff(fix_m) > 1) & (np.diff(clock_s) > 0)]
    is_due = np.r_[True, np.diff(fix_m // STRETCH_M) > 0]
    cuts = moved & (is_due | ~axis.meets_zone(fix_m, fix_m))
    cuts[np.concatenate(_runs(usable))] = True
    low, high = np.flatnonzero(cuts)[:-1], np.flatnonzero(cuts)[1:]
    kept = usable[low] & (clock_s[high] > clock_s[low]) & (fix_m[high] > fix_m[low])
    return low[kept], high[kept]
