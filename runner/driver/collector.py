"""Takes in finished solves, and sees to it that each one is on a disk."""

from collections.abc import Callable, Iterable

from runner.errors import SweepError
from runner.grid.grid import Cell
from runner.store.folder import SweepFolder
from runner.store.journal import Journal, read_journal
from runner.store.ledger import Ledger
from runner.store.record import Record
from runner.store.rescue import rescue


class Collector:
    def __init__(
        self, folder: SweepFolder, sweep: str, run: str, ledger: Ledger, on_record: Callable[[Record], None]
    ) -> None:
        self.ledger = ledger
        self.finished: set[Cell] = set()
        self.disk_failure: SweepError | None = None
        self._folder = folder
        self._sweep = sweep
        self._run = run
        self._journal = Journal(folder.journal(f"{run}-driver"))
        self._on_record = on_record

    def add(self, record: Record) -> None:
        if record.cell not in self.finished:
            self.finished.add(record.cell)
            self.ledger.add(record)
            self._on_record(record)

    def save(self, record: Record) -> None:
        """For a record that its worker could not write."""
        try:
            self._journal.append(record)
        except OSError as error:
            place = rescue(self._sweep, record)
            kept = f"What finished meanwhile is kept in {place}" if place else "The last solves could not be kept"
            self.disk_failure = SweepError(
                f"Cannot write to {self._folder.records}: {error.strerror}. {kept}. "
                "Make room, and run the same command again on this machine."
            )
            if place is None:
                return
        self.add(record)

    def read_back(self, writers: Iterable[str] | None = None) -> None:
        """Pick up the records that were written but never announced: of some workers, or of all in this run."""
        paths = (
            self._folder.records.glob(f"{self._run}-*.log") if writers is None else map(self._folder.journal, writers)
        )
        for path in paths:
            for record in read_journal(path):
                self.add(record)
