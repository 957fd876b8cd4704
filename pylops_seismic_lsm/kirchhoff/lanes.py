"""The operations on `runtime.simd` vectors that diffraction sums need and stencils do not.

All are plain LLVM, for any CPU. Indices are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..runtime.simd import LANES, Vector, emit_shuffle, emit_splat

_INT32 = ir.IntType(32)


def _define_function(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = arguments[0].type
            symbol = f"llvm.{name}.v{LANES}f{vector.dtype.bitwidth}"
            prototype = ir.FunctionType(kind, [kind])
            function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
            return builder.call(function, arguments)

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


square_root = _define_function("sqrt")
absolute = _define_function("fabs")
round_down = _define_function("floor")
divide = _define_pairwise(lambda builder, a, b: builder.fdiv(a, b))
add_indices = _define_pairwise(lambda builder, a, b: builder.add(a, b))
# These two give their second argument where the first is NaN.
larger = _define_pairwise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b))
smaller = _define_pairwise(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))


def _emit_positive(builder: Any, vector: Any) -> Any:
    return builder.fcmp_ordered(">", vector, ir.Constant(vector.type, None))


@intrinsic
def where_positive(typing: Any, test: Any, chosen: Any, other: Any) -> Any:
    """``where_positive(test, a, b)``: ``a`` in the lanes where ``test > 0``, else ``b``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_emit_positive(builder, arguments[0]), *arguments[1:])

    return test(test, test, test), emit


@intrinsic
def any_positive(typing: Any, vector: Any) -> Any:
    """``any_positive(vector)``: whether some lane is above zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_emit_positive(builder, arguments[0]), ir.IntType(LANES))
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


def _emit_cells(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Yield the address of each lane's cell, from the arguments ``cells, indices, k``."""
    cells, indices = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:2], arguments, strict=False)
    )
    pair = ir.VectorType(context.get_value_type(signature.args[0].dtype), 2)
    cells = builder.bitcast(cells, pair.as_pointer())
    indices = builder.gep(indices, [arguments[2]], inbounds=True)
    for lane in range(LANES):
        # Atomic, or LLVM extracts the indices from the vector just stored, which is slower.
        index = builder.load_atomic(builder.gep(indices, [_INT32(lane)]), "monotonic", 4)
        yield builder.gep(cells, [builder.zext(index, arguments[2].type)], inbounds=True)


@intrinsic
def add_to_cells(typing: Any, cells: Any, indices: Any, k: Any, first: Any, second: Any) -> Any:
    """Add ``(first[i], second[i])`` to row ``indices[k + i]`` of ``cells``, which is ``(n, 2)``.

    Lanes are added one after another, so they may share a cell.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Interleaving once, then taking each pair as one wide number, needs the fewest shuffles.
        lanes = [lane + side for lane in range(LANES) for side in (0, LANES)]
        wide = ir.DoubleType() if cells.dtype == types.float32 else ir.IntType(128)
        pairs = emit_shuffle(builder, *arguments[3:], lanes)
        packed = builder.bitcast(pairs, ir.VectorType(wide, LANES))
        for lane, cell in enumerate(_emit_cells(context, builder, signature, arguments)):
            if cells.dtype == types.float32:
                pair = builder.extract_element(packed, _INT32(lane))
                pair = builder.bitcast(pair, ir.VectorType(ir.FloatType(), 2))
            else:
                pair = emit_shuffle(builder, pairs, pairs, [2 * lane, 2 * lane + 1])
            builder.store(builder.fadd(builder.load(cell, align=4), pair), cell, align=4)

    vector = Vector(cells.dtype)
    return types.none(cells, indices, types.intp, vector, vector), emit


@intrinsic
def read_cells(typing: Any, cells: Any, indices: Any, k: Any) -> Any:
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
        columns = [emit_shuffle(builder, *parts, range(side, 2 * LANES, 2)) for side in (0, 1)]
        return context.make_tuple(builder, result, columns)

    return result(cells, indices, types.intp), emit
