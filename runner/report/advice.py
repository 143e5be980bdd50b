"""The commands that the page advises, each with what it does."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from flpbd.model.result import Status
from flpbd.results.words import counted
from runner.config.lookup import is_idle
from runner.config.setting import Solve
from runner.report.solves import solves
from runner.store.record import NOT_YET_COSTED
from runner.units import GIB, exact_bytes, exact_seconds

_LIMITS = {"work": "work_limit", "gap": "gap_limit", "workers": "worker_limit"}
_MORE = 4  # times the highest limit that was reached


class Advice(NamedTuple):
    purpose: str
    command: str


def resume(sweep: Path | None, purpose: str, *words: str) -> Advice:
    """With no `sweep`, the report is of a dataset alone."""
    if sweep is None:
        return Advice(f"{purpose} That needs the sweep's whole folder. A report of that has the command.", "")
    return Advice(purpose, shlex.join(["flpbd", "resume", str(sweep), *words]))


def to_finish(dataset: xr.Dataset, sweep: Path | None) -> Iterator[Advice]:
    """One command for each kind of unfinished solve. A retry takes only the status that it names."""
    frame = solves(dataset)
    errors, pending, slow, large = (
        frame[frame.status == status]
        for status in (Status.ERROR, Status.PENDING, Status.TIME_LIMIT, Status.MEMORY_LIMIT)
    )
    if len(errors):
        purpose = f"Once the cause is mended, try again the {counted(len(errors), 'solve')} that ended in an error."
        yield resume(sweep, purpose, "--retry", "error")
    if len(pending):
        yield resume(sweep, f"Unless the sweep is running, do the {counted(len(pending), 'solve')} still to do.")
    if len(slow):
        limits = [f"limits.time={exact_seconds(max(1, _MORE * slow.time_limit.max()))}"]
        if "work_limit" in slow and slow.work_limit.notna().any():
            limits.append(f"limits.work={max(1, _MORE * slow.work_limit.max()):.15g}")
        purpose = f"Give more time to the {counted(len(slow), 'solve')} at a limit on time or work."
        yield resume(sweep, purpose, "--retry", "time_limit", *limits)
    if len(large):
        limit = f"limits.memory={exact_bytes(int(max(GIB, _MORE * large.memory_limit.max())))}"
        purpose = f"Give more memory to the {counted(len(large), 'solve')} at the memory limit."
        yield resume(sweep, purpose, "--retry", "memory_limit", limit)


def to_cost(dataset: xr.Dataset, sweep: Path | None) -> Iterator[Advice]:
    if "uncosted" in dataset and (dataset.uncosted == NOT_YET_COSTED).any():
        yield resume(sweep, "Unless the sweep is running, finish the costing.")


def to_recheck(sweep: Path | None) -> Iterator[Advice]:
    yield resume(sweep, "Solve them again with this version.", "--recheck")


def to_fit(dataset: xr.Dataset) -> Iterator[Advice]:
    for command in dataset.attrs.get("fitted_commands", "").splitlines():
        is_sampled = "policy=ro" in shlex.split(command)
        yield Advice(f"Plan on the fitted law{', under RO, which needs a sample' * is_sampled}.", command)


class Repeats:
    """The overrides that give one solve again. A dataset that an older version wrote cannot say."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._overrides = json.loads(dataset.attrs["overrides"])
        self._config_dir = json.loads(dataset.attrs["config"]).get("config_dir")
        self._swept = [str(dim) for dim in dataset.status.dims[4:]]
        self._limits = {name: key for name, key in _LIMITS.items() if key in dataset}
        self.instances = dataset.instance_overrides.to_series()
        # The columns that `settings` reads.
        self.keys = ["policy", "correlation", "method", *self._swept, "time_limit", "memory_limit"]
        self.keys += self._limits.values()

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Repeats | None":
        return cls(dataset) if "instance_overrides" in dataset else None

    def settings(self, row: Mapping[str, Any]) -> list[str]:
        words = [f"{key}={row[key]}" for key in ("policy", "correlation", "method")]
        solve = Solve(row["policy"], row["correlation"], row["method"])
        for name, values in self._overrides.items():
            word = dict(values)[row[name] if name in self._swept else None]
            # The argument of another method, policy or law would be an unknown or idle key in this command.
            is_argument = word.startswith(("method.", "policy.", "correlation."))
            words += [] if is_argument and is_idle(word.partition("=")[0], [solve]) else [word]
        words += [] if pd.isna(row["time_limit"]) else [f"limits.time={exact_seconds(row['time_limit'])}"]
        words += [] if pd.isna(row["memory_limit"]) else [f"limits.memory={exact_bytes(int(row['memory_limit']))}"]
        words += [f"limits.{name}={row[key]:.15g}" for name, key in self._limits.items() if pd.notna(row[key])]
        words += [f"config_dir={self._config_dir}"] if self._config_dir else []
        return [word for word in words if word not in ("", "limits.workers=1")]

    def with_open(self, row: Mapping[str, Any], count: int) -> str:
        """The command for the same solve with so many open facilities. No other command has its folder."""
        words = [word for word in self.settings(row) if not word.startswith("rules.")]
        words += [f"rules.min_open={count}", f"rules.max_open={count}"]
        command = f"flpbd run {self.instances[row['instance']]} {shlex.join(words)}"
        return f"{command} out=open-{count}-{hashlib.sha256(command.encode(errors='replace')).hexdigest()[:8]}"
