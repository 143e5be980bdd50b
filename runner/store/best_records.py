"""What a folder's records say about each cell."""

import gc
from collections import Counter
from collections.abc import Iterable

from flpbd.model.result import Status
from runner.grid.grid import Cell, Grid
from runner.resources import version_order
from runner.store.folder import SweepFolder
from runner.store.record import Record, combined
from runner.store.record_file import read_record_file


class BestRecords:
    """Adding a record twice changes nothing, so a solve that ran twice does no harm."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.best: dict[Cell, Record] = {}
        self.latest: dict[Cell, Record] = {}
        self.with_sites: set[str] = set()
        self.refuted: dict[Cell, Record] = {}  # whose bound a later plan has shown to be false
        for record in sorted(records, key=lambda record: record.finished_at):
            self.add(record)

    @classmethod
    def read(cls, folder: SweepFolder, grid: Grid | None = None) -> "BestRecords":
        """Without the records that are for another reading of a file than the grid's."""
        oldest = {label: version_order(entry.solved_since) for label, entry in (grid.instances if grid else {}).items()}
        # Records hold no cycles, and the collector would walk all of them again and again as they pile up.
        collecting = gc.isenabled()
        gc.disable()
        try:
            records = (record for path in sorted(folder.records.glob("*.log")) for record in read_record_file(path))
            return cls(r for r in records if version_order(r.flpbd_version) >= oldest.get(r.cell.instance, ()))
        finally:
            if collecting:
                gc.enable()

    def add(self, record: Record) -> None:
        earlier = self.best.get(record.cell)
        if earlier is not None and earlier.is_refuted_by(record):
            self.refuted[record.cell] = earlier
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
