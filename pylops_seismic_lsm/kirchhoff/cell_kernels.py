"""Moving `runtime.simd` vectors into and out of the cells of a trace.

All are plain LLVM, for any CPU. Indices are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..runtime.simd import FLAGS, LANES, Vector, emit_shuffle, emit_splat

_INT32 = ir.IntType(32)


@intrinsic
def convert(typing: Any, array: Any, vector: Any) -> Any:
    """``convert(array, vector)``: the vector in the array's type. Integers are truncated."""
    result = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, kind = arguments[1], context.get_value_type(result)
        if result == vector:
            return value
        if isinstance(array.dtype, types.Integer):
            return builder.fptosi(value, kind)
        return (builder.fpext if array.dtype == types.float64 else builder.fptrunc)(value, kind)

    return result(array, vector), emit


def _emit_start(context: Any, builder: Any, kind: Any, array: Any, count: int) -> Any:
    """Emit the address of an array, as that of groups of ``count`` values."""
    group = ir.VectorType(context.get_value_type(kind.dtype), count)
    data = context.make_array(kind)(context, builder, array).data
    return data if count == 1 else builder.bitcast(data, group.as_pointer())


def _emit_cells(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Yield the address of each lane's cell, from the arguments ``cells, indices``."""
    cells = _emit_start(context, builder, signature.args[0], arguments[0], 2)
    indices = _emit_start(context, builder, signature.args[1], arguments[1], 1)
    for lane in range(LANES):
        index = builder.load(builder.gep(indices, [_INT32(lane)]))
        yield builder.gep(cells, [builder.zext(index, ir.IntType(64))], inbounds=True)


@intrinsic
def store_pairs(typing: Any, pairs: Any, first: Any, second: Any) -> Any:
    """``store_pairs(pairs, a, b)``: write ``a[0], b[0], a[1], b[1], ...``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = [lane + side for lane in range(LANES) for side in (0, LANES)]
        target = _emit_start(context, builder, pairs, arguments[0], 2 * LANES)
        builder.store(emit_shuffle(builder, arguments[1], arguments[2], lanes), target, align=4)

    return types.none(pairs, Vector(pairs.dtype), Vector(pairs.dtype)), emit


@intrinsic
def add_to_cells(typing: Any, cells: Any, indices: Any, pairs: Any, factor: Any) -> Any:
    """Add ``factor`` times pair ``i`` to row ``indices[i]`` of ``cells``, which is ``(n, 2)``.

    Lanes are added one after another, so they may share a cell.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _emit_start(context, builder, pairs, arguments[2], 2)
        factors = emit_splat(builder, arguments[3])
        factors = emit_shuffle(builder, factors, factors, [0, 1])
        for lane, cell in enumerate(_emit_cells(context, builder, signature, arguments)):
            pair = builder.load(builder.gep(start, [_INT32(lane)]), align=4)
            pair = builder.fmul(pair, factors, flags=FLAGS)
            total = builder.fadd(builder.load(cell, align=4), pair, flags=FLAGS)
            builder.store(total, cell, align=4)

    return types.none(cells, indices, pairs, cells.dtype), emit


@intrinsic
def read_cells(typing: Any, cells: Any, indices: Any) -> Any:
    """Return both columns of 16 rows of ``cells``: the transpose of `add_to_cells`."""
    result = types.UniTuple(Vector(cells.dtype), 2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _emit_cells(context, builder, signature, arguments)
        parts = [builder.load(cell, align=4) for cell in addresses]
        while len(parts) > 2:
            lanes = range(2 * parts[0].type.count)
            parts = [
                emit_shuffle(builder, low, high, lanes)
                for low, high in zip(parts[::2], parts[1::2], strict=True)
            ]
        low, high = parts
        columns = [emit_shuffle(builder, low, high, range(side, 2 * LANES, 2)) for side in (0, 1)]
        return context.make_tuple(builder, result, columns)

    return result(cells, indices), emit
