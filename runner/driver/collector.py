"""Takes in finished solves, and sees to it that each one is on a disk."""

import contextlib
import socket
import threading
from collections.abc import Callable, Iterable

from flpbd.model.result import Status
from runner.errors import SweepError
from runner.store.publishing import Publisher
from runner.store.record import Record
from runner.store.record_file import RecordFile
from runner.store.rescue import rescue
from runner.store.results import Results


class Collector:
    """All but `add_all` waits for the disk, so the driver calls it from a thread. Cells are given by their places."""

    def __init__(self, results: Results, publisher: Publisher, run: str, on_record: Callable[[Record], None]) -> None:
        self.records = results.records
        self.publish = publisher.publish
        self.finished: set[int] = set()
        self.uncosted: set[int] = set()  # solved in this run, and recorded before their plans were costed
        self.changes = 0  # of the records that have been read
        self.with_sites = set(self.records.site_places)  # by their instances' positions
        self.disk_failure: SweepError | None = None
        self._folder, self._sweep, self._run = results.folder, results.manifest.id, run
        self._file = RecordFile(self._folder.record_file(f"{run}-driver"))
        self._publisher = publisher
        self._on_record = on_record
        self._rescued_to = ""
        self._reading = threading.Lock()
        self._endings_before = self.records.endings.copy()
        self._are_at_work: set[str] = set()  # writers of unfinished solves, since they were last read
        self._unread: dict[int, tuple[str, Record]] = {}  # with its writer: a shared file system may show it late

    def add_all(self, records: Iterable[Record], writer: str | None = None) -> None:
        for record in records:
            place = self.records.layout.place(record.cell)
            if record.is_interim:
                self._are_at_work.add(writer or self._file.path.stem)
                self.uncosted.update([place] * (record.status is not Status.PENDING))
            elif place not in self.finished:
                self.finished.add(place)
                self._unread[place] = writer or self._file.path.stem, record
                if record.sites:
                    self.with_sites.add(place // self.records.layout.per_instance)
                self._on_record(record)

    def catch_up(self, *writers: str) -> list[Record]:
        """Read what has been announced, and all that these writers wrote. Returns what was never announced."""
        with self._reading:
            at_work, self._are_at_work = self._are_at_work, set()
            names = {*writers, *at_work.copy(), *(writer for writer, _ in list(self._unread.values()))}
            changed = self.records.read(map(self._folder.record_file, sorted(names)), are_growing=True)
            self._publisher.expect(changed)
            self.changes += len(changed)
            for place in list(self._unread):
                if self._is_read(place):
                    del self._unread[place]
            ended = filter(self._is_read, changed.tolist())
            return list(self.records.each(place for place in ended if place not in self.finished))

    def _is_read(self, place: int) -> bool:
        """Whether a file of this run has shown the end of its solve."""
        return bool(self.records.endings[place] != self._endings_before[place])

    def finish(self) -> None:
        """Read the last records, once no worker is left. One that was announced and is in no file is written again."""
        self.add_all(self.catch_up(*(path.stem for path in self._folder.records.glob(f"{self._run}-*.log"))))
        for place, (_, record) in self._unread.items() if self.disk_failure is None else ():
            if not self._is_read(place):
                self.save(record)
        self.catch_up(self._file.path.stem)

    def save(self, record: Record) -> list[Record]:
        """For a record that its worker could not write. Gives it back, unless it could be kept nowhere."""
        try:
            self._file.append(record)
            return [record]
        except OSError as error:
            kept = self._keep_somehow(record)
            fate = "What finished meanwhile is kept" if kept else "The last solves could not be kept"
            self.disk_failure = SweepError(
                f"Cannot write to {self._folder.records}: {error.strerror}. {fate}{self._rescued_to}. "
                f"Make room, and run the same command again{' there' * bool(self._rescued_to)}."
            )
            return [record] * kept

    def _keep_somehow(self, record: Record) -> bool:
        """In the folder if at all possible: the next driver may run on another machine."""
        with contextlib.suppress(OSError):
            self._folder.reserve.unlink(missing_ok=True)
            self._file.append(record)
            return True
        if place := rescue(self._sweep, record):
            self._rescued_to = f" in {place} on {socket.gethostname()}"
        return place is not None
