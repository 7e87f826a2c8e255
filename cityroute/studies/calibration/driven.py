"""What traces tell: the path that each trip took, and how long each stretch of it lasted."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.costs.clock import UNTIMED, WEEK_MS, weeks_ms
from cityroute.network.links import edge_of
from cityroute.routing.model import Model
from cityroute.routing.paths import PathCosts
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.usage import Shares, Surveyor, Usage, by_hours, stacked
from cityroute.studies.traces.matching import Matched, match_traces, traces_of

LEAST_MATCHED = 0.8  # Of a trace's fixes. With fewer on our roads, its path is largely unknown.
STRETCH_M = 400.0  # Some three times the gap between fixes, so that little of a wait spills over.
CUT_AT = 0.35  # Of a link: past where traffic has gathered speed, and before the next queue.
EVEN_SHARE = 0.8  # Of the traces, which must agree on the time between fixes for it to be trusted.
LONGEST_GAP_S = 40.0  # Fixes farther apart than this cannot time a stretch.


class Timeline(NamedTuple):
    """The matched paths laid end to end, and when each trip passed each place on that line."""

    walk: PathCosts
    trip: Int64s  # Of each piece.
    at_m: Floats  # Where each piece begins, and at last where the line ends.
    fix_m: Floats
    fix_s: Floats  # Since the fix's trip began.
    timed: Bools  # For each trip, whether those seconds are known.

    def seconds_at(self, metres: Floats) -> Floats:
        return np.asarray(np.interp(metres, self.fix_m, self.fix_s) if metres.size else metres)


class Followed(NamedTuple):
    usage: Usage  # The stretches of timed trips, and the whole of others with an unbroken path.
    link_m: Any  # Sparse: how far each trip drove on each link. Nothing, if that is unknown.

    def of(self, trips: Bools) -> "Followed":
        """For some of the trips, which are numbered anew."""
        usage = self.usage.take(np.flatnonzero(trips[self.usage.trip]))
        number = np.cumsum(trips) - 1
        return Followed(usage._replace(trip=number[usage.trip]), self.link_m[np.flatnonzero(trips)])


def follow(surveyor: Surveyor, model: Model, trips: Trips) -> tuple[Followed, Timeline]:
    """Match the trips' traces, of which there may be none."""
    sizes = np.array([len(trace) for trace in trips.trace])
    timed = _evenly_timed(sizes, trips.seconds)
    seconds = [
        np.linspace(0, total_s, size) if known else np.full(size, np.nan)
        for size, total_s, known in zip(sizes, trips.seconds, timed, strict=True)
    ]
    traces = traces_of(list(trips.trace), seconds)
    matched = match_traces(model.at(), traces)
    placed = matched.fixes["piece"] >= 0
    of_fix = np.repeat(np.arange(len(trips)), sizes)
    known = np.bincount(of_fix, placed, len(trips)) >= LEAST_MATCHED * sizes.clip(min=2)
    line = _timeline(model, matched, traces.seconds, timed & known)

    walk, on_path = line.walk, known[line.trip]
    places = line.trip[on_path], walk.link[on_path]
    shape = len(trips), len(surveyor.link_type)
    link_m = csr_array((walk.length_mm[on_path] / 1000, places), shape)
    unbroken = known & (np.bincount(matched.piece_trace, minlength=len(trips)) == 1)
    parts = []
    for members, hours in by_hours(model, trips):
        chosen = np.isin(np.arange(len(trips)), members)
        for rows, shares in (
            _stretches(line, trips, chosen & line.timed),
            _wholes(line, trips, chosen & unbroken & ~timed),
        ):
            parts.append(Usage(*rows, *surveyor.add_up(model, hours, walk, shares, len(rows[0]))))
    return Followed(stacked(parts), link_m), line


