"""Map-matching the GPS traces of observed trips, and cutting their paths into timed stretches."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.costs.clock import UNTIMED, WEEK_MS, weeks_ms
from cityroute.network.links import edge_of
from cityroute.routing.model import Model
from cityroute.routing.paths import PathCosts
from cityroute.studies.calibration.design_matrix import (
    DesignMatrix,
    DesignMatrixBuilder,
    DriveParts,
    by_conditions,
    concatenate_rows,
)
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.traces.matching import Matched, match_traces, traces_of

LEAST_MATCHED = 0.8  # Of a trace's fixes. With fewer on our roads, its path is largely unknown.
STRETCH_M = 400.0  # Some three times the gap between fixes, so that little of a wait spills over.
CUT_AT = 0.35  # Of a link: past where traffic has gathered speed, and before the next queue.
EVEN_SHARE = 0.8  # Of the traces, which must agree on the time between fixes for it to be trusted.
LONGEST_GAP_S = 40.0  # Fixes farther apart than this cannot time a stretch.


class Timeline(NamedTuple):
    """The matched paths of all trips, laid end to end on one axis of metres.

    Each matched fix has a position on that axis and a time, so the time at any other position
    follows by interpolation. A *piece* is one link of a path.
    """

    pieces: PathCosts
    trip: Int64s  # The trip of each piece.
    at_m: Floats  # Where each piece begins, and lastly where the axis ends.
    fix_m: Floats  # The position of each matched fix.
    fix_s: Floats  # The seconds from the start of its trip to each matched fix.
    timed: Bools  # For each trip, whether the times of its fixes are known.

    def seconds_at(self, metres: Floats) -> Floats:
        """Return the seconds since its trip began at which each position was passed."""
        return np.asarray(np.interp(metres, self.fix_m, self.fix_s) if metres.size else metres)


class TraceDrives(NamedTuple):
    """The observations that traces give: drives on known paths, and the links that were driven."""

    design: DesignMatrix
    link_m: Any  # Sparse: the metres of each trip on each link. An unknown path has none.

    def of(self, trips: Bools) -> "TraceDrives":
        """Return the part for the trips in a mask, which are numbered anew from 0."""
        design = self.design.take(np.flatnonzero(trips[self.design.trip]))
        number = np.cumsum(trips) - 1
        return TraceDrives(
            design._replace(trip=number[design.trip]), self.link_m[np.flatnonzero(trips)]
        )


def match_trips(
    builder: DesignMatrixBuilder, model: Model, trips: Trips
) -> tuple[TraceDrives, Timeline]:
    """Map-match the trips' traces, of which there may be none, and make drives of their paths.

    A trace whose fixes are timed gives stretches. Any other gives one whole drive, if its path is
    unbroken.
    """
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
    timeline = _timeline(model, matched, traces.seconds, timed & known)

    pieces, on_path = timeline.pieces, known[timeline.trip]
    places = timeline.trip[on_path], pieces.link[on_path]
    shape = len(trips), len(builder.link_type)
    link_m = csr_array((pieces.length_mm[on_path] / 1000, places), shape)
    unbroken = known & (np.bincount(matched.piece_trace, minlength=len(trips)) == 1)
    blocks = []
    for members, conditions in by_conditions(model, trips):
        chosen = np.isin(np.arange(len(trips)), members)
        for rows, parts in (
            _stretches(timeline, trips, chosen & timeline.timed),
            _wholes(timeline, trips, chosen & unbroken & ~timed),
        ):
            blocks.append(
                DesignMatrix(
                    *rows, *builder.sum_parts(model, conditions, pieces, parts, len(rows[0]))
                )
            )
    return TraceDrives(concatenate_rows(blocks), link_m), timeline


def _evenly_timed(sizes: Int64s, seconds: Floats) -> Bools:
    """Return a mask of the traces whose fixes can be taken as evenly spaced in time.

    A trace is a line with no times. But if nearly every trip's duration is one interval times its
    number of gaps, then the devices recorded at that interval. `sizes` has each trace's number of
    fixes.
    """
    traced = sizes > 2
    if not traced.any():
        return np.asarray(traced)
    gap_s = np.median(seconds[traced] / (sizes[traced] - 1))
    even = traced & (np.abs(seconds - gap_s * (sizes - 1)) <= np.maximum(gap_s, 0.02 * seconds))
    return np.asarray(even & (even.sum() >= EVEN_SHARE * traced.sum() and gap_s <= LONGEST_GAP_S))


def _timeline(model: Model, matched: Matched, fix_s: Floats, timed: Bools) -> Timeline:
    """Lay the matched paths end to end, and place the matched fixes along them."""
    pieces, placed = model.at().evaluate(matched.paths), matched.fixes["piece"] >= 0
    at_m = np.r_[0, np.cumsum(pieces.length_mm)] / 1000
    step, fraction = matched.fixes["step"][placed], matched.fixes["fraction"][placed]
    on_link_m = fraction * model.network.edges.length_m[edge_of(pieces.link[step])]
    fix_m = (at_m[step] + on_link_m - pieces.from_mm[step] / 1000).clip(at_m[step], at_m[step + 1])
    trip = matched.piece_trace[matched.leg_piece[pieces.path]]
    return Timeline(pieces, trip, at_m, np.maximum.accumulate(fix_m), fix_s[placed], timed)


_DriveRows = tuple[tuple[Int64s, Bools, Int64s, Floats], DriveParts]
"""The `trip`, `whole`, `start_ms` and `seconds` of some drives, and their parts."""


def _wholes(timeline: Timeline, trips: Trips, chosen: Bools) -> _DriveRows:
    """Return one drive for each of the `chosen` trips, along its whole matched path."""
    trip, piece = np.flatnonzero(chosen), np.flatnonzero(chosen[timeline.trip])
    metres, turns = timeline.pieces.length_mm[piece] / 1000, timeline.pieces.turn[piece] >= 0
    rows = trip, chosen[trip], weeks_ms(trips.depart[trip]), trips.seconds[trip]
    return rows, DriveParts(trip.searchsorted(timeline.trip[piece]), piece, metres, turns)


def _stretches(timeline: Timeline, trips: Trips, chosen: Bools) -> _DriveRows:
    """Cut the `chosen` trips' paths into stretches, and return a drive for each.

    A cut falls on the longest link of every `STRETCH_M`. Cuts go by distance: were they at the
    fixes, every stretch would take equally long, and a fit would find slow and quick roads more
    alike than they are. What comes before the first cut and after the last is left out, since it
    includes boarding and paying.
    """
    pieces, piece = timeline.pieces, np.flatnonzero(chosen[timeline.trip])
    path, metres = pieces.path[piece], pieces.length_mm[piece] / 1000
    window = (timeline.at_m[piece] - timeline.at_m[pieces.first[path]]) // STRETCH_M
    group = np.cumsum((np.diff(path, prepend=-1) != 0) | (np.diff(window, prepend=-1) != 0))
    order = np.lexsort((-metres, group))
    cut: Array = order[np.diff(group, prepend=0) != 0]
    cut = cut[pieces.turn[piece[cut]] >= 0]
    cut_s = timeline.seconds_at(timeline.at_m[piece[cut]] + CUT_AT * metres[cut])

    kept = np.flatnonzero((path[cut[1:]] == path[cut[:-1]]) & (np.diff(cut_s) > 0))
    number = np.full(len(cut) + 1, -1)  # Of the stretch that ends at each cut.
    number[kept + 1] = np.arange(len(kept))
    drive = np.r_[number[cut.searchsorted(np.arange(len(piece)))], number[1:]]
    metres, rest_m = metres.copy(), (1 - CUT_AT) * metres[cut]
    metres[cut] -= rest_m
    turns = np.arange(len(drive)) < len(piece)
    parts = DriveParts(drive, np.r_[piece, piece[cut]], np.r_[metres, rest_m], turns)

    trip = timeline.trip[piece[cut[kept]]]
    start_ms = later_ms(weeks_ms(trips.depart[trip]), cut_s[kept])
    rows = trip, np.zeros(len(trip), np.bool_), start_ms, np.diff(cut_s)[kept]
    return rows, DriveParts._make(column[drive >= 0] for column in parts)


def later_ms(start_ms: Int64s, seconds: Floats) -> Int64s:
    """Return the times of the week that are `seconds` after `start_ms`. `UNTIMED` stays so."""
    moved_ms = (start_ms + (1000 * seconds).astype(np.int64)) % WEEK_MS
    return np.where(start_ms == UNTIMED, UNTIMED, moved_ms)
