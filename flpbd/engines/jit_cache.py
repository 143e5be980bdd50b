"""Where compiled kernels are kept."""

import contextlib
import hashlib
import importlib.metadata
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

# In the folder once all kernels are.
COMPILED_MARK = f"compiled-{sys.implementation.cache_tag}-{platform.machine()}"

_KERNEL_BYTES = 2**24  # they take about 5 MB
_SHAPES_KERNELS = re.compile(rb"\n@(kernel|loop|step|any_order)|\(NamedTuple\)|\nfrom numba")
_WITHOUT_KERNELS = ("files", "laws", "results")  # nor anything that one takes


@cache
def cache_folder() -> Path | None:
    """A writable folder for this version of the kernels on this kind of processor, if there is one.

    numba only notices changes in a function's own file, not in those of the functions that it calls.
    So the folder is named after all of the sources that hold kernels, or the tuples that they take.
    """
    here = Path(__file__).resolve().parent.parent
    paths = (path for path in sorted(here.rglob("*.py")) if path.relative_to(here).parts[0] not in _WITHOUT_KERNELS)
    sources = [source for path in paths if _SHAPES_KERNELS.search(source := path.read_bytes())]
    version = hashlib.sha256(b"".join([*sources, _compilation_target().encode()])).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    user = os.getuid() if hasattr(os, "getuid") else 0  # as Windows gives every file
    roots = [Path(user_cache, "flpbd"), Path(tempfile.gettempdir(), f"flpbd-cache-{user}")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(chosen, "flpbd"))
    for root in roots:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so someone else's folder will not do.
            if root.stat().st_uid == user:
                (folder := root / version).mkdir(exist_ok=True)
                if (folder / COMPILED_MARK).exists() or _has_room(folder):
                    return folder
        except OSError:
            continue
    return None


def _has_room(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(bytes(2**12))  # a quota shows only when it is met
    return shutil.disk_usage(folder).free >= _KERNEL_BYTES


def _compilation_target() -> str:
    """All that numba keys its own cache by, found without the half second that importing it takes."""
    processor = ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as cores:
        first = cores.read(2**14).partition("\n\n")[0]
        processor = str(re.findall(r"^(?:model name|flags|Features|CPU part)\s*:(.*)", first, re.MULTILINE))
    settings = [
        os.environ.get(f"NUMBA_{name}")
        for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK", "DISABLE_JIT")
    ]
    return f"{importlib.metadata.version('numba')} {processor} {settings}"


@dataclass(frozen=True)
class Locator:
    """Tells numba where a kernel is cached. Its own locators go by the install's path, so each would compile anew."""

    module: str

    @classmethod
    def from_function(cls, function: Callable[..., object], _source: str) -> "Locator":
        return cls(function.__module__)

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self.module}"

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return ""  # the folder's name covers the sources

    def get_disambiguator(self) -> str:
        return ""