def _evenly_timed(sizes: Int64s, seconds: Floats) -> Bools:
    """A line has no times, but fixes that come at one rate in nearly every trip are even."""
    traced = sizes > 2
    if not traced.any():
        return np.asarray(traced)
    gap_s = np.median(seconds[traced] / (sizes[traced] - 1))
    even = traced & (np.abs(seconds - gap_s * (sizes - 1)) <= np.maximum(gap_s, 0.02 * seconds))
    return np.asarray(even & (even.sum() >= EVEN_SHARE * traced.sum() and gap_s <= LONGEST_GAP_S))


def _timeline(model: Model, matched: Matched, fix_s: Floats, timed: Bools) -> Timeline:
    walk, placed = model.at().evaluate(matched.paths), matched.fixes["piece"] >= 0
    at_m = np.r_[0, np.cumsum(walk.length_mm)] / 1000
    step, fraction = matched.fixes["step"][placed], matched.fixes["fraction"][placed]
    on_link_m = fraction * model.network.edges.length_m[edge_of(walk.link[step])]
    fix_m = (at_m[step] + on_link_m - walk.from_mm[step] / 1000).clip(at_m[step], at_m[step + 1])
    trip = matched.piece_trace[matched.leg_piece[walk.path]]
    return Timeline(walk, trip, at_m, np.maximum.accumulate(fix_m), fix_s[placed], timed)


_Drives = tuple[tuple[Int64s, Bools, Int64s, Floats], Shares]
"""The first four fields of a `Usage`, and what makes up its rows."""


def _wholes(line: Timeline, trips: Trips, chosen: Bools) -> _Drives:
    trip, piece = np.flatnonzero(chosen), np.flatnonzero(chosen[line.trip])
    metres, turns = line.walk.length_mm[piece] / 1000, line.walk.turn[piece] >= 0
    rows = trip, chosen[trip], weeks_ms(trips.depart[trip]), trips.seconds[trip]
    return rows, Shares(trip.searchsorted(line.trip[piece]), piece, metres, turns)


def _stretches(line: Timeline, trips: Trips, chosen: Bools) -> _Drives:
    """Cut the paths on the longest link of every `STRETCH_M`, and keep what lies between cuts.

    Cuts go by place. Were they at the fixes, every stretch would take equally long, and a fit
    would find slow and quick roads more alike than they are. What comes before the first cut and
    after the last includes boarding and paying.
    """
    walk, piece = line.walk, np.flatnonzero(chosen[line.trip])
    path, metres = walk.path[piece], walk.length_mm[piece] / 1000
    window = (line.at_m[piece] - line.at_m[walk.first[path]]) // STRETCH_M
    group = np.cumsum((np.diff(path, prepend=-1) != 0) | (np.diff(window, prepend=-1) != 0))
    order = np.lexsort((-metres, group))
    cut: Array = order[np.diff(group, prepend=0) != 0]
    cut = cut[walk.turn[piece[cut]] >= 0]
    cut_s = line.seconds_at(line.at_m[piece[cut]] + CUT_AT * metres[cut])

    kept = np.flatnonzero((path[cut[1:]] == path[cut[:-1]]) & (np.diff(cut_s) > 0))
    number = np.full(len(cut) + 1, -1)  # Of the stretch that ends at each cut.
    number[kept + 1] = np.arange(len(kept))
    drive = np.r_[number[cut.searchsorted(np.arange(len(piece)))], number[1:]]
    metres, rest_m = metres.copy(), (1 - CUT_AT) * metres[cut]
    metres[cut] -= rest_m
    turns = np.arange(len(drive)) < len(piece)
    shares = Shares(drive, np.r_[piece, piece[cut]], np.r_[metres, rest_m], turns)

    trip = line.trip[piece[cut[kept]]]
    start_ms = later_ms(weeks_ms(trips.depart[trip]), cut_s[kept])
    rows = trip, np.zeros(len(trip), np.bool_), start_ms, np.diff(cut_s)[kept]
    return rows, Shares._make(column[drive >= 0] for column in shares)


def later_ms(start_ms: Int64s, seconds: Floats) -> Int64s:
    """Times of the week, moved on."""
    moved_ms = (start_ms + (1000 * seconds).astype(np.int64)) % WEEK_MS
    return np.where(start_ms == UNTIMED, UNTIMED, moved_ms)
