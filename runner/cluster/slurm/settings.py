"""The settings of cluster=slurm."""

import os
import re
import shlex
from dataclasses import dataclass, fields
from typing import Any

from flpbd.errors import InputError
from runner.config.lookup import value_of
from runner.config.values import optional, text
from runner.units import clock_seconds, parse_seconds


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

    def extra(self, long: str, short: str = "") -> str | None:
        """The value that the extra directives give one of sbatch's options."""
        words = " ".join(word for directive in self.extra_directives for word in words_of(directive))
        values = re.findall(rf"(?:^| )(?:--(?:{long})[= ]{f'|-{short} ?' * bool(short)})(\S+)", words)
        return values[-1] if values else None

    @property
    def asks_for_memory(self) -> bool:
        """sbatch takes only one of its ways to ask, so ours gives way to the user's."""
        variables = {"SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"} & os.environ.keys()
        return self.request_memory and not (variables or self.extra("mem|mem-per-cpu|mem-per-gpu"))

    @property
    def asks_for_whole_cores(self) -> bool:
        """Two solves on one core's hyper-threads slow each other, so we ask for whole cores unless the user chose."""
        variables = {"SLURM_HINT", "SBATCH_HINT", "SBATCH_THREADS_PER_CORE"} & os.environ.keys()
        return not (variables or self.extra("hint|threads-per-core|ntasks-per-core|extra-node-info", "B"))

    @property
    def may_pass_partition_limits(self) -> bool:
        variables = {"SBATCH_QOS", "SBATCH_RESERVATION"} & os.environ.keys()
        return bool(variables or self.extra("qos|reservation", "q"))


def slurm_settings(node: dict[str, Any]) -> SlurmSettings:
    def checked(check: Any, name: str, parse: Any) -> Any:
        return check(f"cluster.{name}", node[name], parse)

    # Only these need to know SLURM's own forms.
    own = {
        "walltime": checked(optional, "walltime", _walltime),
        "driver_walltime": checked(optional, "driver_walltime", _walltime),
        "prologue": checked(_lines, "prologue", _shell),
        "extra_directives": checked(_lines, "extra_directives", _directive),
    }
    others = [field.name for field in fields(SlurmSettings) if field.name not in own]
    return SlurmSettings(**own, **{name: value_of({"cluster": node}, f"cluster.{name}") for name in others})


def words_of(directive: str) -> list[str]:
    return shlex.split(directive, comments=True)


def _walltime(key: str, value: Any) -> float:
    """With a unit, or as SLURM reads it: there a bare number is minutes."""
    if re.fullmatch(r"(\d{1,4}-)?\d{1,6}(:\d{1,2}){0,2}", str(value)):
        value = clock_seconds(str(value))
    return -(-parse_seconds(key, value) // 60) * 60


def _lines(key: str, value: Any, parse: Any) -> tuple[str, ...]:
    return tuple(parse(key, line) for line in (value if isinstance(value, list) else [value]) if line is not None)


def _shell(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} holds {value!r}. Give lines of shell, in quotes.")
    return value


def _directive(key: str, value: Any) -> str:
    directive = text(key, value).removeprefix("#SBATCH").strip()
    try:
        words = words_of(directive)
    except ValueError:
        raise InputError(f"{key} holds {value!r}. Close its quotes.") from None
    if not directive.startswith("-"):
        raise InputError(f"{key} holds {value!r}. Give options of sbatch, such as --qos=long.")
    if any(re.match(r"--array\b|-a|--wait$|-W", word) for word in words):
        raise InputError(f"{key} holds {value!r}, but flpbd makes its own arrays, and cannot wait. Leave it out.")
    return directive
