"""One table: its header, its columns by name, and their numbers."""

import contextlib
import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import dropwhile, islice

from flpbd.errors import InputError
from flpbd.files.currencies import currency_in
from flpbd.files.numerals import Numerals
from flpbd.files.tables.sheet import Rows, Sheet
from flpbd.model.validation import LARGEST_NUMBER, number
from flpbd.notices import notice, some_names

# For each column, the other headings that it may have, best first.
Headings = Mapping[str, tuple[str, ...]]
# A column, by our name for it or by its index.
Column = str | int

_MOST_TITLE_LINES = 30
_MOST_LINES_KEPT = 100_000
_UNIT = re.compile(r"\([^()]{0,40}\)|\[[^\[\]]{0,40}\]")
_MULTIPLE = re.compile(r"\b[kmt] ?([€$£]|eur|usd|gbp)|[€$£] ?[km]\b|thousand|million|000|\b(tsd|mio|cents?|k)\b", re.I)


def heading(cell: str) -> str:
    """`Setup Cost (€)` and `SetupCost` are both `setupcost`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", cell)).casefold()


def knows(headings: Headings) -> Callable[[list[str]], int]:
    """Counts the cells of a row that are among `headings`."""
    known = {heading(name) for column, others in headings.items() for name in (column, *others)}
    return lambda cells: len(known.intersection(map(heading, cells)))


class Table:
    """The header is the row near the top that `score` rates highest, under the delimiter that rates highest."""

    def __init__(
        self, sheet: Sheet, score: Callable[[list[str]], int], example: str, most_rows: int, may_be_empty: bool = False
    ) -> None:
        self._sheet = sheet
        self._delimiter, self._header_line, self.header = _find_header(sheet, score, example)
        self._columns: dict[str, int] = {}
        self._numerals: dict[int, Numerals] = {}
        if sheet.lines > most_rows and next(islice(self._below_header(), most_rows, None), None):
            raise InputError(f"The table has more rows than the limit of {most_rows:,}. Merge or drop some.")
        self._kept = list(self._checked_rows()) if sheet.lines <= _MOST_LINES_KEPT else None
        if not may_be_empty and next(self.rows(), None) is None:
            raise InputError("There are no rows below the header. Add them, or copy the file again.")

    def _below_header(self) -> Rows:
        rows = self._sheet.rows_by_delimiter[self._delimiter]()
        return dropwhile(lambda row: row[0] <= self._header_line, rows)

    def _checked_rows(self) -> Rows:
        named, first_width = max(index for index, cell in enumerate(self.header) if cell) + 1, 0
        for line, cells in self._below_header():
            first_width = first_width or len(cells)
            if any(cells[named:]) or (len(cells) > len(self.header) and len(cells) != first_width):
                quotes = f", and put quotes around any cell that holds {self._delimiter!r}" if self._delimiter else ""
                raise InputError(
                    f"Line {line} has more cells than the header's {named}. Give every column a heading{quotes}."
                )
            yield line, cells

    def rows(self) -> Rows:
        return self._checked_rows() if self._kept is None else iter(self._kept)

    def find_columns(
        self, headings: Headings, required: tuple[str, ...], numeric: tuple[str, ...], exact: tuple[str, ...] = ()
    ) -> None:
        """Other columns are the user's own, unless they look like a missing one misspelt, which is not `exact`.

        A blank column is missing.
        """
        found = list(map(heading, self.header))
        for column, others in headings.items():
            name = next((name for name in map(heading, (column, *others)) if name in found), None)
            if name is not None and found.count(name) > 1:
                raise InputError(f"Two columns have the heading {self.header[found.index(name)]!r}. Keep one.")
            if name is not None:
                self._columns[column] = found.index(name)
        absent = {heading(column): column for column in headings if column not in (*self._columns, *exact)}
        for index, name in enumerate(found):
            meant = difflib.get_close_matches(name[:40], absent, n=1, cutoff=0.85)
            if meant and index not in self._columns.values():
                raise InputError(f"There is a column {self.header[index]!r}, but no {absent[meant[0]]}. Rename it.")
        if missing := [column for column in required if column not in self._columns]:
            shown = ", ".join(cell[:30] for cell in self.header[:12])
            raise InputError(f"There is no column {' or '.join(missing)}, only: {shown}. Add or rename one.")
        for column, index in list(self._columns.items()):
            if column not in required and not any(self.column(index)):
                del self._columns[column]
        self._expect_numeric_columns([column for column in numeric if column in self])

    def _expect_numeric_columns(self, columns: list[str]) -> None:
        """Coordinates come from another program than the rest, and say nothing about how money is written."""
        amounts = [column for column in columns if column not in ("x", "y", "latitude", "longitude")]
        for column in columns:
            is_small = column in ("latitude", "longitude", "order") or column.endswith("probability")
            self.expect_numbers([column], amounts if column in amounts else columns, self.title(column), not is_small)

    def expect_numbers(
        self, alike: Iterable[Column], others: Iterable[Column], title: str, may_be_grouped: bool = True
    ) -> None:
        """Say which columns show a decimal mark for those in `alike`: an id such as 1.5 says nothing about it."""
        indices, usual_mark = list(map(self.index, alike)), {";": ",", "": ""}.get(self._delimiter, ".")
        numerals = Numerals(
            (cell for index in indices for cell in self.column(index)),
            usual_mark,
            (cell for column in others for cell in self.column(column)),
            currency=currency_in(title),
            may_be_grouped=may_be_grouped,
        )
        self._numerals |= dict.fromkeys(indices, numerals)
        if any(map(_MULTIPLE.search, _UNIT.findall(title))):
            notice(f"The unit in {title!r} is not applied. Give all costs in one unit.")

    def unused_columns(self) -> list[int]:
        used = self._columns.values()
        return [index for index in range(len(self.header)) if index not in used and any(self.column(index))]

    def name_unused(self, columns: Iterable[Column], why: str = "") -> None:
        if titles := list(map(self.title, columns)):
            notice(f"The column{'s' * (len(titles) > 1)} {some_names(titles)} {_is(titles)} not used. {why}".strip())

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def index(self, column: Column) -> int:
        return column if isinstance(column, int) else self._columns[column]

    def title(self, column: Column) -> str:
        return self.header[index := self.index(column)][:40] or f"Column {index + 1}"

    def column(self, column: Column) -> Iterator[str]:
        """Unchecked, and without the rows that end before it."""
        index = self.index(column)
        return (cells[index] for _, cells in self.rows() if index < len(cells))

    def cells(self, column: Column, blanks: bool = False) -> Iterator[tuple[str, str]]:
        """Each of a column's cells, after the words that point a user to it."""
        index, name = self.index(column), self.title(column)
        for line, cells in self.rows():
            if index >= len(cells):
                raise InputError(
                    f"Line {line} ends before {name}. Fill it in, or copy the file again if it is cut off."
                )
            if not (cells[index] or blanks):
                raise InputError(f"{name} on line {line} is blank. Fill it in, or remove the row.")
            yield f"{name} on line {line}", cells[index]

    def numbers(
        self, column: Column, least: float = 0, most: float = LARGEST_NUMBER, whole: bool = False
    ) -> list[float]:
        return [self.number(column, field, cell, least, most, whole) for field, cell in self.cells(column)]

    def one_number(self, column: Column, whole: bool = False) -> float:
        """For a column that holds one value for the whole instance, in any of its rows."""
        values = {self.number(column, *cell, whole=whole) for cell in self.cells(column, blanks=True) if cell[1]}
        if len(values) > 1:
            raise InputError(f"{self.title(column)} differs between rows, but holds for all. Give one value.")
        return values.pop()

    def number(
        self, column: Column, field: str, cell: str, least: float = 0, most: float = LARGEST_NUMBER, whole: bool = False
    ) -> float:
        numerals = self._numerals[index := self.index(column)]
        if (value := numerals.read(field, cell, in_percent=most == 1 and "%" in self.header[index])) is None:
            raise InputError(f"{field} is {cell[:40]!r}. Give a number.")
        self._sheet.currencies.update(numerals.currencies)
        if least <= value <= most and not (whole and value % 1):
            return value
        return number(field, int(value) if value.is_integer() else value, least=least, most=most, whole=whole)


def _is(names: list[str]) -> str:
    return "are" if len(names) > 1 else "is"


def _find_header(sheet: Sheet, score: Callable[[list[str]], int], example: str) -> tuple[str, int, list[str]]:
    """Its delimiter, line and cells."""
    best, header = 0, None
    first_row: list[str] = []
    for delimiter, rows in sheet.rows_by_delimiter.items():
        above: list[str] = []
        with contextlib.suppress(InputError):
            for line, cells in islice(rows(), _MOST_TITLE_LINES):
                first_row = first_row if above else max(first_row, cells, key=len)
                if (rating := score(cells)) > best:
                    best, header, skipped = rating, (delimiter, line, cells), list(above)
                above.append(" ".join(filter(None, cells)))
    if header is None:
        raise InputError(
            f"There is no header row that flpbd knows: the first row has {some_names(first_row) or 'nothing'}. "
            f"Rename its headings, or add a row of them, such as: {example}"
        )
    if titles := [text for text in skipped if not text.startswith("sep=")]:
        notice(f"What stands above the header is not used: {some_names(titles)}.")
    return header
