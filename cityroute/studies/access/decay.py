"""Distance decay: the share of a site that counts at a travel time. Beyond the limit, none does."""

import math
from typing import NamedTuple

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.compiled import inlined, kernel

DECAYS = ("linear", "exponential", "gaussian")
_STEP, _LINEAR, _EXPONENTIAL, _GAUSSIAN = range(4)


class Curve(NamedTuple):
    """A decay curve up to one time limit. Make one with `decay_curve`."""

    shape: int
    limit_s: float
    halving_s: float  # The time at which the shape is at a half.
    floor: float  # The shape is stretched downward, so that this value of it becomes 0.


def decay_curve(decay: str | None, minutes: float, halving_min: float | None = None) -> Curve:
    """One of the `DECAYS` up to a limit or, for None, the step that counts all within it in full.

    Without `halving_min`, the linear and the exponential curve halve at half the limit. The
    Gaussian one is then that of Dai's floating catchment, which is 0 at the limit T:
    (exp(-t²/2T²) - exp(-1/2)) / (1 - exp(-1/2)).
    """
    shape, limit_s = _STEP if decay is None else 1 + DECAYS.index(decay), 60.0 * minutes
    if shape == _GAUSSIAN and halving_min is None:
        return Curve(shape, limit_s, limit_s * math.sqrt(2 * math.log(2)), math.exp(-0.5))
    return Curve(shape, limit_s, limit_s / 2 if halving_min is None else 60.0 * halving_min, 0.0)


@inlined
def _share(curve: Curve, time_s: float) -> float:
    """The curve's value at a time, which is NaN if there is no route."""
    if curve.shape == _STEP:
        return 1.0 * (time_s <= curve.limit_s)
    if not time_s <= curve.limit_s:
        return 0.0
    halvings = time_s / curve.halving_s
    if curve.shape == _LINEAR:
        return max(1 - halvings / 2, 0.0)
    power = halvings * halvings if curve.shape == _GAUSSIAN else halvings
    return max((math.exp(-math.log(2) * power) - curve.floor) / (1 - curve.floor), 0.0)


@kernel
def add_decayed(
    time_s: Floats, curve: Curve, weights: Floats, group: Int64s, totals: Floats
) -> None:
    """Add each cell's share of its column's weight to `totals[row, group[column]]`."""
    is_plain_sum = curve.shape == _STEP and totals.shape[1] == 1
    for row in range(len(totals)):
        if is_plain_sum:  # The usual case is five times quicker with its sum in a register.
            total = totals[row, 0]
            for column in range(len(weights)):
                total += weights[column] * (time_s[row, column] <= curve.limit_s)
            totals[row, 0] = total
            continue
        for column in range(len(weights)):
            totals[row, group[column]] += weights[column] * _share(curve, time_s[row, column])
