"""What a folder's records say about each cell."""

import gc
from collections import Counter
from collections.abc import Iterable

from flpbd.result import Status
from runner.grid.grid import Cell
from runner.store.folder import SweepFolder
from runner.store.journal import read_journal
from runner.store.record import Record, combined


class Ledger:
    """Adding a record twice changes nothing, so a solve that ran twice does no harm."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.best: dict[Cell, Record] = {}
        self.latest: dict[Cell, Record] = {}
        self.with_sites: set[str] = set()
        for record in sorted(records, key=lambda record: record.finished_at):
            self.add(record)

    @classmethod
    def read(cls, folder: SweepFolder) -> "Ledger":
        # Records hold no cycles, and the collector would walk all of them again and again as they pile up.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return cls(record for path in sorted(folder.records.glob("*.log")) for record in read_journal(path))
        finally:
            if collecting:
                gc.enable()

    def add(self, record: Record) -> None:
        earlier = self.best.get(record.cell)
        self.best[record.cell] = record if earlier is None else combined(earlier, record)
        self.latest[record.cell] = record
        if record.sites:
            self.with_sites.add(record.cell.instance)

    def status(self, cell: Cell) -> Status:
        record = self.best.get(cell)
        return Status.PENDING if record is None else record.status

    def counts(self, cells: Iterable[Cell]) -> dict[str, int]:
        counted = Counter(map(self.status, cells))
        return {status.value: counted[status] for status in Status}
