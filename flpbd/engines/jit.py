"""Compilation with numba, cached on disk. NUMBA_DISABLE_JIT=1 runs every kernel as plain Python instead."""

import time
from collections.abc import Callable
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from flpbd.engines.jit_cache import cache_folder
from flpbd.engines.jit_internals import Cache, Callee, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)
# The functions that Python can call, by their code.
KERNELS: dict[CodeType, Any] = {}


def _compile(function: Function, *, allocates: bool, inlined: bool = False, reorders: bool = False) -> Function:
    # An option that is left out would be inherited from whichever caller is compiled first.
    options = {"error_model": "numpy", "forceinline": inlined, "fastmath": {"reassoc", "nsz"} if reorders else False}
    if inlined:
        return function if _IS_PLAIN_PYTHON else cast(Function, Callee(function, allocates=allocates, **options))
    if _IS_PLAIN_PYTHON:
        # Compiled code gives infinities and NaN without a warning too. A step has that from its caller.
        KERNELS[function.__code__] = np.errstate(all="ignore")(function)
    else:
        KERNELS[function.__code__] = Kernel(function, allocates=allocates, **options)
    return cast(Function, KERNELS[function.__code__])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache."""
    return _compile(function, allocates=True)


def loop(function: Function) -> Function:
    """A kernel that makes no array. It counts no references either, which would take most of a short call."""
    return _compile(function, allocates=False)


def step(function: Function) -> Function:
    """A part of a kernel that makes no array. It is compiled into its caller, so Python cannot call it."""
    return _compile(function, allocates=False, inlined=True)


def any_order(function: Function) -> Function:
    """A step whose sums the processor may take in any order. Machines agree on them only if the terms are whole."""
    return _compile(function, allocates=False, inlined=True, reorders=True)


@step
def lesser(one: float, other: float) -> float:
    """For hot loops. numba's `min` also looks for NaN, which takes several instructions where this takes one."""
    return one if one < other else other


@step
def greater(one: float, other: float) -> float:
    return one if one > other else other


def is_all_cached() -> bool:
    """Whether another process could load all that this one has compiled."""
    return cache_folder() is not None and not Cache.is_incomplete


def compiled_here() -> bool:
    """Whether this process had to compile, and so carries the compiler's memory."""
    return not _IS_PLAIN_PYTHON and any(compiled.stats.cache_misses for compiled in KERNELS.values())


def _read_thread_clock(_typing: Any) -> Any:
    """By way of C's symbol, which unlike a ctypes pointer can be cached. Windows has none, so time stands still."""

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, double = context.get_value_type(numba.types.long_), context.get_value_type(numba.types.float64)
        if not hasattr(time, "CLOCK_THREAD_CPUTIME_ID"):
            return double(0)
        clock = context.get_constant(numba.types.intc, time.CLOCK_THREAD_CPUTIME_ID)
        reading = cgutils.alloca_once(builder, ir.LiteralStructType([word, word]))
        signature = ir.FunctionType(clock.type, [clock.type, reading.type])
        builder.call(cgutils.get_or_insert_function(builder.module, signature, "clock_gettime"), [clock, reading])
        seconds, nanoseconds = (builder.sitofp(builder.extract_value(builder.load(reading), i), double) for i in (0, 1))
        return builder.fadd(seconds, builder.fmul(nanoseconds, double(1e-9)))

    return numba.types.float64(), emit


_thread_clock: Any = intrinsic(_read_thread_clock)


@step
def cpu_seconds() -> float:
    """`clock.cpu_time` for kernels."""
    if _IS_PLAIN_PYTHON:
        return time.thread_time()
    return _thread_clock()


def _count_trailing_zeros(_typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.types.boolean, True))

    return word(word), emit


_trailing_zeros: Any = intrinsic(_count_trailing_zeros)


@step
def lowest_bit(word: np.uint64) -> np.uint64:
    """The position of the lowest bit that is set. There must be one."""
    if _IS_PLAIN_PYTHON:
        return np.uint64((int(word) & -int(word)).bit_length() - 1)
    return _trailing_zeros(word)
