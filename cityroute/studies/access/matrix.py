"""Times and distances from every origin to every destination."""

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.compiled import in_threads
from cityroute.base.errors import InputError
from cityroute.routing.bulk import both_snaps, plan_trips
from cityroute.routing.engine import Engine
from cityroute.search.graph import NEVER
from cityroute.studies.trips.pairs import BLOCK_PAIRS

BYTES_PER_CELL = 12  # The answer's float64, and the int32 from which it is made.
_SURELY_FITS_CELLS = 10_000_000  # 120 MB: not worth asking the system about.


def check_fits(rows: int, columns: int) -> None:
    """Refuse a matrix that is larger than the free memory."""
    if rows * columns <= _SURELY_FITS_CELLS:
        return
    import psutil

    needed, free = rows * columns * BYTES_PER_CELL, psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"A {rows:,} × {columns:,} matrix needs {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free: stream it to a file with "
            "`cityroute matrix POINTS.csv --out FILE.parquet`."
        )


def travel_distances(
    engine: Engine, origins: Floats, destinations: Floats, max_snap_m: float, *, warn: bool = False
) -> Floats:
    """Metres along the quickest route for each cell, NaN where there is none."""
    if warn:
        for points, role in ((origins, "orig"), (destinations, "dest")):
            both_snaps(engine, points, role, max_snap_m, warn)
    metres = np.empty(len(origins) * len(destinations))

    def fill(start: int) -> None:
        cells = np.arange(start, min(start + BLOCK_PAIRS, len(metres)))
        row, column = np.divmod(cells, len(destinations))
        paths = plan_trips(engine, origins[row], destinations[column], max_snap_m).paths
        metres[cells] = np.where(paths.time_ms < NEVER, engine.totals(paths)["distance_m"], np.nan)

    in_threads(fill, range(0, len(metres), BLOCK_PAIRS))
    return metres.reshape(len(origins), len(destinations))
