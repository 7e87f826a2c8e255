"""Relaxing labels without a branch, in the CPU's vector registers.

Which offer wins cannot be predicted, yet the compiler turns a plain `if` into a jump. Written as
LLVM vectors, these become whatever instructions the machine has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cityroute.base.arrays import Array
from cityroute.base.compiled import portable

BLOCK = 64
"""Numbers in a label: enough to hide the cost of reading an edge, few enough to stay in cache.

In 32 bits they are the weights from 64 origins. In 64 bits they are the weights from 32, followed
by what each of those carries.
"""

CACHE_LINE = 64
"""Bytes. A vector that straddles two lines takes two loads."""

_INDEX = ir.IntType(32)


@portable
def new_labels(rows: int, like: Array) -> Array:
    """Rows of `BLOCK` numbers, not yet set, that start on cache lines."""
    memory = np.empty((rows + 1) * BLOCK, like.dtype)
    start = -np.int64(memory.ctypes.data) % CACHE_LINE // memory.itemsize
    return memory[start : start + rows * BLOCK].reshape(rows, BLOCK)


def _data(context: Any, builder: Any, signature: Any, args: Any, position: int, unit: Any) -> Any:
    """An argument's array, as a pointer to units."""
    array = context.make_array(signature.args[position])(context, builder, args[position])
    return builder.bitcast(array.data, unit.as_pointer())


def _repeated(builder: Any, value: Any, count: int) -> Any:
    vector = ir.VectorType(value.type, count)
    one = builder.insert_element(vector(None), value, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, count)(None))


@intrinsic  # type: ignore[untyped-decorator]
def offer(typing: Any, labels: Any, row: Any, weight: Any, source: Any) -> Any:
    """`if weight < labels[row, 0]: labels[row] = weight, source`, for use in kernels."""
    pair = ir.VectorType(ir.IntType(64), 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.gep(_data(context, builder, signature, args, 0, pair), [args[1]])
        old, weights = builder.load(address, align=8), _repeated(builder, args[2], 2)
        old_weights = builder.shuffle_vector(old, old, ir.VectorType(_INDEX, 2)(None))
        new = builder.insert_element(weights, args[3], _INDEX(1))
        better = builder.icmp_signed("<", weights, old_weights)
        builder.store(builder.select(better, new, old), address, align=8)

    return types.void(labels, types.intp, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def relax(typing: Any, labels: Any, row: Any, offers: Any, at: Any, values: Any, edge: Any) -> Any:
    """For each origin, `labels[row]` becomes `offers[at] + values[edge]` if that weighs less."""
    number, planes = ir.IntType(labels.dtype.bitwidth), labels.dtype.bitwidth // 32
    vector = ir.VectorType(number, BLOCK // planes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def addresses(position: int, unit: Any) -> list[Any]:
            data = _data(context, builder, signature, args, position, ir.ArrayType(unit, planes))
            return [builder.gep(data, [args[position + 1], _INDEX(i)]) for i in range(planes)]

        def loaded(position: int, unit: Any) -> list[Any]:
            return [builder.load(address, align=4) for address in addresses(position, unit)]

        extras = [_repeated(builder, value, vector.count) for value in loaded(4, number)]
        olds, news = loaded(0, vector), list(map(builder.add, loaded(2, vector), extras))
        better = builder.icmp_signed("<", news[0], olds[0])
        for address, new, old in zip(addresses(0, vector), news, olds, strict=True):
            builder.store(builder.select(better, new, old), address, align=4)

    return types.void(labels, types.intp, offers, types.intp, values, types.intp), emit
