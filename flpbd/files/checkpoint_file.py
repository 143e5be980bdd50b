"""The checkpoint file: NumPy's .npz, with plain arrays and no pickle. docs/checkpoints.md describes it."""

import hashlib
import itertools
import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.files.instance_json import as_document
from flpbd.model.arrays import Arrays
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy
from flpbd.notices import notice

FORMAT_VERSION = 1

# These change no plan's cost.
_LABELS = ("format_version", "name", "defaults", "facility_ids", "customer_ids", "facility_sites", "customer_sites")


class Spent(NamedTuple):
    """By the earlier pieces of a solve."""

    seconds: float = 0.0
    trace: Sequence[Sequence[float]] = ()


def spent_in(arrays: Arrays) -> Spent:
    return Spent(arrays["cpu_time"].item(), arrays["trace"].tolist())


class CheckpointFile:
    """Of one problem."""

    def __init__(self, path: Path, instance: Instance, policy: AnyPolicy) -> None:
        self._given, self._path, self._has_failed = path, Path(os.path.realpath(path)), False
        self._title, self._problem = f"{instance.name} under {policy}", _fingerprint(instance, policy)

    def read(self) -> Arrays | None:
        """None if the search must start afresh. A file that is of no use is then set aside, and never overwritten."""
        try:
            tempfile.TemporaryFile(dir=self._path.parent).close()
            if self._path.exists() and not self._path.is_file():
                raise InputError(f"{self._given} is no ordinary file. Give a file's name for the checkpoint.")
            if not self._path.exists() or self._path.stat().st_size == 0:
                return None
            if (arrays := self._intact()) is None:
                self._set_aside("is damaged, or is no checkpoint")
                return None
        except OSError as error:
            raise self._unusable(error) from None
        if (version := arrays["format_version"].item()) != FORMAT_VERSION:
            self._set_aside(f"has the format version {version}, and this flpbd continues only {FORMAT_VERSION}")
            return None
        if arrays["problem"] != self._problem:
            raise InputError(
                f"{self._given} is the checkpoint of another problem, {arrays['title']}: the costs, the demand, the "
                "rules or the policy differ. Give the same problem, or another file."
            )
        return arrays

    def _intact(self) -> Arrays | None:
        with self._path.open("rb") as file:
            try:
                arrays = dict(np.load(file, allow_pickle=False).items())
                return arrays if arrays.pop("checksum") == _digest(arrays) and "format_version" in arrays else None
            except Exception:  # each layer of the format has its own
                return None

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
        """The file is replaced whole, or not at all. A full disk does not end the solve."""
        head = {"format_version": FORMAT_VERSION, "problem": self._problem, "title": self._title}
        arrays = arrays | {name: np.array(value) for name, value in head.items()}
        draft = self._path.with_name(f".{self._path.name[:200]}.draft")
        try:
            try:
                with draft.open("wb") as file:
                    np.savez(file, allow_pickle=False, checksum=_digest(arrays), **arrays)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self._path)
            finally:
                draft.unlink(missing_ok=True)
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
