"""The places that tables come from: a folder of files, a workbook, or pandas frames by name."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from flpbd.errors import InputError
from flpbd.files.sheets.frames import frame_sheet
from flpbd.files.sheets.sheet import Sheet, csv_sheet
from flpbd.files.sheets.workbook import WORKBOOK_SUFFIXES, Workbook
from flpbd.files.text import read_text, suffix
from flpbd.notices import some_names

CSV_SUFFIXES = (".csv", ".tsv")
TABLE_SUFFIXES = (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES)

Frames = Mapping[str, Any]


class Source(NamedTuple):
    """Where one table is: a folder's file, a sheet of a workbook, or both. A frame counts as a sheet."""

    file: str = ""
    sheet: str = ""

    @property
    def name(self) -> str:
        return self.file or self.sheet

    @property
    def is_workbook(self) -> bool:
        return not self.file or suffix(Path(self.file)) in WORKBOOK_SUFFIXES


class Place:
    """The folder, workbook or dict of frames that holds an instance's tables."""

    def __init__(self, where: Path | Frames) -> None:
        self.path = where if isinstance(where, Path) else Path()
        self.is_frames, self.is_folder = not isinstance(where, Path), isinstance(where, Path) and where.is_dir()
        self.kind = "folder" if self.is_folder else "dict of frames" if self.is_frames else "workbook"
        self._frames = {} if isinstance(where, Path) else {str(name): frame for name, frame in where.items()}
        self._workbook = cache(Workbook)

    def __str__(self) -> str:
        return "The frames" if self.is_frames else str(self.path)

    def describe(self, source: Source) -> str:
        if self.is_frames:
            return f"The frame {source.sheet}"
        return f"{self.path / source.file}{', sheet ' * bool(source.sheet)}{source.sheet}"

    def sources(self) -> list[Source]:
        if self.is_folder:
            return [Source(path.name) for path in sorted(self.path.iterdir()) if path.name[0] not in ".~"]
        if suffix(self.path) in CSV_SUFFIXES:
            raise InputError(
                "CSV tables come as a folder, with facilities.csv and customers.csv in it. Name that folder."
            )
        return [Source(sheet=name) for name in self.sheets()]

    def sheets(self, file: str = "") -> list[str]:
        """The sheets that are not empty, of the workbook or of one in the folder."""
        return list(self._frames) if self.is_frames else self._workbook(self.path / file).filled_sheets

    def read(self, source: Source) -> Sheet:
        if source.file and not self.is_folder:
            raise InputError(f"The reading names the file {source.file}, but this is no folder. Name only a sheet.")
        if not source.is_workbook and not source.sheet:
            return csv_sheet(read_text(self.path / source.file))
        if self.is_folder and not source.file:
            raise InputError(f"The reading names the sheet {source.sheet!r}, but this is a folder. Name its file too.")
        if source.sheet not in (names := self.sheets(source.file)):
            raise InputError(f"There is no such sheet with data, only {some_names(names)}. Correct the reading.")
        if self.is_frames:
            return frame_sheet(self._frames[source.sheet])
        return self._workbook(self.path / source.file).sheet(source.sheet)
