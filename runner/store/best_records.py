"""What a folder's records say about each cell: a few numbers in memory, and where the rest is on disk."""

import contextlib
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbd.model.result import Status
from runner.errors import SweepError
from runner.grid.grid import Grid
from runner.grid.layout import Layout, Places
from runner.grid.problem import Elsewhere, Finder
from runner.store.atomic import patiently
from runner.store.left_out import OF_ANOTHER_SWEEP, LeftOut
from runner.store.record import Record, combined, that_count
from runner.store.record_file import Head, head_of, record_of

STATUSES = list(Status)
CODES = {status: code for code, status in enumerate(STATUSES)}
NOT_FAILED = [status for status in Status if status is not Status.ERROR]

_OF_A_HISTORY = ("all_calls_cost", "overflow_probability", "fitted_cost", "holdout_cost")
_NUMBERS = ("objective", "bound", "cpu_time", "wall_time", "peak_memory", *_OF_A_HISTORY)
_ROW = np.dtype([("status", "i1"), ("origin", "i4"), *((name, "f8") for name in _NUMBERS)])
_numbers_of = attrgetter(*_NUMBERS)
_NO_LINE = -1
_BLOCK_BYTES, _BATCH_BYTES = 2**20, 2**25


class Origin(NamedTuple):
    """What many results have in common."""

    flpbd_version: str | None = None
    scip_version: str | None = None
    method_digest: str | None = None
    policy_digest: str | None = None
    correlation_digest: str | None = None
    costed_under: str | None = None
    uncosted: str | None = None
    filled_in: tuple[str, ...] = ()


_origin_of = attrgetter(*list(Origin.__annotations__)[:-1])


class _Line(NamedTuple):
    """Where a record is."""

    place: Any
    previous: Any  # of the same place
    file: int
    start: int
    length: int
    mark: int  # to notice if the file has another line there by now


_LINE_SIZE = 6


@dataclass
class _File:
    path: Path
    number: int
    size: int = 0  # as far as it has been read
    lines: int = 0
    unfinished: dict[int, int] = field(default_factory=dict)  # by place, where its last line is, if that is pending

    def open(self) -> BinaryIO:
        return patiently(lambda: self.path.open("rb", buffering=2**16))


