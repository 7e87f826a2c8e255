"""Each point's nearest centre: the least cell of its row of the matrix, without the matrix."""

from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s, Int64s
from cityroute.base.compiled import kernel
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.clock import UNTIMED, Clock, elapsed_ms
from cityroute.costs.weights import HALF, lower, upper
from cityroute.routing.ends import SAME_PLACE_M, Positions, same_place
from cityroute.routing.matrix import both_snaps
from cityroute.routing.priced import PricedCity
from cityroute.routing.street_times import NO_CENTRE, LabelledArcs, best_on, label_from
from cityroute.routing.walking import walk_between_ms
from cityroute.search.graph import NEVER


class Closest(NamedTuple):
    """For each point. Where there is `NO_CENTRE`, the measures are NaN."""

    centre: Int32s
    time_s: Floats
    distance_m: Floats

    def pick(self, index: Any) -> "Closest":
        return Closest(self.centre[index], self.time_s[index], self.distance_m[index])


class NearestCentre:
    """One run of RLDA from all the centres, to be read at any number of points."""

    def __init__(
        self, priced: PricedCity, points: Floats, max_snap_m: float, outward: bool, start_ms: int
    ) -> None:
        self._priced, self._limit_m, self._outward = priced, max_snap_m, outward
        snaps, second = both_snaps(priced, points, "orig" if outward else "dest", max_snap_m, False)
        self._connected = self._label(snaps[second])
        stranded = snaps[: len(second)][second >= len(second)]
        self._stranded = self._label(stranded) if len(stranded) else None
        costs = priced.costs
        self._timing = priced.clock, start_ms, costs.fixed_ms, priced.at_ends.walk_ms_per_m
        uneven = start_ms != UNTIMED and (priced.has_exemptions or snaps["walk_ms"].any())
        self.is_exact = costs.arc_aversion is None and not uneven
        """Whether the least weight is the least time or distance. An aversion parts the two, and so
        does a clock that slows one part of a trip and not another.
        """

    def at(self, points: Floats) -> tuple[Closest, Bools]:
        """The answers, and the few that only the matrix can give.

        A cell is the route between the first snaps of its ends, if there is one, and else that
        between their second snaps. A row is in doubt if it may hold cells of both kinds.
        """
        role = "dest" if self._outward else "orig"
        snaps, second = both_snaps(self._priced, points, role, self._limit_m, False)
        found, moved = self._read(self._connected, snaps), second >= len(second)
        doubtful = moved & (found.centre[: len(second)] != NO_CENTRE)
        if self._stranded is not None:
            doubtful |= self._read(self._stranded, snaps[: len(second)]).centre != NO_CENTRE
        return found.pick(second), doubtful

    def _label(self, snaps: Array) -> "_Labelled":
        arcs = label_from(self._priced.aware, snaps, "distance", outward=self._outward)
        northward = np.argsort(snaps["lat"], kind="stable")
        return _Labelled(arcs, snaps, northward, snaps["lat"][northward])

    def _read(self, centres: "_Labelled", snaps: Array) -> Closest:
        search = self._priced.aware
        found = Closest(np.empty(len(snaps), np.int32), *np.full((2, len(snaps)), np.nan))
        places = search.positions(snaps, leaving=not self._outward)
        _closest(centres, places, self._outward, search.weighs_time, self._timing, found)
        return found


class _Labelled(NamedTuple):
    arcs: LabelledArcs
    snaps: Array
    northward: Int64s  # The centres in order of latitude…
    lat: Floats  # …and those latitudes.


@kernel
def _closest(
    centres: _Labelled,
    places: Positions,
    outward: bool,
    weighs_time: bool,
    timing: tuple[Clock, int, int, float],
    found: Closest,
) -> None:
    (factor, lasts), start_ms, fixed_ms, ms_per_m = timing
    arcs, snaps, northward, lat = centres
    for i in range(len(places.snaps)):
        snap, best = places.snaps[i], (NEVER, 0, NO_CENTRE)
        for at in range(places.first[i], places.first[i + 1]):
            best = best_on(arcs, places.arc[at], places.fraction[at], outward, best)
        least, tally, centre = best

        # A centre at the same place needs no drive, and so no constant either.
        k = np.searchsorted(lat, snap["lat"] - SAME_PLACE_M / METRES_PER_DEGREE)
        least = NEVER if least == NEVER else least + weighs_time * (fixed_ms << HALF)
        while k < len(lat) and lat[k] <= snap["lat"] + SAME_PLACE_M / METRES_PER_DEGREE:
            other, k = northward[k], k + 1
            if same_place(snap, snaps[other]):
                walk_ms = walk_between_ms(snap, snaps[other], ms_per_m) - snap["walk_ms"]
                weight = weighs_time * (walk_ms << HALF)
                if weight < least or (weight == least and other < centre):
                    least, tally, centre = weight, 0, other

        found.centre[i] = centre
        if centre != NO_CENTRE:
            orig, dest = (snaps[centre], snap) if outward else (snap, snaps[centre])
            time_ms = elapsed_ms(factor, lasts, start_ms, upper(tally))
            time_ms += fixed_ms * (time_ms > 0) + walk_between_ms(orig, dest, ms_per_m)
            found.time_s[i], found.distance_m[i] = time_ms / 1000, lower(tally) / 1000
