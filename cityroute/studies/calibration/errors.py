"""How much each drive's error counts, for the two things that a fit may aim at."""

import math
from typing import Literal, NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.errors import InputError
from cityroute.studies.calibration.usage import Usage

Target = Literal["typical", "mean"]

OUTLIER_RATIO = 3.0  # Traffic seldom trebles a trip's time; an errand or a wrong clock does.
OUTLIER_SPREADS = 4.0  # Chance alone puts one trip in 15,000 so far out.
LEAST_SPREAD = 0.05  # Not even simulated trips are trusted more closely than this.
ROUNDED_WITHIN = 0.5  # In spreads: a smaller percentage error counts as a square.
LONGEST_HALT_S = 180.0  # Longer than any signal's cycle. No stretch counts as later than this.
ALIKE = 3.0  # Stretches share drivers and streets, so about this many are worth one on its own.


def checked_target(target: object) -> Target:
    name = str(target).strip().lower()
    if name not in ("typical", "mean"):
        raise InputError(f"target is {target!r:.40}: give 'typical' or 'mean'.")
    return "mean" if name == "mean" else "typical"


class Pulls(NamedTuple):
    """A step of least squares minimizes the sum of `weight` · (change in seconds - `short_s`)²."""

    short_s: Floats
    weight: Floats


def outliers(usage: Usage, seconds: Floats, *, fitted: bool) -> Bools:
    """Until there is a fit, a whole rush hour may stand out, so only gross errors count."""
    off, spread = _off_centre(usage, seconds)
    limit = min(math.log(OUTLIER_RATIO), OUTLIER_SPREADS * spread if fitted else math.inf)
    return np.asarray(usage.whole & (off > limit))


def pulls(usage: Usage, seconds: Floats, target: Target, trust: Bools) -> Pulls:
    """For "typical", toward the least absolute percentage error. For "mean", toward equal sums.

    The times of stretches must add up, so they always aim at the mean. As in a count of chance
    events, their variance is taken to grow with their length.
    """
    seconds = seconds.clip(min=1e-3)
    short_s = np.where(usage.whole, np.inf, LONGEST_HALT_S).clip(max=usage.seconds - seconds)
    weight, (_, spread) = np.zeros(len(seconds)), _off_centre(usage, seconds)
    for rows, alike in ((usage.whole & trust, 1.0), (~usage.whole, ALIKE)):
        if rows.any():
            scaled = seconds[rows] * (1 + short_s[rows].sum() / seconds[rows].sum())
            variance = np.mean((seconds[rows] + short_s[rows] - scaled) ** 2 / seconds[rows])
            least = LEAST_SPREAD**2 * seconds[rows].mean()
            weight[rows] = 1 / (alike * max(variance, least) * seconds[rows])
    if target == "typical":
        error = short_s / usage.seconds
        softened = spread * np.hypot(ROUNDED_WITHIN * spread, error) * usage.seconds**2
        weight = np.where(usage.whole, 1 / softened, weight)
    return Pulls(short_s, trust * weight)


def _off_centre(usage: Usage, seconds: Floats) -> tuple[Floats, float]:
    """How far each logarithm of a ratio is from that of whole trips, and their robust deviation."""
    ratios = np.log(usage.seconds / seconds.clip(min=1e-3))
    if not usage.whole.any():
        return 0 * ratios, LEAST_SPREAD
    off = np.abs(ratios - np.median(ratios[usage.whole]))
    return off, max(1.4826 * float(np.median(off[usage.whole])), LEAST_SPREAD)
