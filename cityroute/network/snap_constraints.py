"""Snap constraints: a point's heading, its side of the road, and the roads that it may snap to.

Wherever routing takes rows of (lat, lon), the rows may have the further columns below. A constraint
therefore stays with its point through every slice, chunk and worker.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cityroute.base.arrays import Floats

HEADING, TOLERANCE, SEEK, KERB, ANY_ROAD = range(2, 7)
"""The column of each constraint, after latitude and longitude. See `with_constraints`."""

TOLERANCE_DEG = 60.0  # A GPS heading can be this far out just after a corner.
SEEK_M = 30.0  # Reaches the other carriageway from a poor fix, but not the next street.


def with_constraints(
    points: Floats,
    *,
    heading: ArrayLike = math.nan,
    tolerance_deg: ArrayLike = TOLERANCE_DEG,
    seek_m: ArrayLike = SEEK_M,
    kerb: ArrayLike = 0,
    any_road: ArrayLike = False,
) -> Floats:
    """Rows of (lat, lon) extended with the constraint columns, with shape (n, 7).

    Each option is one value for all rows, or one for each. Constraints in `points` are replaced.

    `heading` is in degrees clockwise from north, or NaN for none. A road that runs within
    `tolerance_deg` of it wins over one that does not and is up to `seek_m` nearer; if `seek_m` is
    infinite, only a road within the tolerance will do. `kerb` is 1 to have the point on the kerb's
    side of the vehicle, -1 to have it across the road, or 0 for either. With `any_road`, a
    motorway, bridge or tunnel is not penalized against a street.
    """
    rows = np.empty((len(points), ANY_ROAD + 1))
    rows[:, :HEADING] = points[:, :HEADING]
    rows[:, HEADING], rows[:, TOLERANCE] = heading, tolerance_deg
    rows[:, SEEK], rows[:, KERB], rows[:, ANY_ROAD] = seek_m, kerb, any_road
    return rows
