"""Every use of a private part of numba. They make compiling quicker, and a damaged cache harmless.

numba makes a Python wrapper and machine code for each function, though a caller gets its own copy of what it calls.
Here a function that a kernel calls stays LLVM code, and only the kernel that Python calls becomes machine code.
If numba renames a private method that is used here, only the time is lost.
"""

import contextlib
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from flpbd.engines.jit_cache import Locator, cache_folder


class Cache(FunctionCache):
    """A full disk or a damaged file costs time, and never a solve."""

    is_incomplete = False

    def __init__(self, function: Callable[..., Any]) -> None:
        users_locators = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = users_locators

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # also from an index that could not be flushed
            Cache.is_incomplete = True


class _OnlyLinked(JITCodeLibrary):
    """Code that never runs by itself, so it needs no address."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0


class _WithoutMachineCode(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _OnlyLinked(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def _options(allocates: bool, **options: Any) -> dict[str, Any]:
    counts_references = {"_nrt": allocates} if hasattr(CPUTargetOptions, "_nrt") else {}
    return {"nopython": True, "no_cfunc_wrapper": True, **counts_references, **options}


class Callee(CPUDispatcher):
    """A function as compiled code calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        options = _options(no_cpython_wrapper=True, **options)
        super().__init__(function, targetoptions=options, pipeline_class=_WithoutMachineCode)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile the function anew for each constant that it is given. LLVM folds those anyway."""
        return super().get_call_template([numba.types.unliteral(argument) for argument in arguments], keywords)

    def __call__(self, *_arguments: Any) -> Any:
        raise TypeError(f"{self.__name__} is a step, which only a kernel can call.")


class Kernel(CPUDispatcher):
    """A function as Python calls it: cached, and without the GIL, so that another thread can stop a search."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._callee = Callee(function, **options)
        super().__init__(function, targetoptions=_options(nogil=True, **options))
        with contextlib.suppress(AttributeError):
            self.typingctx._remove_global(self)  # so that compiled code asks `_numba_type_`
        if cache_folder() is not None:
            self._cache = Cache(function)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


def load_compiler() -> None:
    """Import and register all that numba otherwise would on its first compilation."""
    CPUDispatcher.targetdescr.typing_context.refresh()
    CPUDispatcher.targetdescr.target_context.refresh()
