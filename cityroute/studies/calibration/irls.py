"""Robust regression by iteratively reweighted least squares (IRLS): weights and outliers.

A fit has one of two targets. "typical" minimizes the absolute percentage error of single trips, and
"mean" makes the predicted times add up to the observed ones. In this module a *spread* is a robust
standard deviation of the logarithm of observed over predicted time.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.errors import InputError
from cityroute.studies.calibration.design_matrix import DesignMatrix

Target = Literal["typical", "mean"]

OUTLIER_RATIO = 3.0  # Traffic seldom trebles a trip's time; an errand or a wrong clock does.
OUTLIER_SPREADS = 4.0  # Chance alone puts one trip in 15,000 so far out.
LEAST_SPREAD = 0.05  # A floor, so that noiseless trips do not get infinite weights.
QUADRATIC_WITHIN = 0.5  # In spreads. The loss is quadratic within this, and linear beyond.
LONGEST_HALT_S = 180.0  # The cap on a stretch's residual: longer than any signal's cycle.
STRETCH_CORRELATION = 3.0  # Stretches share drivers, so this many count as one independent one.


def checked_target(target: object) -> Target:
    """Return the `Target` that a user named, in any case, or raise `InputError`."""
    name = str(target).strip().lower()
    if name not in ("typical", "mean"):
        raise InputError(f"target is {target!r:.40}: give 'typical' or 'mean'.")
    return "mean" if name == "mean" else "typical"


class IrlsTerms(NamedTuple):
    """One IRLS step minimizes the sum of `weight` · (change in prediction - `residual_s`)²."""

    residual_s: Floats  # Observed less predicted time.
    weight: Floats


def outliers(design: DesignMatrix, seconds: Floats, *, fitted: bool) -> Bools:
    """Return a mask of the whole trips whose time is too far from the predicted `seconds`.

    Unless the predictions are already `fitted`, a whole rush hour may stand out, so only gross
    errors count.
    """
    off, spread = _log_deviations(design, seconds)
    limit = min(math.log(OUTLIER_RATIO), OUTLIER_SPREADS * spread if fitted else math.inf)
    return np.asarray(design.whole & (off > limit))


def irls_terms(design: DesignMatrix, seconds: Floats, target: Target, inlier: Bools) -> IrlsTerms:
    """Return each drive's residual and IRLS weight, given its predicted `seconds`.

    The target decides the weights of whole trips. The times of stretches must add up, so stretches
    always aim at the mean, with a variance in proportion to their time, as in a Poisson model. A
    drive that is no `inlier` has no weight.
    """
    seconds = seconds.clip(min=1e-3)
    residual_s = np.where(design.whole, np.inf, LONGEST_HALT_S).clip(max=design.seconds - seconds)
    weight, (_, spread) = np.zeros(len(seconds)), _log_deviations(design, seconds)
    for rows, inflation in ((design.whole & inlier, 1.0), (~design.whole, STRETCH_CORRELATION)):
        if rows.any():
            scaled = seconds[rows] * (1 + residual_s[rows].sum() / seconds[rows].sum())
            variance = np.mean((seconds[rows] + residual_s[rows] - scaled) ** 2 / seconds[rows])
            least = LEAST_SPREAD**2 * seconds[rows].mean()
            weight[rows] = 1 / (inflation * max(variance, least) * seconds[rows])
    if target == "typical":
        error = residual_s / design.seconds
        softened = spread * np.hypot(QUADRATIC_WITHIN * spread, error) * design.seconds**2
        weight = np.where(design.whole, 1 / softened, weight)
    return IrlsTerms(residual_s, inlier * weight)


def _log_deviations(design: DesignMatrix, seconds: Floats) -> tuple[Floats, float]:
    """Return how far each drive's log time ratio is from whole trips' median, and the spread."""
    ratios = np.log(design.seconds / seconds.clip(min=1e-3))
    if not design.whole.any():
        return 0 * ratios, LEAST_SPREAD
    off = np.abs(ratios - np.median(ratios[design.whole]))
    return off, max(1.4826 * float(np.median(off[design.whole])), LEAST_SPREAD)
