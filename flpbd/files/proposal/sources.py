"""Which file, or which sheet of a workbook, holds which table."""

import contextlib
import re
from itertools import islice, zip_longest
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.proposal.date_formats import holds_date
from flpbd.files.sheets.sources import CSV_SUFFIXES, TABLE_SUFFIXES, Place, Source
from flpbd.files.tables.reading import REQUIRED_TABLES, ROLES, UNUSED, Reading, TableReading, line_to_add
from flpbd.files.tables.reading_yaml import READING_NAMES
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.words import bare
from flpbd.files.text import stem, suffix
from flpbd.notices import notice, notices_to, some_names

_TABLES = {name: name for name in ROLES} | {"history": "calls"}
# What may be a missing table under another name, or in a format that is not read.
_NAMED_LIKE = {
    "costs": re.compile(r"cost|distance", re.I),
    "calls": re.compile(r"call|history", re.I),
    "forbidden": re.compile(r"forbid", re.I),
}
_DATA_SUFFIX = re.compile(r"(\.(xls[xmb]?|ods|numbers|txt|tab|dat|json|parquet|zip))?")
_ROWS_TO_GLANCE_AT, _COLUMNS_TO_GLANCE_AT = 2000, 100


def holds_tables(place: Place, stated: Reading) -> bool:
    named = {stated.tables[name].source.name for name in REQUIRED_TABLES if name in stated.tables}
    return any(_table_in(source) in REQUIRED_TABLES or source.name in named for source in place.sources())


def propose_sources(place: Place, reading: Reading) -> list[Source]:
    """Give each table of the reading its source. Returns those that are not read, and that it does not call unused."""
    stated = {name: table.source for name, table in reading.tables.items() if table.source.name}
    taken = {source.name for source in stated.values()} | {*reading.unused, *READING_NAMES}
    free = [source for source in place.sources() if source.name not in taken]
    found: dict[str, Source] = {}
    for source in sorted(free, key=_precedence):
        if (name := _table_in(source)) and name not in stated:
            other = found.setdefault(name, source)
            if other != source and _precedence(other) == _precedence(source):
                raise InputError(
                    f"{other.name} and {source.name} are both the table of {name}. Keep one, or add one of these lines "
                    f"to the reading:{_line(name, other)}{_line(name, source)}"
                )
    for name in (name for name in ROLES if name in (*REQUIRED_TABLES, *found, *reading.tables)):
        table = reading.tables[name] = reading.tables.pop(name, TableReading())
        table.file, table.sheet = found.get(name, table.source)
    unread = [source for source in free if source not in found.values()]
    _check_all_are_there(place, reading, unread)
    for source in unread:
        _check_name(source, reading)
    return unread


def choose_sheet(place: Place, name: str, table: TableReading) -> None:
    """Give a table its sheet, where its file is a workbook in a folder."""
    if table.file and table.source.is_workbook and not table.sheet:
        sheets = place.sheets(table.file)
        chosen = [sheet for sheet in sheets if _TABLES.get(bare(sheet)) == name] or sheets
        if len(chosen) != 1:
            line = line_to_add(name, "sheet", chosen[0] if chosen else name)
            raise InputError(
                f"The workbook has {len(sheets)} sheets with data{': ' * bool(sheets)}{some_names(sheets)}. "
                f"Put the table on a sheet named {name}, or add a line like this to the reading:{line}"
            )
        table.sheet = chosen[0]
        if others := [sheet for sheet in sheets if sheet != table.sheet]:
            notice(f"Only the sheet {table.sheet!r} is read, and not {some_names(others)}.")


def _table_in(source: Source) -> str | None:
    if source.sheet:
        return _TABLES.get(bare(source.sheet))
    path = Path(source.file)
    return _TABLES.get(stem(path).lower()) if suffix(path) in TABLE_SUFFIXES else None


def _precedence(source: Source) -> tuple[bool, bool]:
    """A workbook beside a CSV file of the same name is usually what that was saved from, as .xls is beside .xlsx."""
    return source.is_workbook, suffix(Path(source.file)) in (".xls", ".ods")


def _line(name: str, source: Source) -> str:
    return line_to_add(name, "sheet" if source.sheet else "file", source.name)


def _either(name: str, source: Source) -> str:
    """The ending of a message about a source that may be the table `name`."""
    return f"Add the line that is true to the reading:{_line(name, source)}{line_to_add(UNUSED, source.name)}"


def _check_all_are_there(place: Place, reading: Reading, unread: list[Source]) -> None:
    if missing := [name for name, table in reading.tables.items() if not table.source.name]:
        lacks = " and no ".join(name + ".csv" * place.is_folder for name in missing)
        what = f"The {place.kind} has no {'sheet ' * (place.kind == 'workbook')}{lacks}."
        if not (others := [each for each in unread if each.sheet or suffix(Path(each.file)) in TABLE_SUFFIXES]):
            raise InputError(f"{what} Add the table, or name an instance file.")
        lines = "".join(_line(name, others[min(index, len(others) - 1)]) for index, name in enumerate(missing))
        raise InputError(
            f"{what} It has {some_names([source.name for source in others])}. "
            f"Say which is which, by adding to the reading in this way:{lines}"
        )


def _check_name(source: Source, reading: Reading) -> None:
    """Otherwise a default would stand in for the user's data."""
    for name, pattern in _NAMED_LIKE.items():
        ending = suffix(Path(source.file))
        if name not in reading.tables and _DATA_SUFFIX.fullmatch(ending) and pattern.match(source.name):
            if source.sheet or ending in (*TABLE_SUFFIXES, ".txt", ".tab"):
                fix = f"Name the {'sheet' if source.sheet else 'file'} {name}. Or: {_either(name, source)}"
            else:
                fix = f"Save it as {name}.csv, or add this line to the reading:{line_to_add(UNUSED, source.name)}"
            raise InputError(f"{source.name} may be the table of {name}, but is not read as it. {fix}")


def check_unrelated(place: Place, source: Source, customers: SiteIds, lacking: str) -> None:
    """Refuse a source that lists customers. If it is the table that is `lacking`, a default would stand in for it."""
    if source.file and suffix(Path(source.file)) not in CSV_SUFFIXES:
        return
    glances = []
    with contextlib.suppress(InputError), notices_to(lambda _: None):
        for rows in place.read(source).rows_by_delimiter.values():
            with contextlib.suppress(InputError):
                glances.append([row[:_COLUMNS_TO_GLANCE_AT] for _, row in islice(rows(), _ROWS_TO_GLANCE_AT)])
    for glance in glances:
        columns = list(zip_longest(*glance, fillvalue=""))
        cells = {cell for column in columns for cell in column}
        # Any table may hold numbers that are also ids, but a call log has dates or our headings too.
        is_like_ours = any(bare(cell) in ("customer", "customerid", "client") or holds_date(cell) for cell in cells)
        for line in (*columns, *glance[:30]):
            named = [cell for cell in line if cell in customers and (is_like_ours or not cell.isdigit())]
            if named and 2 * len(named) >= sum(map(bool, line)) - 1:
                raise InputError(
                    f"{source.name} lists customers, but is not read as a table. {_either(lacking, source)}"
                )
