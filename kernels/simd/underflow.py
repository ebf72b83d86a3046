"""Underflow straight to zero while a kernel runs. On x86, each subnormal result costs 100 cycles or more."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8000
_WORD = ir.IntType(32)


def _access(builder: Any, instruction: str, word: Any) -> Any:
    cell = cgutils.alloca_once_value(builder, word)
    if _IS_X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
        builder.call(function, [builder.bitcast(cell, cgutils.voidptr_t)])
    return builder.load(cell)


def _flush_underflow(typing_context: Any) -> Any:
    """Returns this thread's former mode, which the kernel must put back before it returns."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        former = _access(builder, "stmxcsr", _WORD(0))
        _access(builder, "ldmxcsr", builder.or_(former, _WORD(_FLUSH_TO_ZERO)))
        return former

    return types.int32(), emit


def _restore_underflow(typing_context: Any, former: Any) -> Any:
    return types.int32(types.int32), lambda context, builder, sig, args: _access(builder, "ldmxcsr", args[0])


flush_underflow: Any = intrinsic(_flush_underflow)
restore_underflow: Any = intrinsic(_restore_underflow)
