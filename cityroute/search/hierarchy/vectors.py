"""SIMD intrinsics that relax labels without branches.

Whether a relaxation improves a label cannot be predicted, yet the compiler turns a plain `if` into
a jump. Written as LLVM vectors, these become whatever vector instructions the machine has.
"""

from contextlib import nullcontext
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cityroute.base.arrays import Array
from cityroute.base.compiled import jitable
from cityroute.search.graph import UNREACHABLE

BLOCK = 64
"""Numbers in a label: enough to hide the cost of reading an edge, few enough to stay in cache.

In 32 bits they are the weights from 64 origins. In 64 bits they are the weights from 32, followed
by what each of those carries.
"""

CACHE_LINE = 64
"""Bytes. A vector that straddles two lines takes two loads."""

_INDEX = ir.IntType(32)


@jitable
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
    """Emit a vector of `count` copies of a scalar."""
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

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        code = _Labels(context, builder, signature, args)
        label, offered = code.planes(0, args[1]), code.planes(2, args[3])
        code.relax(label, offered, code.values(4, args[5]), seldom=code.count > 1)

    return types.void(labels, types.intp, offers, types.intp, values, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def gather(typing: Any, labels: Any, row: Any, at: Any, values: Any, start: Any, stop: Any) -> Any:
    """Clear `labels[row]`, then relax it from `labels[at[edge]]` for each edge of a range.

    The label stays in registers meanwhile, which a loop over `relax` cannot know to be safe.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        code = _Labels(context, builder, signature, args, in_pieces=True)
        never = _repeated(
            builder, code.number(UNREACHABLE >> 64 - code.number.width), code.vector.count
        )
        rows = _data(context, builder, signature, args, 2, context.get_value_type(at.dtype))
        for piece in range(code.pieces):
            label = [cgutils.alloca_once_value(builder, never) for _ in range(code.count)]
            with cgutils.for_range(builder, args[5], start=args[4]) as loop:
                above = builder.zext(builder.load(builder.gep(rows, [loop.index])), args[1].type)
                code.relax(label, code.planes(0, above, piece), code.values(3, loop.index))
            for plane, address in zip(label, code.planes(0, args[1], piece), strict=True):
                builder.store(builder.load(plane), address, align=4)

    return types.void(labels, types.intp, at, values, types.intp, types.intp), emit


class _Labels:
    """Emits the LLVM code of an intrinsic whose first argument is an array of labels.

    A label has one or two *planes*: the origins' weights, and then any amounts that they carry.
    """

    def __init__(
        self, context: Any, builder: Any, signature: Any, args: Any, *, in_pieces: bool = False
    ) -> None:
        """With `in_pieces`, a label of two planes is handled in halves, to fit AVX2 or NEON."""
        self._call, self._builder = (context, builder, signature, args), builder
        self.number = ir.IntType(signature.args[0].dtype.bitwidth)
        self.count = self.number.width // 32  # Of planes: the weights, and what they carry.
        self.pieces = self.count if in_pieces else 1
        self.vector = ir.VectorType(self.number, BLOCK // self.count // self.pieces)

    def planes(self, position: int, row: Any, piece: int = 0) -> list[Any]:
        """The address of a piece of each plane, in a row of an argument."""
        unit = ir.ArrayType(ir.ArrayType(self.vector, self.pieces), self.count)
        data, gep = _data(*self._call, position, unit), self._builder.gep
        return [gep(data, [row, _INDEX(plane), _INDEX(piece)]) for plane in range(self.count)]

    def values(self, position: int, row: Any) -> list[Any]:
        """The address of the number for each plane, in a row of an argument."""
        data = _data(*self._call, position, ir.ArrayType(self.number, self.count))
        return [self._builder.gep(data, [row, _INDEX(plane)]) for plane in range(self.count)]

    def relax(
        self, label: list[Any], offered: list[Any], values: list[Any], *, seldom: bool = False
    ) -> None:
        """Emit `label = offered + values` for each origin for which that weighs less.

        With `seldom`, the code first tests whether any origin improves, and else skips the rest.
        """
        builder = self._builder

        def offer_of(plane: int) -> Any:
            extra = _repeated(builder, builder.load(values[plane], align=4), self.vector.count)
            return builder.add(builder.load(offered[plane], align=4), extra)

        weights = offer_of(0)
        better = builder.icmp_signed("<", weights, builder.load(label[0], align=4))
        wins = builder.bitcast(better, ir.IntType(self.vector.count))
        with builder.if_then(cgutils.is_true(builder, wins)) if seldom else nullcontext():
            for plane, address in enumerate(label):
                new, old = offer_of(plane) if plane else weights, builder.load(address, align=4)
                builder.store(builder.select(better, new, old), address, align=4)
