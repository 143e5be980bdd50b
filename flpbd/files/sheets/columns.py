"""A sheet below its header, as columns."""

import re
from array import array
from collections.abc import Collection, Iterator
from itertools import chain, islice, repeat, zip_longest
from typing import NamedTuple

from flpbd.errors import InputError
from flpbd.files.sheets.sheet import Rows, Sheet
from flpbd.notices import notice, some_names

_ROWS_AT_ONCE = 20_000
_BY_NUMBER = re.compile(r"Column ([0-9]{1,4})")


class Header(NamedTuple):
    delimiter: str
    line: int  # 0 for a table without one
    cells: list[str]


class Unheaded(InputError):
    """A row of a CSV file goes on past its headings, perhaps because a cell holds the delimiter."""

    def __init__(self, text: str, column: str = "") -> None:
        super().__init__(text)
        self.column = column  # which it is, if it is a column


class Columns:
    """`cells` has each column under its heading. One with none, or with an earlier one's, goes by its number."""

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        most_rows: int,
        stated: Collection[str],
        last_line: int | None,
        skips_hidden: bool,
    ) -> None:
        """Of a CSV file's columns past the last heading, only those whose names are `stated` may hold anything."""
        self.header, self.lines = header, array("q")
        self.cells: dict[str, list[str]] = {}
        self._skipped: list[list[str]] = []
        self.written: dict[str, str] = {}  # each heading as the sheet has it
        numbers = [int(found[1]) for name in stated if (found := _BY_NUMBER.fullmatch(name))]
        for number, cell in enumerate(header.cells + [""] * (max([0, *numbers]) - len(header.cells)), start=1):
            name = tidy(cell) or f"Column {number}"
            name = f"{name} (column {number})" if name in self.cells else name
            self.cells[name], self.written[name] = [], tidy(cell)
        headed = [number for number, cell in enumerate(header.cells, start=1) if cell or not header.delimiter]
        self._sheet, self._width = sheet, max(headed + numbers if headed else [len(self.cells)])
        self._first_line_by_width: dict[int, int] = {}
        rows = self._checked(self._below_header(last_line, skips_hidden))
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            if len(self.lines) > most_rows:
                raise InputError(f"The table has more rows than the limit of {most_rows:,}. Merge or drop some.")
            # A log repeats its names, so they are kept once. A workbook's cells have types, which that would lose.
            once: dict[str, str] = {}
            by_column = chain(zip_longest(*chunk, fillvalue=""), repeat([""] * len(chunk)))
            for column, cells in zip(self.cells.values(), by_column, strict=False):
                column.extend(map(once.setdefault, cells, cells) if header.delimiter else cells)
        self.filled = [name for name, cells in self.cells.items() if any(cells)]

    def _below_header(self, last_line: int | None, skips_hidden: bool) -> Rows:
        for line, cells in self._sheet.rows_by_delimiter[self.header.delimiter]():
            if last_line is not None and line > last_line:
                return notice(f"The rows from line {line} on are not used, as the reading says.")
            if line > self.header.line:
                if skips_hidden and line in self._sheet.hidden_lines:
                    self._skipped.append(cells)
                else:
                    yield line, cells

    def _checked(self, rows: Rows) -> Iterator[list[str]]:
        width, first_width = self._width, 0
        for line, cells in rows:
            first_width = first_width or len(cells)
            if len(cells) < width:
                self._first_line_by_width.setdefault(len(cells), line)
            elif any(cells[width:]) or (len(cells) > len(self.cells) and len(cells) != first_width):
                raise Unheaded(
                    f"Line {line} has more cells than the header's {width}. Give every column a heading, and put "
                    f"quotes around any cell that holds {self.header.delimiter!r}.",
                    f"Column {max(index for index, cell in enumerate(cells) if cell) + 1}" * any(cells[width:]),
                )
            self.lines.append(line)
            yield cells

    def __getitem__(self, name: str) -> list[str]:
        return self.cells[name]

    def skipped(self, name: str) -> list[str]:
        """What this column has in the hidden rows that were left out."""
        place = list(self.cells).index(name)
        return [cells[place] for cells in self._skipped if any(cells[place : place + 1])]

    def first_line_without(self, name: str) -> int | None:
        """The first line that ends before this column."""
        widths = self._first_line_by_width.items()
        return min((line for width, line in widths if width <= list(self.cells).index(name)), default=None)

    def hidden_lines(self) -> list[int]:
        return sorted(self._sheet.hidden_lines.intersection(self.lines))

    def name_what_is_not_plain(self, used: list[str]) -> None:
        """Give notice of the hidden columns and the merged cells that count."""
        sheet, names = self._sheet, list(self.cells)
        if sheet.is_hidden:
            notice("The sheet is hidden, and is read all the same.")
        hidden = {names[index] for index in sheet.hidden_columns if index < len(names)}
        if hidden := hidden.intersection(used):
            notice(f"Hidden, and read all the same: the column{'s' * (len(hidden) > 1)} {some_names(sorted(hidden))}.")
        if merged := [name for name, line in sheet.merged.items() if line > self.header.line]:
            notice(f"A merged cell counts in each of its rows and columns: {some_names(merged)}.")


def tidy(heading: str) -> str:
    """A heading on one line."""
    return " ".join(heading.split())
