"""The settings that say where solves run. None of them changes a result."""

import re
from dataclasses import dataclass
from typing import Any

from flpbd.errors import InputError
from runner.config.values import flag, optional, single, text, whole
from runner.units import parse_bytes, parse_seconds, slurm_seconds

MAX_WORKERS = 10_000


@dataclass(frozen=True, kw_only=True)
class SlurmSettings:
    partition: str | None
    account: str | None
    walltime: float | None
    driver_walltime: float | None
    driver_memory: int
    solves_per_job: int
    max_queued_jobs: int | None
    overhead: int
    request_memory: bool
    prologue: tuple[str, ...]
    extra_directives: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class ClusterSettings:
    workers: int | None
    host: str | None
    interface: str | None
    slurm: SlurmSettings | None


def cluster_settings(node: dict[str, Any]) -> ClusterSettings:
    def get(check: Any, name: str, parse: Any) -> Any:
        return check(f"cluster.{name}", node[name], parse)

    count = whole(1, MAX_WORKERS)
    slurm = None
    if node["kind"] == "slurm":
        slurm = SlurmSettings(
            partition=get(optional, "partition", text),
            account=get(optional, "account", text),
            walltime=get(optional, "walltime", _walltime),
            driver_walltime=get(optional, "driver_walltime", _walltime),
            driver_memory=get(single, "driver_memory", parse_bytes),
            solves_per_job=get(single, "solves_per_job", count),
            max_queued_jobs=get(optional, "max_queued_jobs", count),
            overhead=get(single, "overhead", parse_bytes),
            request_memory=get(single, "request_memory", flag),
            prologue=get(_lines, "prologue", _shell),
            extra_directives=get(_lines, "extra_directives", _directive),
        )
    settings = ClusterSettings(
        workers=get(optional, "workers", count),
        host=get(optional, "host", text),
        interface=get(optional, "interface", text),
        slurm=slurm,
    )
    if settings.host and settings.interface:
        raise InputError("cluster.host and cluster.interface both name the scheduler's address. Give only one.")
    return settings


def _walltime(key: str, value: Any) -> float:
    """With a unit, or as SLURM reads it: there a bare number is minutes."""
    if re.fullmatch(r"(\d{1,4}-)?\d{1,6}(:\d{1,2}){0,2}", str(value)):
        value = slurm_seconds(str(value))
    return -(-parse_seconds(key, value) // 60) * 60


def _lines(key: str, value: Any, parse: Any) -> tuple[str, ...]:
    return tuple(parse(key, line) for line in (value if isinstance(value, list) else [value]) if line is not None)


def _shell(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} holds {value!r}. Give lines of shell, in quotes.")
    return value


def _directive(key: str, value: Any) -> str:
    directive = text(key, value).removeprefix("#SBATCH").strip()
    if not directive.startswith("-"):
        raise InputError(f"{key} holds {value!r}. Give options of sbatch, such as --qos=long.")
    return directive
