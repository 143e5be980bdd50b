"""Which file, or which sheet of a workbook, holds which table."""

import contextlib
import re
from collections.abc import Iterable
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
from flpbd.notices import notices_to, some_names

_TABLES = {name: name for name in ROLES} | {"history": "calls"}
# What may be a missing table under another name, or in a format that is not read.
_NAMED_LIKE = {
    "costs": re.compile(r"cost|distance", re.I),
    "calls": re.compile(r"call|history", re.I),
    "forbidden": re.compile(r"forbid", re.I),
}
_DATA_SUFFIX = re.compile(r"(\.(xls[xmb]?|ods|numbers|txt|tab|dat|json|parquet|zip))?")
_ROWS_TO_GLANCE_AT, _COLUMNS_TO_GLANCE_AT, _TOP_ROWS = 2000, 100, 30


def holds_tables(place: Place, stated: Reading) -> bool:
    named = {stated.tables[name].source.name for name in REQUIRED_TABLES if name in stated.tables}
    return any(table_in(source) in REQUIRED_TABLES or source.name in named for source in place.sources())


def propose_sources(place: Place, reading: Reading) -> list[Source]:
    """Give each table of the reading its source. Returns those that are not read, and that it does not call unused."""
    stated = {name: table.source for name, table in reading.tables.items() if table.source.name}
    taken = {source.name for source in stated.values()} | {*reading.unused, *READING_NAMES}
    # A workbook in a folder may hold further tables on its other sheets.
    shared = {source.file for source in stated.values() if all(source)}
    free = [source for source in place.sources() if source.name not in taken - shared]
    found: dict[str, Source] = {}
    for source in sorted(free, key=_precedence):
        if (name := table_in(source)) and name not in stated:
            other = found.setdefault(name, source)
            if other != source and _precedence(other) == _precedence(source):
                raise InputError(
                    f"{other.name} and {source.name} are both the table of {name}. Keep one, or add one of these lines "
                    f"to the reading:{_line(name, other)}{_line(name, source)}"
                )
    for name in (name for name in ROLES if name in (*REQUIRED_TABLES, *found, *reading.tables)):
        table = reading.tables[name] = reading.tables.pop(name, TableReading())
        table.file, table.sheet = found.get(name, table.source)
    unread = [source for source in free if source not in found.values() and source.name not in shared]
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


def other_sheets(place: Place, reading: Reading, files: Iterable[str]) -> list[Source]:
    """The sheets of these workbooks in a folder that are no table, and that the reading does not call unused."""
    tables = [table.source for table in reading.tables.values()]
    sheets = (Source(file, sheet) for file in files for sheet in place.sheets(file) if sheet not in reading.unused)
    return [source for source in sheets if source not in tables]


def table_in(source: Source) -> str | None:
    if source.sheet:
        return _TABLES.get(bare(source.sheet))
    path = Path(source.file)
    return _TABLES.get(stem(path).lower()) if suffix(path) in TABLE_SUFFIXES else None


def _precedence(source: Source) -> tuple[bool, bool]:
    """Of two files for one table, CSV is read before .xlsx, and that before .xls and .ods, its likely originals."""
    return source.is_workbook, suffix(Path(source.file)) in (".xls", ".ods")


def _line(name: str, source: Source) -> str:
    return "".join(line_to_add(name, key, value) for key, value in source._asdict().items() if value)


def _either(name: str, source: Source, verb: str = "Add") -> str:
    """The ending of a message about a source that may be the table `name`."""
    lines = _line(name, source) + line_to_add(UNUSED, source.sheet or source.file)
    return f"{verb} what is true to the reading:{lines}"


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
    """Refuse an unread source that is named like a missing table, since a default would stand in for its data."""
    for name, pattern in _NAMED_LIKE.items():
        ending = suffix(Path(source.file))
        # A CSV file's rows show whether it has costs or calls, but a few forbidden pairs do not stand out.
        is_data = _DATA_SUFFIX.fullmatch(ending) or (name == "forbidden" and ending in CSV_SUFFIXES)
        if name not in reading.tables and is_data and pattern.match(source.name):
            if source.sheet or ending in (*TABLE_SUFFIXES, ".txt", ".tab"):
                fix = f"Name the {'sheet' if source.sheet else 'file'} {name}. {_either(name, source, 'Or add')}"
            else:
                fix = f"Save it as {name}.csv, or add this line to the reading:{line_to_add(UNUSED, source.name)}"
            raise InputError(f"{source.name} may be the table of {name}, but is not read as it. {fix}")


def check_unrelated(place: Place, source: Source, customers: SiteIds, lacking: list[str]) -> None:
    """Refuse a source that lists customers. If it is a table that is `lacking`, a default would stand in for it."""
    if not source.sheet and suffix(Path(source.file)) not in CSV_SUFFIXES:
        return
    glances = []
    with contextlib.suppress(InputError), notices_to(lambda _: None):
        for rows in place.read(source).rows_by_delimiter.values():
            with contextlib.suppress(InputError):
                glances.append([row[:_COLUMNS_TO_GLANCE_AT] for _, row in islice(rows(), _ROWS_TO_GLANCE_AT)])
    if any(_lists(customers, glance) for glance in glances):
        name = source.sheet or source.file
        table = next((each for each in lacking if _NAMED_LIKE[each].search(name)), lacking[0])
        raise InputError(f"{name} lists customers, but is not read as a table. {_either(table, source)}")


def _lists(customers: SiteIds, rows: list[list[str]]) -> bool:
    """Whether a column, or a row near the top, is mostly these ids."""
    columns = list(zip_longest(*rows, fillvalue=""))
    # Any table may hold a few numbers that are also ids. A log has a column of dates too, or one of our headings.
    is_like_ours = any(
        sum(map(holds_date, column[:_TOP_ROWS])) > 1
        or {"customer", "customerid", "client"} & {*map(bare, column[:_TOP_ROWS])}
        for column in columns
    )
    for line in (*columns, *rows[:_TOP_ROWS]):
        named = [cell for cell in line if cell in customers]
        is_telling = is_like_ours or not all(map(str.isdigit, named)) or customers.count(named) == len(customers) > 4
        if is_telling and len(named) >= min(2, len(customers)) and 2 * len(named) >= sum(map(bool, line)) - 1:
            return True
    return False
