"""Bringing the fixes of each trace together, from a table that may not fit in memory.

A fleet's log is often in order of time, with its vehicles mixed. So each chunk is sorted and set
aside, on disk if need be, and each batch of traces then takes its slice of every chunk.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from tempfile import SpooledTemporaryFile

import numpy as np

from cityroute.base.arrays import Array, Int64s
from cityroute.base.errors import CityRouteError

IN_MEMORY_BYTES = 64 << 20


def regrouped(
    chunks: Iterable[Array], batch: int, check: Callable[[Int64s], None]
) -> Iterator[Array]:
    """Records in order of `trace`, a number from 0, and otherwise as they came.

    They come as whole traces, about `batch` records at a time, once `check` has seen their sizes.
    """
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        sizes, bounds = np.zeros(0, np.int64), [0]
        for chunk in chunks:
            counts = np.bincount(chunk["trace"], minlength=len(sizes))
            counts[: len(sizes)] += sizes
            sizes, record = counts, chunk.dtype
            bounds.append(bounds[-1] + len(chunk))
            try:
                spool.write(chunk[chunk["trace"].argsort(kind="stable")].tobytes())
            except OSError as error:
                raise CityRouteError(
                    f"Cannot set the fixes aside in the temporary folder ({error.strerror}): "
                    "make room there, or set TMPDIR to another."
                ) from error
        check(sizes)

        def read(start: int, stop: int) -> Array:
            spool.seek(start * record.itemsize)
            return np.frombuffer(spool.read((stop - start) * record.itemsize), record)

        batch_of = (sizes.cumsum() - sizes) // batch
        cuts = np.r_[np.flatnonzero(np.diff(batch_of, prepend=-1)), len(sizes)]
        places = np.array(
            [
                start + read(start, stop)["trace"].searchsorted(cuts)
                for start, stop in pairwise(bounds)
            ]
        )
        for starts, stops in pairwise(places.T):
            some = starts < stops
            records = np.concatenate(list(map(read, starts[some].tolist(), stops[some].tolist())))
            yield records[records["trace"].argsort(kind="stable")]