class BestRecords:
    """Reading a record twice changes nothing, so a solve that ran twice does no harm.

    One thread may `read` while others ask.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.layout = grid, Layout(grid)
        self.table = np.full(self.layout.size, np.array((0, 0, *[np.nan] * len(_NUMBERS)), _ROW))  # by place
        self.left_out = LeftOut()
        self.refuted: dict[int, Record] = {}  # whose bound a later plan has shown to be false
        self.site_places: dict[int, int] = {}  # by an instance's position, the place of a result with its sites
        self.endings = np.zeros(self.layout.size, dtype=np.int16)  # by place, its records that are not pending
        self._origins = {Origin(): 0}
        self._finder = Finder(self.layout)
        self._files: dict[Path, _File] = {}
        self._lines = array("q")  # the fields of each _Line in turn
        self._last = array("q", [_NO_LINE]) * self.layout.size  # by place, where its last line is in that

    def read(
        self, paths: Iterable[Path], is_own: Callable[[Path], bool] = lambda _: True, are_growing: bool = False
    ) -> Places:
        """Take in what is new in these files, and return the places that it changed.

        `is_own` decides for the records that do not say what they solved.
        """
        first = len(self._lines)
        for path in paths:
            file = self._files.setdefault(path, _File(path, len(self._files)))
            with contextlib.suppress(FileNotFoundError), file.open() as stream:
                stream.seek(file.size)
                while lines := stream.readlines(_BLOCK_BYTES):
                    is_cut = are_growing and not lines[-1].endswith(b"\n")  # the rest of it is on its way
                    self._read(file, lines[: len(lines) - is_cut], is_own(path))
                    if is_cut:
                        break
        new = _columns(self._lines[first:])
        contested = _repeated_places(new).tolist()
        for place, best in zip(contested, self.each(contested), strict=True):
            self.table[place] = self._row(best)
        return np.flatnonzero(self.layout.mask(new.place))

    def _read(self, file: _File, lines: list[bytes], is_own: bool) -> None:
        name, rows, with_sites = f"{file.path.parent.name}/{file.path.name}", {}, []
        find, last, known, start = self._finder.place, self._last, self._lines, file.size
        for number, line in enumerate(lines, start=file.lines + 1):
            start += len(line)
            if line.isspace():
                continue
            if (head := head_of(line, file.path)) is None:
                self.left_out.add_damaged(name, number)
                continue
            place = find(head.cell, head.problem, head.flpbd_version) if is_own or head.problem else OF_ANOTHER_SWEEP
            if isinstance(place, Elsewhere):
                self.left_out.add(name, place)
                continue
            previous = last[place]
            if previous != _NO_LINE and file.unfinished.pop(place, None) == previous:
                previous = known[previous + 1]  # a long solve writes many, and each says all that the last one did
            if head.status is Status.PENDING:
                file.unfinished[place] = len(known)
            else:
                self.endings[place] += 1
            known.fromlist([place, previous, file.number, start - len(line), len(line), hash(line[:8])])
            last[place], rows[place] = len(known) - _LINE_SIZE, self._row(head)
            if head.sites:
                with_sites.append(place)
        self.table[list(rows)] = list(rows.values())
        # A sweep keeps one set of sites per instance: that of the recipe's first values.
        for place in filter(self.layout.has_first_recipe, with_sites):
            self.site_places.setdefault(place // self.layout.per_instance, place)
        file.size, file.lines = start, file.lines + len(lines)

    def follow_files_to(self, folder: Path) -> None:
        """After the folder of the record files has been renamed."""
        for file in self._files.values():
            file.path = folder / file.path.name
        self._files = {file.path: file for file in self._files.values()}

    def place_of(self, head: Head) -> int | Elsewhere:
        return self._finder.place(head.cell, head.problem, head.flpbd_version)

    def _row(self, r: Head | Record) -> tuple[Any, ...]:
        common: Any = *_origin_of(r), tuple(r.defaults or ())
        if (origin := self._origins.get(common)) is None:
            origin = self._origins[Origin(*common)] = len(self._origins)
        return CODES[r.status], origin, *_numbers_of(r)

    def status(self, place: int) -> Status:
        return STATUSES[self.table["status"][place]]

    def among(self, places: Places, *statuses: Status) -> Places:
        return places[np.isin(self.table["status"][places], [CODES[status] for status in statuses])]

    def counts(self, places: Places) -> dict[str, int]:
        counted = np.bincount(self.table["status"][places], minlength=len(STATUSES))
        pairs = zip(STATUSES, counted.tolist(), strict=True)
        return {status.value: count for status, count in pairs if count or status is not Status.NOT_APPLICABLE}

    def solved(self, places: Places | None = None) -> Places:
        """Those of the places that have a result."""
        has_result = self.table["status"] != CODES[Status.PENDING]
        return np.flatnonzero(has_result) if places is None else places[has_result[places]]

    def recorded(self, places: Places | None = None) -> Places:
        """Those, and the ones whose solve has begun and is unfinished."""
        has_record = (self.table["status"] != CODES[Status.PENDING]) | ~np.isnan(self.table["cpu_time"])
        return np.flatnonzero(has_record) if places is None else places[has_record[places]]

    def has_record(self, place: int) -> bool:
        return self._last[place] != _NO_LINE

    def unfinished(self, places: Places) -> Places:
        return self.among(self.recorded(places), Status.PENDING)

    def origins(self, places: Places | None = None) -> dict[Origin, int]:
        """How many of the results have each."""
        counted = np.bincount(self.table["origin"][self.solved(places)]).tolist()
        return {origin: count for origin, count in zip(list(self._origins), counted, strict=False) if count}

    def tally(self, name: str, places: Places | None = None) -> Counter[Any]:
        """How many of the results have each value of one field of their origin."""
        counts: Counter[Any] = Counter()
        for origin, count in self.origins(places).items():
            counts[getattr(origin, name)] += count
        return counts

    def digests_of(self, key: str) -> Counter[str]:
        """How many results of a user's code come from each version of its module. Errors are no results."""
        (group, name), places = key.split(".", 1), self.among(self.solved(), *NOT_FAILED)
        own = places[self.layout.position(group, places) == self.layout.axes[group].index(name)]
        return Counter({digest: count for digest, count in self.tally(f"{group}_digest", own).items() if digest})

    def with_origin(self, test: Callable[[Origin], object]) -> NDArray[np.bool_]:
        """For each place, whether it has a result whose origin passes the test."""
        passes = np.array([bool(test(origin)) for origin in list(self._origins)])
        return passes[self.table["origin"]] & (self.table["status"] != CODES[Status.PENDING])

    def best(self, place: int) -> Record:
        return next(self.each([place]))

    def each(self, places: Iterable[int]) -> Iterator[Record]:
        """What all the tries at each place establish. Every one of the places must have a record."""
        for place, tries in self.tries(places):
            best, *others = that_count([record for _, record in tries])
            for record in others:
                if best.is_refuted_by(record):
                    self.refuted[place] = best
                best = combined(best, record)
            yield best

    def tries(self, places: Iterable[int]) -> Iterator[tuple[int, list[tuple[Path, Record]]]]:
        """Each place's records with their files, oldest first, under the name that their cell has in this grid."""
        for batch in self._batches(places):
            files = list(self._files.values())
            texts = _texts([line for lines in batch.values() for line in lines], files)
            for place, lines in batch.items():
                cell, tries = self.layout.cell(place), []
                for line in reversed(lines):
                    path, text = files[line.file].path, texts[line]
                    if hash(text[:8]) != line.mark or (record := record_of(text)) is None:
                        raise _changed(path)
                    tries.append((path, record if record.cell == cell else replace(record, cell=cell)))
                yield place, sorted(tries, key=lambda pair: pair[1].finished_at)

    def _batches(self, places: Iterable[int]) -> Iterator[dict[int, list[_Line]]]:
        """Where the places' records are, in batches, so that each file is opened once for many records."""
        batch: dict[int, list[_Line]] = {}
        size = 0
        for place in map(int, places):
            batch[place], at = [], self._last[place]
            while at != _NO_LINE:
                batch[place].append(line := _Line(*self._lines[at : at + _LINE_SIZE]))
                size, at = size + line.length, line.previous
            if size > _BATCH_BYTES:
                yield batch
                batch, size = {}, 0
        yield batch

    def tried_again(self) -> Places:
        """The places that have more than one record."""
        return _repeated_places(_columns(self._lines[:]))


def _columns(lines: "array[int]") -> _Line:
    """Many lines at once: each field is an array. Give a copy, since an array that numpy views cannot grow."""
    return _Line(*np.frombuffer(lines, dtype=np.int64).reshape(-1, _LINE_SIZE).T)


def _repeated_places(lines: _Line) -> Places:
    return np.unique(lines.place[lines.previous != _NO_LINE])


def _texts(lines: list[_Line], files: list[_File]) -> dict[_Line, bytes]:
    texts = {}
    for number, own in groupby(sorted(lines, key=attrgetter("file", "start")), attrgetter("file")):
        try:
            with files[number].open() as stream:
                for line in own:
                    stream.seek(line.start)
                    texts[line] = stream.read(line.length)
        except FileNotFoundError:
            raise _changed(files[number].path) from None
    return texts


def _changed(path: Path) -> SweepError:
    return SweepError(f"{path} was changed or removed while flpbd was using it. Run the same command again.")
