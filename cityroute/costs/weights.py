"""The weights that a search minimizes, and the metrics that it adds up along the way.

Each is one 64-bit number with two halves, so that a single addition sums both:

                      upper half      lower half
    a weight          milliseconds    tie-breakers
    packed metrics    milliseconds    millimetres, or the milliseconds exempt from the time of day

An arc's *tie-breaker* is a small pseudo-random number. Two paths of equal time then almost never
have equal weight, so every method of searching finds the same path. Under the objective "distance"
a weight has no halves: it is a scaled sum of length, time and tie-breakers.
"""

from typing import Any, Literal

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.compiled import jitable
from cityroute.costs.prices import Costs
from cityroute.search.graph import UNREACHABLE, Amounts

SecondaryMetric = Literal["distance", "exempt"]
"""What packed metrics have in their lower half: millimetres, or exempt milliseconds."""

HALF_BITS = 32
TIE_BREAKER_BITS = 17  # The tie-breakers of 32,768 arcs stay within the lower half.

# The scales of a weight under the objective "distance". A millimetre counts for more than an hour,
# and a second for more than a tie-breaker. So of two routes of one length, the quicker wins.
PER_MM, _PER_MS = 1 << 30, 1 << 8
# Aversions are capped so that no arc passes an eighth of `UNREACHABLE`, and a trip that needs such
# an arc still has a route.
_MOST_MS, _MOST_MM = (UNREACHABLE >> 3 >> HALF_BITS), (UNREACHABLE >> 3) // PER_MM


@jitable
def upper_half(number: Any) -> Any:
    return number >> HALF_BITS


@jitable
def lower_half(number: Any) -> Any:
    return number & (1 << HALF_BITS) - 1


@jitable
def partial_amount(whole: Any, fraction: float) -> int:
    """Return the part of an arc's weight or packed metrics up to a fraction of its length.

    Each half is rounded separately. Every partial arc is a difference of two such amounts, so the
    parts of an arc add up to it exactly.
    """
    whole = np.int64(whole)
    return (int(upper_half(whole) * fraction + 0.5) << HALF_BITS) + int(
        lower_half(whole) * fraction + 0.5
    )


def tie_breakers(arcs: int) -> Int32s:
    """Return a tie-breaker of `TIE_BREAKER_BITS` bits for each of so many arcs.

    They are the arcs' numbers, scrambled as in SplitMix64 so that equal sums do not stay equal.
    """
    bits = np.arange(1, arcs + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(64 - TIE_BREAKER_BITS)).astype(np.int32)


def search_weights(
    costs: Costs, objective: str, arc_mm: Int64s, arc_tie_breakers: Int32s
) -> Amounts:
    """Return the weight of every arc and turn for an objective, with aversions included.

    Closed arcs and banned turns weigh `UNREACHABLE`. `arc_mm` has each arc's length.
    """
    arc_ms = costs.arc_ms
    if costs.arc_aversion is not None:
        arc_ms = np.rint(costs.arc_aversion * arc_ms).clip(1, _MOST_MS).astype(np.int32)
        arc_mm = np.rint(costs.arc_aversion * arc_mm).clip(max=_MOST_MM).astype(np.int64)
    arc, turn = (time_weights(ms, objective) for ms in (arc_ms, costs.turn_ms))
    arc += arc_tie_breakers
    if costs.turn_aversion_ms is not None:
        turn += time_weights(costs.turn_aversion_ms, objective)
    if objective == "distance":
        arc += PER_MM * arc_mm
    arc[~costs.arc_open] = turn[costs.turn_banned | costs.turn_closed] = UNREACHABLE
    return Amounts(arc, turn)


def packed_metrics(costs: Costs, secondary: SecondaryMetric, arc_mm: Int64s) -> Amounts:
    """Return every arc's and turn's true time, packed with a secondary metric."""
    arc, turn = time_weights(costs.arc_ms), time_weights(costs.turn_ms)
    if secondary == "distance":
        return Amounts(arc + arc_mm, turn)
    return Amounts(arc + costs.arc_ms * costs.arc_exempt, turn + costs.turn_ms * costs.turn_exempt)


def time_weights(ms: Array, objective: str = "time") -> Int64s:
    """Scale milliseconds to the units of a weight under an objective."""
    return np.multiply(ms, 1 << HALF_BITS if objective == "time" else _PER_MS, dtype=np.int64)
