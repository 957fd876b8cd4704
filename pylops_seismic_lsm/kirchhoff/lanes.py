"""The operations on `runtime.simd` vectors that diffraction sums need and stencils do not.

All are plain LLVM, for any CPU. Indices are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..runtime.simd import FLAGS, LANES, Vector, emit_shuffle, emit_splat

_INT32 = ir.IntType(32)


def _emit_call(builder: Any, name: str, vector: Any, flags: tuple[str, ...] = ()) -> Any:
    bits = 32 if vector.type.element == ir.FloatType() else 64
    prototype = ir.FunctionType(vector.type, [vector.type])
    symbol = f"llvm.{name}.v{LANES}f{bits}"
    function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
    return builder.call(function, [vector], fastmath=flags)


def _emit_inverse_root(builder: Any, vector: Any) -> Any:
    # The flags allow the CPU's estimate and a Newton step, which spare its divider.
    flags = ("afn", "arcp", "contract")
    one = ir.Constant(vector.type, [1.0] * LANES)
    return builder.fdiv(one, _emit_call(builder, "sqrt", vector, flags), flags=flags)


def _define_function(emit_operation: Any) -> Any:
    @intrinsic
    def apply(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit_operation(builder, *arguments)

        return vector(vector), emit

    return apply


def _define_pairwise(emit_operation: Any) -> Any:
    """Define an operation between a vector and either a vector or a scalar."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        whole = isinstance(right, Vector)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            other = arguments[1] if whole else emit_splat(builder, arguments[1])
            return emit_operation(builder, arguments[0], other)

        return left(left, left if whole else left.dtype), emit

    return apply


square_root = _define_function(lambda builder, a: _emit_call(builder, "sqrt", a))
absolute = _define_function(lambda builder, a: _emit_call(builder, "fabs", a))
round_down = _define_function(lambda builder, a: _emit_call(builder, "floor", a))
inverse_root = _define_function(_emit_inverse_root)
divide = _define_pairwise(lambda builder, a, b: builder.fdiv(a, b))
# These two give their second argument where the first is NaN.
larger = _define_pairwise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b))
smaller = _define_pairwise(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where_in(typing: Any, test: Any, low: Any, high: Any, inside: Any, outside: Any) -> Any:
    """``where_in(test, low, high, a, b)``: ``a`` where ``low < test < high``, else ``b``."""
    whole = isinstance(outside, Vector)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, lows, highs, chosen, other = arguments
        above = builder.fcmp_ordered(">", values, emit_splat(builder, lows))
        below = builder.fcmp_ordered("<", values, emit_splat(builder, highs))
        other = other if whole else emit_splat(builder, other)
        return builder.select(builder.and_(above, below), chosen, other)

    return test(test, test.dtype, test.dtype, test, test if whole else test.dtype), emit


@intrinsic
def any_positive(typing: Any, vector: Any) -> Any:
    """``any_positive(vector)``: whether some lane is above zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        positive = builder.fcmp_ordered(">", arguments[0], ir.Constant(arguments[0].type, None))
        bits = builder.bitcast(positive, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), emit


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
