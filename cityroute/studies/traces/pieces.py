"""The pieces of a match in the forms that `routing` uses: legs between snaps, and trips."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s, ranges
from cityroute.base.geodesy import distance_m
from cityroute.network.links import edge_of, is_backward
from cityroute.network.snapping import SNAP
from cityroute.routing.paths import Paths
from cityroute.routing.planner import Legs, Trip
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.traces.lattice import Traces
from cityroute.studies.traces.matching import match_traces, on_links


class Pieces:
    """Matches traces on one weighted graph, and gives access to the unbroken pieces found."""

    def __init__(self, weighted: WeightedGraph, traces: Traces) -> None:
        self.weighted, self.traces, self.matched = weighted, traces, match_traces(weighted, traces)
        self.placed = np.flatnonzero(self.matched.fixes["piece"] >= 0)
        """The indices of the fixes that are matched."""
        numbers = np.arange(len(self) + 1)
        self.first_leg = self.matched.leg_piece.searchsorted(numbers)
        """Piece p has the legs `first_leg[p]:first_leg[p + 1]`."""
        self.first_placed = self.matched.fixes["piece"][self.placed].searchsorted(numbers)
        """Piece p has the fixes `placed[first_placed[p]:first_placed[p + 1]]`."""

    def __len__(self) -> int:
        return len(self.matched.piece_trace)

    @cached_property
    def end_fixes(self) -> Int64s:
        """The index of each piece's first fix, and that of its last, as two rows."""
        return self.placed[np.array([self.first_placed[:-1], self.first_placed[1:] - 1])]

    @cached_property
    def legs(self) -> Legs:
        """The legs of all the pieces, each with the snaps at its ends."""
        return self._as_legs(self.matched.paths, self.matched.turned)

    def lines(self) -> tuple[Floats, Int64s]:
        """Return the (lon, lat) points of all the pieces' lines, and how many each piece has."""
        points, first = self.weighted.lines(*self.legs)
        if len(first) > len(self.first_leg):  # A later leg repeats the end of the one before.
            points = np.delete(points, np.delete(first, self.first_leg), axis=0)
        return points, np.diff(first[self.first_leg]) - np.diff(self.first_leg) + 1

    def trip(self, piece: int) -> Trip:
        """Return one piece as a trip, with a via point wherever one leg gives way to the next."""
        (paths, origs, dests), legs = self.legs, np.arange(*self.first_leg[piece : piece + 2])
        own = Legs(paths.part(legs[0], legs[-1] + 1), origs[legs], dests[legs])
        snaps = np.concatenate([own.origs[:1], own.dests], dtype=SNAP)
        asked = np.column_stack([snaps["lat"], snaps["lon"]])
        asked[[0, -1]] = self.traces.points[self.end_fixes[:, piece]]
        snaps["snap_m"] = distance_m(snaps["lat"], snaps["lon"], *asked.T)
        return Trip(self.weighted, asked, snaps, own)

    def snaps(self) -> Array:
        """Return a `SNAP` record of each fix's point on the road, with edge -1 if it has none."""
        positions, snaps = self.matched.fixes, np.zeros(len(self.matched.fixes), SNAP)
        arcs = self.matched.paths.arcs[positions["step"][self.placed]]
        snaps["edge"] = -1
        snaps["edge"][self.placed] = edge_of(self.weighted.turns.arc_link[arcs])
        for name in ("lat", "lon", "snap_m"):
            snaps[name] = positions[name]
        return snaps

    def between(self, fixes: Int64s) -> Iterator[Legs]:
        """Yield the part of the path from each of some fixes of one piece to the next of them.

        A part has one leg, and one more for each of the piece's legs that begins within it.
        """
        paths, positions = self.matched.paths, self.matched.fixes[fixes]
        step, fraction = positions["step"], positions["fraction"]
        on_leg = paths.first.searchsorted(step, "right") - 1
        # A row for each leg that each pair of fixes touches. The pair's first and last are cut.
        owner, leg = ranges(on_leg[:-1], on_leg[1:] + 1)
        opens, closes = leg == on_leg[owner], leg == on_leg[owner + 1]
        low = np.where(opens, step[owner], paths.first[leg])
        high = np.where(closes, step[owner + 1] + 1, paths.first[leg + 1])
        cut = Paths(
            paths.weight[leg],
            np.r_[0, (high - low).cumsum()].astype(np.int32),
            paths.arcs[ranges(low, high)[1]],
            np.where(opens, fraction[owner], paths.start[leg]),
            np.where(closes, fraction[owner + 1], paths.stop[leg]),
        )
        _, origs, dests = self._as_legs(cut, self.matched.turned[leg] & ~opens)
        for start, stop in pairwise(owner.searchsorted(np.arange(len(fixes))).tolist()):
            yield Legs(cut.part(start, stop), origs[start:stop], dests[start:stop])

    def _as_legs(self, paths: Paths, turned: Array) -> Legs:
        """Add the snaps at both ends to paths. `turned` marks those that begin by turning round."""
        arcs = paths.arcs[np.concatenate([paths.first[:-1], paths.first[1:] - 1])]
        links, along = self.weighted.turns.arc_link[arcs], np.concatenate([paths.start, paths.stop])
        snaps = np.zeros(len(arcs), SNAP)
        snaps["edge"], snaps["node"], snaps["arc"] = edge_of(links), -1, arcs
        snaps["fraction"] = np.where(is_backward(links), 1 - along, along)
        snaps["lat"], snaps["lon"] = on_links(self.weighted, links, along).T
        origs, dests = snaps[: len(turned)], snaps[len(turned) :]
        origs["turned"] = turned
        return Legs(paths, origs, dests)
