"""Running a command, and measuring what it took."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from runner.errors import INTERRUPTED

FLPBD = str(Path(sys.executable).with_name("flpbd"))


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def measure(*command: str | Path, cwd: Path | None = None, until: Callable[[], bool] | None = None) -> Usage:
    """With `until`, the command is stopped as by `kill` once that holds."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=cwd)
        while until is not None and not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            time.sleep(0.2)
            if until():
                process.terminate()
                break
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, INTERRUPTED if until else 0):
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read()[-3000:]}")
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
