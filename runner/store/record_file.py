"""Records on disk: an append-only file per writer, and a checksummed line per solve.

A file per solve would be simpler, but parallel file systems suffer under 100,000 small files.
"""

import codecs
import json
import os
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from flpbd.errors import InputError
from flpbd.model.result import Status
from runner.store.atomic import sync
from runner.store.record import Record

# Version 2 adds the trace and more versions of the code. Version 3 adds the problem, and unfinished solves.
FORMAT_VERSION = 3


class Head(msgspec.Struct, gc=False):
    """What it takes to count a record and to find its cell. The rest is skipped, which is several times as fast."""

    format_version: int
    cell: tuple[str, str, str, str, msgspec.Raw]
    status: Status
    problem: msgspec.Raw = msgspec.Raw()
    sites: msgspec.Raw = msgspec.Raw()
    objective: float | None = None
    bound: float | None = None
    cpu_time: float | None = None
    wall_time: float | None = None
    all_calls_cost: float | None = None
    overflow_probability: float | None = None
    fitted_cost: float | None = None
    holdout_cost: float | None = None
    peak_memory: float | None = None
    finished_at: float = 0.0
    flpbd_version: str | None = None
    scip_version: str | None = None
    method_digest: str | None = None
    policy_digest: str | None = None
    correlation_digest: str | None = None
    costed_under: str | None = None
    uncosted: str | None = None
    defaults: dict[str, str] | None = None


_HEAD = msgspec.json.Decoder(Head)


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
                file.writelines(map(line_of, records))
                file.flush()
                os.fsync(file.fileno())
            if not self._listed:
                sync(self.path.parent)
                self._listed = True


def line_of(record: Record) -> bytes:
    body = json.dumps({"format_version": FORMAT_VERSION} | record.to_json(), separators=(",", ":")).encode()
    # The leading newline closes off whatever a failed write left behind.
    return b"\n%08x %s\n" % (zlib.crc32(body), body)


def head_of(line: bytes, path: Path) -> Head | None:
    """None if the line is damaged."""
    if not (body := _body(line)):
        return None
    try:
        head = _HEAD.decode(body)
        if head.format_version <= FORMAT_VERSION:
            return head
    except ValueError:
        pass
    try:
        content = json.loads(body)
        if content["format_version"] <= FORMAT_VERSION:
            return _unusual_head(content)
    except (ValueError, KeyError, TypeError):
        return None
    raise InputError(f"{path} holds records of a newer format. Upgrade flpbd.")


def _unusual_head(content: dict[str, Any]) -> Head:
    """The head of a record that msgspec refuses, since it has what strict JSON lacks, such as Infinity."""

    def raw(value: Any) -> msgspec.Raw:
        return msgspec.Raw(json.dumps(value).encode() if value is not None else b"")

    fields = {name: content[name] for name in Head.__struct_fields__ if name in content}
    fields |= {name: raw(content.get(name)) for name in ("problem", "sites")}
    *labels, variant = content["cell"]
    fields |= {"cell": (*labels, raw(variant)), "status": Status(content["status"])}
    return Head(**fields)


def record_of(line: bytes) -> Record | None:
    """None if the line is damaged."""
    if (body := _body(line)) is None:
        return None
    try:
        content = msgspec.json.decode(body)
    except ValueError:
        content = json.loads(body)
    del content["format_version"]
    return Record.from_json(content)


def _body(line: bytes) -> bytes | None:
    if line[:9] == b"%08x " % zlib.crc32(body := line[9:-1]):
        return body
    # As an editor or a crash has left it.
    checksum, _, body = line.removeprefix(codecs.BOM_UTF8).strip(b"\r\n\0 ").partition(b" ")
    return body if body and checksum == b"%08x" % zlib.crc32(body) else None


def read_lines(path: Path) -> Iterator[bytes]:
    try:
        file = path.open("rb")
    except FileNotFoundError:
        return
    with file:
        yield from file


def read_record_file(path: Path) -> Iterator[Record]:
    """The whole records in a file."""
    return (record for line in read_lines(path) if head_of(line, path) and (record := record_of(line)))
