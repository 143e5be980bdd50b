"""Sweeps from Python: a script or a notebook."""

import codecs
import contextlib
import os
import pickle
import shlex
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from flpbd.errors import InputError
from flpbd.model.instance import Instance
from runner.config.overrides import Assignment, parse_overrides
from runner.errors import SweepError
from runner.process import require_linux, terminating_like_ctrl_c
from runner.resources import python_command
from runner.store.comparison import Comparison, compare_folders
from runner.store.dataset import current_dataset
from runner.store.folder import SweepFolder
from runner.store.kept_instances import checked_instances, keeping
from runner.store.merging import merge_folders

if TYPE_CHECKING:
    from runner.driver.work import Request

Place = str | PathLike[str]


def run_sweep(
    overrides: str | Sequence[str] = (),
    *,
    out: Place | None = None,
    config_dir: Place | None = None,
    instances: Iterable[Instance] | None = None,
) -> xr.Dataset:
    """Do what `flpbd run` does, and return the folder's results. Calling it again solves only what is missing.

    Args:
        overrides: A list, or one line as it would be typed in a shell.
        out: The sweep's folder.
        config_dir: Your own config folder.
        instances: The instances to solve, in place of the override `instance`. Their names are their labels. The
            folder keeps them with their scenarios, so the sweep can be resumed without them.

    Returns:
        The dataset. A solve that fails has the status `error`.

    Raises:
        InputError: For bad settings or files.
        SweepError: If the sweep cannot go on.
    """
    require_linux("run_sweep")
    from runner.commands.run import new_request, out_folder
    from runner.config.compose import compose_config

    assignments = parse_overrides(shlex.split(overrides) if isinstance(overrides, str) else list(overrides))
    places = {"out": out, "config_dir": config_dir}
    assignments += [Assignment(key, os.fspath(place)) for key, place in places.items() if place is not None]
    with contextlib.ExitStack() as stack:
        if instances is not None:
            if any(each.key in ("instance", "instance.path") for each in assignments):
                raise InputError("instances= and the overrides both choose the instances. Give only one of them.")
            assignments.append(Assignment("instance", "files"))
            folder = SweepFolder.at(out_folder(compose_config(assignments), "sweeps"))
            paths = stack.enter_context(keeping(folder, checked_instances(instances)))
            # `out` is settled now, since it may hold the time.
            assignments += [Assignment("instance.path", paths), Assignment("out", str(folder.root))]
        _drive(request := new_request(assignments))
    return current_dataset(request.folder)


def open_results(folder: Place) -> xr.Dataset:
    """Read a sweep's results.

    Args:
        folder: The sweep's folder, or its results.zarr.

    Returns:
        The dataset, in memory. During a run it has every solve that has finished, and how far the long ones are.

    Raises:
        InputError: If there is no sweep there, or one of a newer format.
    """
    return current_dataset(SweepFolder.at(folder))


def write_report(folder: Place) -> Path:
    """Do what `flpbd report` does.

    Args:
        folder: The sweep's folder.

    Returns:
        The path of the page.

    Raises:
        InputError: If there is no sweep there, or one of a newer format.
    """
    from runner.commands.report import report  # matplotlib is slow to import

    return report(folder)


def compare_sweeps(first: Place, second: Place) -> Comparison:
    """Do what `flpbd compare` does.

    Args:
        first: The folder of sweep A.
        second: The folder of sweep B.

    Returns:
        Their common cells, the bounds that a plan of the other refutes, and what differs between them.

    Raises:
        InputError: If either holds no sweep, or one of a newer format.
    """
    return compare_folders(SweepFolder.existing(first), SweepFolder.existing(second))


def merge_sweeps(folders: Sequence[Place], out: Place) -> xr.Dataset:
    """Do what `flpbd merge` does.

    Args:
        folders: The sweeps to join. They stay as they are.
        out: The new sweep's folder.

    Returns:
        Its dataset.

    Raises:
        InputError: If `out` is not new, or one label stands for different instances or methods.
    """
    require_linux("merge_sweeps")
    places = [folders] if isinstance(folders, str | PathLike) else folders
    with terminating_like_ctrl_c():
        merge_folders(list(map(SweepFolder.existing, places)), SweepFolder.at(out))
    return open_results(out)


def _drive(request: "Request") -> None:
    """In a process of its own: a driver needs an event loop, signal handlers and dask's settings to itself."""
    with tempfile.TemporaryFile() as failure:
        command = python_command("runner.commands.api_driver", str(failure.fileno()))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        driver = subprocess.Popen(command, pass_fds=[failure.fileno()], start_new_session=True, **pipes)  # type: ignore[call-overload]
        try:
            driver.stdin.write(pickle.dumps(request))
            driver.stdin.flush()
            _relay(driver.stdout.fileno())
        finally:
            driver.stdin.close()  # which interrupts a driver that is still running
            _relay(driver.stdout.fileno())
            driver.stdout.close()
            driver.wait()
        failure.seek(0)
        if pickled := failure.read():
            raise pickle.loads(pickled)
    if driver.returncode != 0:
        raise SweepError(f"The driver ended with code {driver.returncode}. What is finished is kept: call this again.")


def _relay(descriptor: int) -> None:
    """By way of sys.stdout, which is all that a notebook shows."""
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    while block := os.read(descriptor, 2**16):
        print(decoder.decode(block), end="", flush=True)
