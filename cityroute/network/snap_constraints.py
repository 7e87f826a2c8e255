"""Points that say which way a vehicle faces: by a heading, or by the side that the door is on.

Wherever routing takes rows of (lat, lon), the rows may have the further columns below. So a
direction goes with its point through every slice, chunk and worker.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cityroute.base.arrays import Floats

HEADING, TOLERANCE, SEEK, KERB, ANY_ROAD = range(2, 7)

TOLERANCE_DEG = 60.0  # A GPS heading is this far out just after a corner.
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
    """The rows with their directions. Each option is one value for all, or one for each row.

    `heading` is in degrees clockwise from north, or NaN. A road that runs within `tolerance_deg` of
    it wins over one that does not and is up to `seek_m` nearer; if that is infinite, only such a
    road will do. `kerb` is 1 to have the point on the kerb's side, -1 across the road, or 0.
    With `any_road`, a motorway, bridge or tunnel is as good a place as a street.
    """
    rows = np.empty((len(points), ANY_ROAD + 1))
    rows[:, :HEADING] = points[:, :HEADING]
    rows[:, HEADING], rows[:, TOLERANCE] = heading, tolerance_deg
    rows[:, SEEK], rows[:, KERB], rows[:, ANY_ROAD] = seek_m, kerb, any_road
    return rows
