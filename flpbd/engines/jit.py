"""Compilation with numba, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from flpbd.engines.jit_cache import Locator, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: list[Any] = []

# C's clock() counts this process's CPU time in microseconds. A symbol, unlike a ctypes pointer, can be cached.
_clock = numba.types.ExternalFunction("clock", numba.types.long_())


def kernel(function: Function) -> Function:
    """Compile `function` on first use, or load it from the cache."""
    users_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
    try:
        compiled = numba.njit(cache=cache_folder() is not None, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    _kernels.append(compiled)
    return cast(Function, compiled)


def compiled_here() -> bool:
    """Whether this process had to compile, and so carries the compiler's memory."""
    return any(compiled.stats.cache_misses for compiled in _kernels)


@kernel
def cpu_seconds() -> float:
    """`time.process_time` for kernels."""
    return _clock() * 1e-6
