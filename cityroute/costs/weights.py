"""What a search minimizes, and what it carries along.

Each is one 64-bit number with two halves, so that a single addition sums both:

                 upper half      lower half
    a weight     milliseconds    lots, which break ties
    a tally      milliseconds    millimetres, or the milliseconds that are exempt from the clock

Each arc draws a small *lot* from its number. Two paths of equal time then next to never have equal
weight, so every method of searching finds the same path.
"""

from typing import Any, Literal

import numpy as np

from cityroute.base.arrays import Array, Int32s, Int64s
from cityroute.base.compiled import jitable
from cityroute.costs.prices import Costs
from cityroute.search.graph import UNREACHABLE, Amounts

SecondaryMetric = Literal["distance", "exempt"]
"""What a tally has in its lower half."""

HALF_BITS = 32
TIE_BREAKER_BITS = 17  # The lots of 32,768 arcs stay within the lower half.

# In the weight of the shortest route, a millimetre counts for more than an hour, and a second for
# more than a few lots. So of two routes of one length, the quicker wins.
_PER_MM, _PER_MS = 1 << 30, 1 << 8
# No aversion takes an arc past an eighth of `UNREACHABLE`, so a trip that needs it still has a route.
_MOST_MS, _MOST_MM = (UNREACHABLE >> 3 >> HALF_BITS), (UNREACHABLE >> 3) // _PER_MM


@jitable
def upper_half(number: Any) -> Any:
    return number >> HALF_BITS


@jitable
def lower_half(number: Any) -> Any:
    return number & (1 << HALF_BITS) - 1


@jitable
def partial_amount(whole: Any, fraction: float) -> int:
    """The amount from the start of an arc to a place on it, rounded in each half.

    Every partial arc is a difference of these, so the parts of an arc add up to it exactly.
    """
    whole = np.int64(whole)
    return (int(upper_half(whole) * fraction + 0.5) << HALF_BITS) + int(
        lower_half(whole) * fraction + 0.5
    )


def tie_breakers(arcs: int) -> Int32s:
    """The arcs' numbers, scrambled as in SplitMix64 so that equal sums do not stay equal."""
    bits = np.arange(1, arcs + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(64 - TIE_BREAKER_BITS)).astype(np.int32)


def search_weights(costs: Costs, objective: str, arc_mm: Int64s, lots: Int32s) -> Amounts:
    arc_ms = costs.arc_ms
    if costs.arc_aversion is not None:
        arc_ms = np.rint(costs.arc_aversion * arc_ms).clip(1, _MOST_MS).astype(np.int32)
        arc_mm = np.rint(costs.arc_aversion * arc_mm).clip(max=_MOST_MM).astype(np.int64)
    arc, turn = (time_weights(ms, objective) for ms in (arc_ms, costs.turn_ms))
    arc += lots
    if costs.turn_aversion_ms is not None:
        turn += time_weights(costs.turn_aversion_ms, objective)
    if objective == "distance":
        arc += _PER_MM * arc_mm
    arc[~costs.arc_open] = turn[costs.turn_banned | costs.turn_closed] = UNREACHABLE
    return Amounts(arc, turn)


def packed_metrics(costs: Costs, beside: SecondaryMetric, arc_mm: Int64s) -> Amounts:
    arc, turn = time_weights(costs.arc_ms), time_weights(costs.turn_ms)
    if beside == "distance":
        return Amounts(arc + arc_mm, turn)
    return Amounts(arc + costs.arc_ms * costs.arc_exempt, turn + costs.turn_ms * costs.turn_exempt)


def time_weights(ms: Array, objective: str = "time") -> Int64s:
    return np.multiply(ms, 1 << HALF_BITS if objective == "time" else _PER_MS, dtype=np.int64)
