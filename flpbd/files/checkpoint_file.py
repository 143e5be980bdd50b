"""The checkpoint file: NumPy's .npz, with plain arrays and no pickle. docs/files.md describes it."""

import hashlib
import itertools
import json
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.files.instance_json import as_document
from flpbd.model.arrays import Arrays
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy
from flpbd.model.statistics import ByPhase
from flpbd.notices import notice

FORMAT_VERSION = 1
HEAD = "format_version", "problem", "title"  # the arrays that tie a checkpoint to its problem

# These change no plan's cost.
_LABELS = ("format_version", "name", "defaults", "facility_ids", "customer_ids", "facility_sites", "customer_sites")

_LEAST_SECONDS, _USUAL_SECONDS, _MOST_SECONDS = 5.0, 30.0, 45.0
_MOST_SHARE = 0.03  # of the time, for saving


def seconds_to_next_save(running_for: float, last_took: float = 0.0) -> float:
    """Saves get rarer as a solve goes on, and where they are slow. They are never a minute apart."""
    usual = min(max(_LEAST_SECONDS, running_for / 10), _USUAL_SECONDS)
    return min(max(usual, last_took / _MOST_SHARE), _MOST_SECONDS)


@dataclass(frozen=True)
class Spent:
    """By the earlier pieces of a solve."""

    seconds: float = 0.0
    trace: Sequence[Sequence[float | None]] = ()
    work: float = 0.0
    statistics: ByPhase = field(default_factory=dict)
    closed_by: str | None = None


def facts_in(arrays: Arrays) -> dict[str, Any]:
    return dict(json.loads(arrays["solve"].item()))


def spent_in(arrays: Arrays) -> Spent:
    facts = facts_in(arrays)
    return Spent(
        arrays["cpu_time"].item(), arrays["trace"].tolist(), facts["work"], facts["statistics"], facts["closed_by"]
    )


def solve_arrays(facts: dict[str, Any], spent: Spent) -> Arrays:
    """The reverse of `facts_in` and `spent_in`."""
    facts = facts | {"work": spent.work, "statistics": spent.statistics, "closed_by": spent.closed_by}
    trace = np.array(spent.trace, dtype=float).reshape(-1, 3)
    return {"solve": np.array(json.dumps(facts)), "cpu_time": np.array(spent.seconds), "trace": trace}


def read_arrays(path: Path) -> Arrays | None:
    """None if the file is damaged."""
    with path.open("rb") as file:
        try:
            arrays = dict(np.load(file, allow_pickle=False).items())
            return arrays if arrays.pop("checksum") == _digest(arrays) and "format_version" in arrays else None
        except Exception:  # each layer of the format has its own
            return None


def write_arrays(path: Path, arrays: Arrays) -> None:
    """The file is replaced whole, or not at all."""
    draft = path.with_name(f".{path.name[:200]}.draft")
    try:
        with draft.open("wb") as file:
            np.savez(file, allow_pickle=False, checksum=_digest(arrays), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class ProblemStamp:
    """What ties a checkpoint to its problem. A solve that is never saved does not pay for the digest."""

    def __init__(self, instance: Instance, policy: AnyPolicy) -> None:
        self._instance, self._policy = instance, policy

    @cached_property
    def arrays(self) -> Arrays:
        problem, title = _fingerprint(self._instance, self._policy), f"{self._instance.name} under {self._policy}"
        return dict(zip(HEAD, map(np.array, (FORMAT_VERSION, problem, title)), strict=True))

    def is_that_of(self, arrays: Arrays) -> bool:
        return all(arrays[name] == self.arrays[name] for name in ("format_version", "problem"))


class CheckpointFile:
    """Of one problem."""

    def __init__(self, path: Path, instance: Instance, policy: AnyPolicy) -> None:
        self._given, self._path, self._has_failed = path, Path(os.path.realpath(path)), False
        self._head = ProblemStamp(instance, policy)

    def read(self) -> Arrays | None:
        """None if the search must start afresh. A file that is of no use is then set aside, and never overwritten."""
        try:
            tempfile.TemporaryFile(dir=self._path.parent).close()
            if self._path.exists() and not self._path.is_file():
                raise InputError(f"{self._given} is no ordinary file. Give a file's name for the checkpoint.")
            if not self._path.exists() or self._path.stat().st_size == 0:
                return None
            if (arrays := read_arrays(self._path)) is None:
                self._set_aside("is damaged, or is no checkpoint")
                return None
        except OSError as error:
            raise self._unusable(error) from None
        if (version := arrays["format_version"].item()) != FORMAT_VERSION:
            self._set_aside(f"has the format version {version}, and this flpbd continues only {FORMAT_VERSION}")
            return None
        if not self._head.is_that_of(arrays):
            raise InputError(
                f"{self._given} is the checkpoint of another problem, {arrays['title']}: the costs, the demand, the "
                "rules or the policy differ. Give the same problem, or another file."
            )
        return arrays

    def _set_aside(self, reason: str) -> None:
        names = (f"{self._path.name}.unusable{f'-{number}' * (number > 1)}" for number in itertools.count(1))
        aside = next(path for name in names if not os.path.lexists(path := self._path.with_name(name)))
        try:
            self._path.rename(aside)
        except OSError as error:
            raise self._unusable(error) from None
        notice(f"{self._given} {reason}. It is now {aside.name}, and the search starts afresh.")

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"{self._given}: The checkpoint cannot be kept there ({error.strerror}). Choose another place."
        )

    def write(self, arrays: Arrays) -> None:
        """A full disk does not end the solve."""
        try:
            write_arrays(self._path, arrays | self._head.arrays)
        except OSError as error:
            if not self._has_failed:
                notice(f"{self._given}: The checkpoint could not be saved ({error.strerror}). The solve goes on.")
            self._has_failed = True


def _fingerprint(instance: Instance, policy: AnyPolicy) -> str:
    document = {name: value for name, value in as_document(instance).items() if name not in _LABELS}
    own = isinstance(policy, QueuePolicy)
    arrays = {name: getattr(policy, name) for name in ("served", "refused", "rank") if own}
    return _digest(arrays, json.dumps([document, None if own else str(policy)]))


def _digest(arrays: Arrays, text: str = "") -> str:
    digest = hashlib.sha256(text.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
