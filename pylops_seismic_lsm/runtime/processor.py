"""What kernels need of the processor beyond arithmetic: control of memory, and no subnormals."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_INT32 = ir.IntType(32)
# The bits of the x86 control register that flush subnormal results and operands to zero.
_FLUSH = 0x8040


def _emit_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic
def observe(typing: Any, array: Any, index: Any) -> Any:
    """``observe(array, i)``: read an int64, and see all that its publisher wrote before it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _emit_address(context, builder, signature, arguments)
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(array, types.intp), emit


@intrinsic
def publish(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """``publish(array, i, value)``: write an int64 for another thread to `observe`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _emit_address(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], address, "release", 8)

    return types.none(array, types.intp, types.int64), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """``prefetch(array, i)``: start to bring flat index ``i`` into the second-level cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _emit_address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INT32] * 3])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])

    return types.none(array, types.intp), emit


def _emit_control(builder: Any, instruction: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if _IS_X86:
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        name = f"llvm.x86.sse.{instruction}"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_subnormals(typing: Any) -> Any:
    """Treat subnormals as zero on this thread, and return the mode for `restore_mode`.

    They fill the space ahead of a wavefront, and are very slow on many x86 processors.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mode = _emit_control(builder, "stmxcsr", _INT32(0))
        _emit_control(builder, "ldmxcsr", builder.or_(mode, _INT32(_FLUSH)))
        return mode

    return types.int32(), emit


@intrinsic
def restore_mode(typing: Any, mode: Any) -> Any:
    """Undo `flush_subnormals`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _emit_control(builder, "ldmxcsr", arguments[0])

    return types.none(types.int32), emit
