"""Estimating speeds from samples, by shrinking thin data toward similar roads and times.

A *cell* is one link in one period. The logarithm of its driving time over the router's is a sum of
terms: one for the whole city, and one for each group that the cell belongs to, such as its class,
its district, its street, and each of those in that period. Every term has a Gaussian prior round
zero, so this is a ridge regression, with gamma errors so that mean times come out right. A cell
with many samples that agree keeps its own speed, and one with few takes after its groups.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack
from scipy.sparse.linalg import lsmr

from cityroute.base.arrays import Floats, Int64s
from cityroute.network.model import Network
from cityroute.studies.calibration.link_effects import LinkGroups
from cityroute.studies.speeds.periods import Periods
from cityroute.studies.speeds.samples import SUMS

# The prior standard deviation of each kind of term: of those that hold all day, and those that hold
# in one period.
CITY_SPREAD, CITY_PERIOD_SPREAD = 0.15, 0.1
SPREADS = {"class": 0.1, "district": 0.05, "block": 0.05, "street": 0.1, "way": 0.1, "link": 0.1}
PERIOD_SPREADS = {"class": 0.04, "district": 0.02, "street": 0.04, "way": 0.06, "link": 0.1}

# One sample's logarithm has this standard deviation, until a cell's own samples show another. That
# belief counts as this many samples.
SAMPLE_SPREAD, SAMPLE_SPREAD_SAMPLES = 0.8, 3
FACTOR_RANGE = (1 / 3, 10.0)
SCORING_STEPS = 6  # Of Fisher's method.
MOST_RESIDUAL = 2.0  # As a share of the fitted time. A cell that is farther out pulls no harder.


def time_factors(network: Network, sums: pd.DataFrame, periods: Periods) -> tuple[Floats, Floats]:
    """Return two factors on the router's driving time for each cell: all day, and in its period.

    `sums` has the `SUMS` of the cells, indexed by link and period.
    """
    link, period = (sums.index.get_level_values(name).to_numpy() for name in ("link", "period"))
    samples, weight = sums["samples"].to_numpy(), sums["weight"].to_numpy()
    observed, log, log_squared, share = sums[list(SUMS[2:])].to_numpy().T / weight
    squares, prior = samples * (log_squared - log**2).clip(min=0), SAMPLE_SPREAD_SAMPLES
    variance = (squares + prior * SAMPLE_SPREAD**2) / (samples - 1 + prior)
    root = share * np.sqrt(weight / variance)  # The more junction delay, the less is known.

    groups, city = LinkGroups(network), csr_array(np.ones((len(link), 1)))
    all_day = hstack([CITY_SPREAD * city, groups.matrix(SPREADS)[link]], "csr")
    timed = hstack([CITY_PERIOD_SPREAD * city, groups.matrix(PERIOD_SPREADS)[link]], "csr")
    all_day, timed = _by_period(all_day, 0 * period), _by_period(timed, period)
    timed = csr_array(timed * (period != periods.undated)[:, None])
    members = hstack([all_day, timed], "csr")
    design, terms = csr_array(members * root[:, None]), np.zeros(members.shape[1])
    for _ in range(SCORING_STEPS):
        fitted = (members @ terms).clip(*np.log(FACTOR_RANGE))
        working = fitted + (observed / np.exp(fitted) - 1).clip(-MOST_RESIDUAL, MOST_RESIDUAL)
        terms = lsmr(design, root * working, damp=1, atol=1e-4, btol=1e-4)[0]
    usual = all_day @ terms[: all_day.shape[1]]
    in_period = usual + timed @ terms[all_day.shape[1] :]
    return np.exp(usual).clip(*FACTOR_RANGE), np.exp(in_period).clip(*FACTOR_RANGE)


def _by_period(members: csr_array, period: Int64s) -> csr_array:
    """Split each column of a matrix by its rows' periods, and keep only the columns in use."""
    key = period.repeat(np.diff(members.indptr)) * members.shape[1] + members.indices
    column, used = pd.factorize(key)
    return csr_array((members.data, column, members.indptr), (len(period), len(used)))
