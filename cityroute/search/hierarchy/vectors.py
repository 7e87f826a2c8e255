"""Labels for a block of origins at once, side by side in the CPU's vector registers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cityroute.base.arrays import Int32s
from cityroute.base.compiled import inlined
from cityroute.search.graph import NEVER

BLOCK = 64
"""Origins in a block: enough to hide the cost of reading an edge, few enough to stay in cache."""

CACHE_LINE = 64
"""Bytes. A vector that straddles two lines takes two loads."""


@inlined
def new_labels(rows: int) -> Int32s:
    """Rows of `BLOCK` times, all `NEVER`, that start on cache lines."""
    memory = np.full((rows + 1) * BLOCK, NEVER, np.int32)
    start = -np.int64(memory.ctypes.data) % CACHE_LINE // memory.itemsize
    return memory[start : start + rows * BLOCK].reshape(rows, BLOCK)


@intrinsic  # type: ignore[untyped-decorator]
def relax(typing: Any, labels: Any, row: Any, offers: Any, offer: Any, extra_ms: Any) -> Any:
    """`labels[row] = np.minimum(labels[row], offers[offer] + extra_ms)`, for use in kernels.

    A plain loop is vectorized too, but must allow for rows that overlap, and makes a matrix
    some 40% slower. LLVM splits the one long vector into whatever registers the machine has.
    """
    vector = ir.VectorType(ir.IntType(32), BLOCK)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def address(table: int, index: int) -> Any:
            data = context.make_array(signature.args[table])(context, builder, args[table]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [args[index]])

        extra = builder.insert_element(vector(None), args[4], ir.IntType(32)(0))
        extras = builder.shuffle_vector(extra, extra, vector(None))
        old = builder.load(address(0, 1), align=4)
        new = builder.add(builder.load(address(2, 3), align=4), extras)
        least = builder.select(builder.icmp_signed("<", new, old), new, old)
        builder.store(least, address(0, 1), align=4)

    return types.void(labels, types.intp, offers, types.intp, types.int32), emit
