"""The files that ship with the package, and how to start its modules in a new process."""

import re
import sys
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package, and a checkout beside it.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

CONF = _ROOT / "conf"
JOB_TEMPLATES = _ROOT / "slurm"


def python_command(module: str, *arguments: str) -> list[str]:
    """-P keeps the working directory off the path, where a user's runner.py would shadow this package."""
    return [sys.executable, "-P", "-m", module, *arguments]


@cache
def package_version() -> str:
    from importlib.metadata import version  # slow to import, and --help has no need of it

    return version("flpbd")


@cache
def version_order(version: str | None) -> tuple[int, ...]:
    """For comparing versions. One that is unknown counts as the oldest."""
    return tuple(map(int, re.findall(r"[0-9]+", version or "")[:3]))


def is_older(version: str | None) -> bool:
    return version_order(version) < version_order(package_version())
