"""Three processor instructions that numba has no word for, or is slow to compile."""

from typing import Any

import numba.extending
from llvmlite import ir

intrinsic: Any = numba.extending.intrinsic  # untyped, since callers do not pass the context
_INTEGER = ir.IntType(32)


def _choice(comparison: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first, second = (builder.bitcast(value, _INTEGER) for value in given)
        chosen = builder.select(builder.icmp_signed(comparison, first, second), first, second)
        return builder.bitcast(chosen, ir.FloatType())

    return numba.float32(numba.float32, numba.float32), generate


@intrinsic
def at_most(context: Any, value: Any, bound: Any) -> Any:
    """Compare as integers, for which more of a core's units are free. `bound` is not negative."""
    return _choice("<")


@intrinsic
def at_least(context: Any, value: Any, bound: Any) -> Any:
    """Compare likewise."""
    return _choice(">")


@intrinsic
def prefetch(context: Any, address: Any) -> Any:
    """Ask for the cache line at an address, which need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INTEGER, _INTEGER, _INTEGER])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        reading, nearest, data = _INTEGER(0), _INTEGER(3), _INTEGER(1)
        builder.call(function, [builder.inttoptr(given[0], pointer), reading, nearest, data])

    return numba.void(numba.int64), generate
