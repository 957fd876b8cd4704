"""Functions, comparisons and choices on `runtime.simd` vectors, lane by lane, for any CPU."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import LANES, Vector, emit_splat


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
