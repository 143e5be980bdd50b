"""What a driver leaves in the folder so that workers can find it."""

import contextlib
from dataclasses import asdict, dataclass

from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Contact:
    run: str
    address: str  # of the scheduler
    host: str  # the driver's name for its machine
    flpbd_version: str
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: SweepFolder) -> "Contact | None":
        content = read_json(folder.contact) or {}
        with contextlib.suppress(KeyError):
            return cls(content["run"], content["address"], content["host"], content["flpbd_version"])
        return None

    def write(self, folder: SweepFolder) -> None:
        write_json(folder.contact, asdict(self))
        folder.contact.chmod(0o600)
