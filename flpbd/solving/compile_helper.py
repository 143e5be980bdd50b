"""The process that compiles every kernel into the cache. `compiling.py` starts it.

numba compiles a kernel for the types that it is called with. To learn those without compiling, the warm-up first runs
as plain Python. The kernels can then be compiled side by side.
"""

import contextlib
import gc
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from types import FrameType
from typing import Any

from flpbd.engines.jit_cache import COMPILED_MARK, cache_folder

# A kernel's module and name, and the numba types of its arguments.
Call = tuple[str, str, tuple[Any, ...]]

_LIST = "--list"


def _calls_from_python() -> list[Call]:
    """Run the warm-up under NUMBA_DISABLE_JIT, and note each call of a kernel from outside the kernels."""
    import numba

    from flpbd.engines.jit import KERNELS
    from flpbd.solving.warm_up import warm_up

    calls: dict[Call, None] = {}
    outermost = None

    def note(frame: FrameType, event: str, _value: object) -> None:
        nonlocal outermost
        if event == "call" and outermost is None and (code := frame.f_code) in KERNELS:
            types = tuple(numba.typeof(frame.f_locals[name]) for name in code.co_varnames[: code.co_argcount])
            calls[frame.f_globals["__name__"], code.co_name, types], outermost = None, frame
        elif event == "return" and frame is outermost:
            outermost = None

    sys.setprofile(note)
    warm_up()
    sys.setprofile(None)
    return list(calls)


def _list_calls() -> list[Call]:
    near_end, far_end = os.pipe()
    command = [sys.executable, "-P", "-m", __spec__.name, _LIST, str(far_end)]
    with subprocess.Popen(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, pass_fds=[far_end]):
        os.close(far_end)
        from flpbd.engines.jit_internals import load_compiler

        load_compiler()  # meanwhile, and once for all the processes that are forked from this one
        with os.fdopen(near_end, "rb") as answer:
            return pickle.load(answer)


def _compile(call: Call) -> bool:
    """Whether the kernel is now in the cache."""
    from flpbd.engines.jit import is_all_cached

    module, name, types = call
    getattr(importlib.import_module(module), name).compile(types)
    return is_all_cached()


def _end_all() -> None:
    """This process leads a group of its own."""
    os.killpg(os.getpid(), signal.SIGKILL)


def _end_with_parent() -> None:
    os.read(0, 1)
    _end_all()


def _compile_all(processes: int, progress: int) -> None:
    calls, folder = _list_calls(), cache_folder()
    assert folder is not None
    os.write(progress, f"0 {len(calls)}\n".encode())
    pool = ProcessPoolExecutor(processes, get_context("fork"), initializer=os.close, initargs=(progress,))
    futures = [pool.submit(_compile, call) for call in calls]
    threading.Thread(target=_end_with_parent, daemon=True).start()  # only now, since a fork copies no thread
    for done, future in enumerate(as_completed(futures), start=1):
        if not future.result():
            return
        os.write(progress, f"{done} {len(calls)}\n".encode())
    (folder / COMPILED_MARK).touch()


def main() -> None:
    gc.set_threshold(50_000)  # the compiler makes many objects, and frequent collections free few of them
    job, descriptor = sys.argv[1], int(sys.argv[2])
    if job == _LIST:
        with contextlib.suppress(BrokenPipeError), os.fdopen(descriptor, "wb") as answer:
            pickle.dump(_calls_from_python(), answer)
        os._exit(0)
    try:
        _compile_all(int(job), descriptor)
    except (BrokenExecutor, EOFError, OSError):  # out of memory or disk, or the parent is gone
        pass
    except Exception:
        sys.excepthook(*sys.exc_info())
    _end_all()  # the pool would first finish the kernels that it has begun


if __name__ == "__main__":
    main()
