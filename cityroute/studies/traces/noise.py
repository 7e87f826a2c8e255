"""How noisy a trace is, where nobody says."""

import numpy as np

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.compiled import kernel
from cityroute.search.viterbi import Lattice
from cityroute.studies.traces.lattice import Traces

WORST_GUESS_M = 30.0
FEWEST_SAMPLES = 10
QUICK_S = 3.0  # Within this time a vehicle's own swerves add only a few metres to the jitter.

# From a median to an accuracy. For white Gaussian noise and a lone road they would be 1.5 and 0.35,
# but some other road is often nearer than the true one, and much of a receiver's error drifts.
PER_OFFSET, PER_JITTER = 2.6, 0.55


def noise_m(traces: Traces, lattice: Lattice, scale: Floats) -> Floats:
    """For each trace, by how far its anchors lie from any road or by how its fixes jitter."""
    return _noise_m(traces.first, traces.points * scale, traces.seconds, lattice)


@kernel
def _noise_m(first_fix: Int64s, xy: Floats, seconds: Floats, lattice: Lattice) -> Floats:
    first_anchor, _, first, candidates = lattice
    found, samples = np.zeros(len(first_fix) - 1), np.empty(len(xy))
    for trace in range(len(found)):
        count = 0
        for i in range(first_anchor[trace], first_anchor[trace + 1]):
            samples[count] = np.inf
            for c in range(first[i], first[i + 1]):
                samples[count] = min(samples[count], candidates[c].off_m)
            count += first[i + 1] > first[i]
        by_offset_m, count = PER_OFFSET * _median(samples[:count]), 0
        for i in range(first_fix[trace] + 1, first_fix[trace + 1] - 1):
            if 0 < seconds[i + 1] - seconds[i - 1] <= 2 * QUICK_S:
                x = xy[i - 1, 0] - 2 * xy[i, 0] + xy[i + 1, 0]
                y = xy[i - 1, 1] - 2 * xy[i, 1] + xy[i + 1, 1]
                samples[count], count = np.hypot(x, y), count + 1
        found[trace] = min(max(by_offset_m, PER_JITTER * _median(samples[:count])), WORST_GUESS_M)
    return found


@kernel
def _median(samples: Floats) -> float:
    """To the half metre, by counting: Numba takes seconds to compile a sort."""
    counts = np.zeros(256, np.int64)
    for sample in samples:
        counts[min(int(2 * sample), 255)] += 1
    half_metres, below = 0, counts[0]
    while 2 * below < len(samples):
        half_metres += 1
        below += counts[half_metres]
    return (half_metres + 0.5) / 2 if len(samples) >= FEWEST_SAMPLES else 0.0
