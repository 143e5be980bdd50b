"""Which file, or which sheet of a workbook, holds which table."""

import re
from dataclasses import dataclass
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.tables.sheet import Sheet, csv_sheet
from flpbd.files.tables.table import heading
from flpbd.files.tables.workbook import WORKBOOK_SUFFIXES, filled_sheets, read_sheet
from flpbd.files.text import read_text, stem, suffix
from flpbd.notices import notice, some_names

CSV_SUFFIXES = (".csv", ".tsv")
TABLE_SUFFIXES = (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES)

_TABLES = {name: name for name in ("facilities", "customers", "costs", "calls", "forbidden")} | {"history": "calls"}
_REQUIRED = ("facilities", "customers")
# What may be a missing table under another name, or in a format that is not read.
_NAMED_LIKE = {
    "costs": re.compile(r"cost|distance", re.I),
    "calls": re.compile(r"call|history", re.I),
    "forbidden": re.compile(r"forbid", re.I),
}
_DATA_SUFFIX = re.compile(r"(\.(xls[xmb]?|ods|numbers|txt|tab|dat|json|parquet|zip))?")


@dataclass(frozen=True)
class Source:
    path: Path
    sheet: str | None = None  # of a workbook that has several tables

    @property
    def name(self) -> str:
        return self.path.name if self.sheet is None else self.sheet

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet {self.sheet}"

    def read(self) -> Sheet:
        if self.sheet is None and suffix(self.path) not in WORKBOOK_SUFFIXES:
            return csv_sheet(read_text(self.path))
        return read_sheet(self.path, self.sheet or _only_sheet(self.path))


def holds_tables(place: Path) -> bool:
    if place.is_dir():
        return any(_table_in(path) in _REQUIRED for path in _entries(place))
    return any(heading(name) in _REQUIRED for name in filled_sheets(place))


def find_tables(place: Path) -> tuple[dict[str, Source], list[Source]]:
    """Each table's source in a folder or a workbook, and all else that is there."""
    if place.is_dir():
        found = [(Source(path), _table_in(path)) for path in _entries(place)]
    elif suffix(place) in CSV_SUFFIXES:
        raise InputError("CSV tables come as a folder, with facilities.csv and customers.csv in it. Name that folder.")
    else:
        found = [(Source(place, name), _TABLES.get(heading(name))) for name in filled_sheets(place)]
    tables: dict[str, Source] = {}
    # A workbook beside a CSV file of the same name is usually what that was saved from.
    for source, table in sorted(found, key=lambda each: _is_workbook(each[0])):
        other = tables.setdefault(table, source) if table else source
        if other != source and _is_workbook(other) == _is_workbook(source):
            raise InputError(f"{other.name} and {source.name} are both the table of {table}. Keep one.")
    unread = [source for source, _ in found if source not in tables.values()]
    if missing := [name + ".csv" * place.is_dir() for name in _REQUIRED if name not in tables]:
        what = "The folder has no" if place.is_dir() else "The workbook has no sheet"
        others = f" It has {some_names([source.name for source in unread])}." if unread else ""
        raise InputError(
            f"{what} {' and no '.join(missing)}.{others} Add the table, as CSV or .xlsx, or name an instance file."
        )
    for source in unread:
        _check_name(source, tables)
    return tables, unread


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name[0] not in ".~")


def _table_in(path: Path) -> str | None:
    return _TABLES.get(stem(path).lower()) if suffix(path) in TABLE_SUFFIXES else None


def _is_workbook(source: Source) -> bool:
    return suffix(source.path) in WORKBOOK_SUFFIXES


def _check_name(source: Source, tables: dict[str, Source]) -> None:
    """Otherwise a default would stand in for the user's data."""
    for table, pattern in _NAMED_LIKE.items():
        is_data = source.path.is_file() and _DATA_SUFFIX.fullmatch(suffix(source.path))
        if table not in tables and is_data and pattern.match(source.name):
            fix = f"Name the sheet {table}" if source.sheet else f"Save it as {table}.csv or {table}.xlsx"
            raise InputError(f"{source.name} may be the table of {table}, but is not read as it. {fix}, or remove it.")


def _only_sheet(path: Path) -> str:
    names = filled_sheets(path)
    chosen = [name for name in names if _TABLES.get(heading(name)) == _table_in(path)] or names
    if len(chosen) != 1:
        raise InputError(
            f"The workbook has {len(names)} sheets with data{': ' * bool(names)}{some_names(names)}. "
            f"Put the table on a sheet named {stem(path).lower()}."
        )
    if others := [name for name in names if name not in chosen]:
        notice(f"Only the sheet {chosen[0]!r} is read, and not {some_names(others)}.")
    return chosen[0]
