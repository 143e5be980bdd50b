"""Compilation with numba, cached on disk. NUMBA_DISABLE_JIT=1 runs every kernel as plain Python instead."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from flpbd.engines.jit_cache import Locator, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_IS_PLAIN_PYTHON = bool(numba.config.DISABLE_JIT)
_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache."""
    if _IS_PLAIN_PYTHON:
        return np.errstate(all="ignore")(function)  # compiled code gives infinities and NaN without a warning too
    users_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
    try:
        compiled = numba.njit(cache=cache_folder() is not None, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    _kernels.append(compiled)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """A part of a kernel. It is compiled into its caller, so that splitting a hot loop costs no call."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def compiled_here() -> bool:
    """Whether this process had to compile, and so carries the compiler's memory."""
    return any(compiled.stats.cache_misses for compiled in _kernels)


# C's clock() counts this process's CPU time in microseconds. A symbol, unlike a ctypes pointer, can be cached.
_clock: Any = numba.types.ExternalFunction("clock", numba.types.long_())


@kernel
def cpu_seconds() -> float:
    """`time.process_time` for kernels."""
    if _IS_PLAIN_PYTHON:
        return time.process_time()
    return _clock() * 1e-6
