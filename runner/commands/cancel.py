"""flpbd cancel"""

import argparse
import contextlib
import time
from collections.abc import Callable

import psutil

from runner import summary
from runner.cluster.kinds import batch_system
from runner.errors import DONE, SweepError
from runner.store.folder import SweepFolder
from runner.store.heartbeat import Heartbeat, note_stop

_PATIENCE_SECONDS = 45


def main(options: argparse.Namespace) -> int:
    folder = SweepFolder.existing(options.folder)
    system, was_running = batch_system(folder), _driver(folder) is not None
    # A driver on another host that is not a job can be reached only through the folder, and so can guests.
    with contextlib.suppress(OSError):
        folder.stop_request.touch()
    jobs = system.cancel_drivers()
    _stop_driver(folder, was_job=jobs > 0)
    system.cancel_workers()
    if was_running or jobs:
        note_stop(folder, "It was cancelled.")
        print(f"Stopped{f', with {jobs} SLURM jobs' if jobs else ''}. Go on with: {summary.command('resume', folder)}")
    else:
        print("Nothing was running.")
    return DONE


def _driver(folder: SweepFolder) -> Heartbeat | None:
    heartbeat = Heartbeat.read(folder)
    return heartbeat if heartbeat is not None and heartbeat.is_alive else None


def _stop_driver(folder: SweepFolder, was_job: bool) -> None:
    if (heartbeat := _driver(folder)) is None:
        return
    if (process := heartbeat.process) is not None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
            process.resume()
            if not _wait(lambda: heartbeat.process is None, _PATIENCE_SECONDS):
                process.kill()
    elif not (was_job and heartbeat.content.get("job")) and not _wait(
        lambda: _driver(folder) is None, 2 * _PATIENCE_SECONDS
    ):
        raise SweepError(f"The driver ({heartbeat}) has not stopped. Run flpbd cancel on that host.")


def _wait(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True
