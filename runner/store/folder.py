"""Every path in a sweep's folder."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from flpbd.errors import InputError
from runner.grid.instances import KEPT


@dataclass(frozen=True)
class SweepFolder:
    root: Path

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "SweepFolder":
        return cls(Path(path).resolve())

    @classmethod
    def existing(cls, path: str | os.PathLike[str]) -> "SweepFolder":
        folder = cls.at(path)
        if not folder.manifest.is_file():
            what = "has no sweep.json" if folder.root.is_dir() else "is not a folder"
            raise InputError(f"{path} {what}, so it holds no sweep. Give the out=DIR of an earlier flpbd run.")
        return folder

    @property
    def manifest(self) -> Path:
        return self.root / "sweep.json"

    @property
    def dataset(self) -> Path:
        return self.root / "results.zarr"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def instances(self) -> Path:
        """Those that were given as objects."""
        return self.root / KEPT

    @property
    def records(self) -> Path:
        return self.root / "records"

    @property
    def checkpoints(self) -> Path:
        return self.root / "checkpoints"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def scratch(self) -> Path:
        """What only a running driver needs."""
        return self.root / ".driver"

    @property
    def lock(self) -> Path:
        return self.scratch / "lock"

    @property
    def heartbeat(self) -> Path:
        return self.scratch / "heartbeat.json"

    @property
    def submission(self) -> Path:
        return self.scratch / "submission.json"

    @property
    def stop_request(self) -> Path:
        return self.scratch / "stop"

    @property
    def keys(self) -> Path:
        return self.scratch / "keys"

    @property
    def contact(self) -> Path:
        return self.keys / "contact.json"

    @property
    def compiling(self) -> Path:
        return self.keys / "compiling"

    @property
    def last_stop(self) -> Path:
        return self.scratch / "last_stop.json"

    @property
    def reserve(self) -> Path:
        return self.scratch / "reserve"

    @property
    def staging(self) -> Path:
        return self.scratch / "staging.zarr"

    def record_file(self, writer: str) -> Path:
        return self.records / f"{writer}.log"

    def log(self, writer: str) -> Path:
        return self.logs / f"{writer}.log"

    @property
    def scip_logs(self) -> Path:
        return self.logs / "scip"

    def scip_log(self, cell: str, problem: object) -> Path:
        """The digest keeps cells apart whose names look the same, as do those of another sweep that is copied here."""
        digest = hashlib.sha256(ascii((cell, problem)).encode()).hexdigest()[:8]
        return self.scip_logs / f"{re.sub(r'[^A-Za-z0-9.=_-]', '_', cell)[:150]}-{digest}.log"

    @property
    def tag(self) -> str:
        """Names this sweep's batch jobs. A copy of the folder gets its own."""
        return "flpbd-" + hashlib.sha256(os.fsencode(self.root)).hexdigest()[:10]
