"""What a solve ran on: the machine, and the versions of the code."""

import contextlib
import json
import platform
import socket
import subprocess
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import flpbd
from flpbd.results.circumstances import versions_here

_GIT_SECONDS = 20


@cache
def machine() -> dict[str, Any]:
    return {"host": socket.gethostname(), "cpu_model": _cpu_model(), "flpbd_commit": _own_commit()} | versions_here()


def _cpu_model() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _own_commit() -> str | None:
    """Of a checkout, or of the git URL that pip installed from. A user's repository around an install is not ours."""
    source = Path(flpbd.__file__)
    if _git(source, "ls-files", "--", source.name):
        return git_commit(str(source))
    origin = json.loads(distribution("flpbd").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id") or None


@cache
def git_commit(file: str, _digest: str | None = None) -> str | None:
    """Of the repository that holds the file, with -dirty if that has other contents. Each digest is looked up anew."""
    path = Path(file)
    own = _git(path, "status", "--porcelain", "--ignored", "--", path.name)
    if own.startswith("!!") or not (commit := _git(path, "rev-parse", "--verify", "HEAD")):
        return None
    return commit + "-dirty" * bool(own or _git(path, "status", "--porcelain", "--untracked-files=no"))


def _git(beside: Path, *arguments: str) -> str:
    """Empty where there is no git or no repository."""
    command = ["git", "--no-optional-locks", "--literal-pathspecs", "-C", str(beside.parent), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_GIT_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if done.returncode else done.stdout.decode(errors="replace").strip()
