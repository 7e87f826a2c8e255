"""Whether a matrix can be held in memory."""

from cityroute.base.errors import InputError

_SURELY_FITS_CELLS = 10_000_000  # A few hundred megabytes: not worth asking the system about.


def check_fits(rows: int, columns: int, measures: tuple[str, ...]) -> None:
    """Refuse a matrix that is larger than the free memory."""
    if rows * columns <= _SURELY_FITS_CELLS:
        return
    import psutil

    # A float64 for each measure, and the int32 or int64 from which they are made.
    cell_bytes = 8 * len(measures) + (4 if measures == ("time_s",) else 8)
    needed, free = rows * columns * cell_bytes, psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"A {rows:,} × {columns:,} matrix needs {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free: stream it to a file with "
            "`cityroute matrix POINTS.csv --out FILE.parquet`."
        )
