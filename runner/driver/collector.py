"""Takes in finished solves, and sees to it that each one is on a disk."""

import contextlib
import socket
from collections.abc import Callable, Iterable

from runner.errors import SweepError
from runner.grid.grid import Cell
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.record import Record
from runner.store.record_file import RecordFile, read_record_file
from runner.store.rescue import rescue


class Collector:
    """`save` and `read_unannounced` wait for the disk, so the driver calls them from a thread."""

    def __init__(
        self, folder: SweepFolder, sweep: str, run: str, records: BestRecords, on_record: Callable[[Record], None]
    ) -> None:
        self.records = records
        self.finished: set[Cell] = set()
        self.disk_failure: SweepError | None = None
        self._folder = folder
        self._sweep = sweep
        self._run = run
        self._file = RecordFile(folder.record_file(f"{run}-driver"))
        self._on_record = on_record
        self._rescued_to = ""

    def add_all(self, records: Iterable[Record]) -> None:
        for record in records:
            if record.cell not in self.finished:
                self.finished.add(record.cell)
                self.records.add(record)
                self._on_record(record)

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

    def read_unannounced(self, writer: str = "") -> list[Record]:
        """The records that were written but never announced: by one worker, or by any in this run."""
        paths = [self._folder.record_file(writer)] if writer else self._folder.records.glob(f"{self._run}-*.log")
        return [record for path in paths for record in read_record_file(path) if record.cell not in self.finished]
