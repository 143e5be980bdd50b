"""Records on disk: an append-only file per writer, and a checksummed line per solve.

A file per solve would be simpler, but parallel file systems suffer under 100,000 small files.
"""

import json
import os
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from flpbd.errors import InputError
from runner.store.atomic import sync
from runner.store.record import Record

# Version 2 adds the trace and more versions of the code.
FORMAT_VERSION = 2


class RecordFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._listed = False

    def append(self, record: Record) -> None:
        self.extend([record])

    def extend(self, records: Iterable[Record]) -> None:
        """Return once the records would survive a power cut."""
        with self._lock:
            with self.path.open("ab") as file:
                file.writelines(map(_line, records))
                file.flush()
                os.fsync(file.fileno())
            if not self._listed:
                sync(self.path.parent)
                self._listed = True


def _line(record: Record) -> bytes:
    body = json.dumps({"format_version": FORMAT_VERSION} | record.to_json(), separators=(",", ":")).encode()
    # The leading newline closes off whatever a failed write left behind.
    return b"\n%08x %s\n" % (zlib.crc32(body), body)


def read_record_file(path: Path) -> Iterator[Record]:
    """The whole records in a file. A torn or damaged one counts as never written, so its solve is done again."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        return
    with file:
        for line in file:
            checksum, _, body = line.strip(b"\r\n\0").partition(b" ")
            if body and checksum == b"%08x" % zlib.crc32(body):
                content = json.loads(body)
                if content.pop("format_version") > FORMAT_VERSION:
                    raise InputError(f"{path} holds records of a newer format. Upgrade flpbd.")
                yield Record.from_json(content)
