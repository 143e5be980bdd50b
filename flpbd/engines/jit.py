"""Compilation with numba, cached on disk. NUMBA_DISABLE_JIT=1 runs every kernel as plain Python instead."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.cpu import CPUTargetOptions
from numba.extending import intrinsic

from flpbd.engines.jit_cache import Locator, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)
_kernels: list[Any] = []


def _compile(function: Function, *, allocates: bool, inlined: bool = False, reorders: bool = False) -> Function:
    if _IS_PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)  # compiled code gives infinities and NaN without a warning too
    # An option that is left out would be inherited from whichever caller is compiled first.
    options = {"error_model": "numpy", "forceinline": inlined, "fastmath": {"reassoc", "nsz"} if reorders else False}
    if hasattr(CPUTargetOptions, "_nrt"):  # it is private, and only speed depends on it
        options["_nrt"] = allocates
    if inlined:
        return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))
    users_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
    try:
        compiled = numba.njit(cache=cache_folder() is not None, no_cfunc_wrapper=True, **options)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    _kernels.append(compiled)
    return cast(Function, compiled)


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


def compiled_here() -> bool:
    """Whether this process had to compile, and so carries the compiler's memory."""
    return any(compiled.stats.cache_misses for compiled in _kernels)


# C's clock() counts this process's CPU time in microseconds. A symbol, unlike a ctypes pointer, can be cached.
_clock: Any = numba.types.ExternalFunction("clock", numba.types.long_())


@step
def cpu_seconds() -> float:
    """`time.process_time` for kernels."""
    if _IS_PLAIN_PYTHON:
        return time.process_time()
    return _clock() * 1e-6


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
