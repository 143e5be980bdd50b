"""Which row of a sheet is its header, and which delimiter a CSV file has."""

import contextlib
from collections.abc import Callable
from itertools import islice

from flpbd.errors import InputError
from flpbd.files.sheets.columns import Header, tidy
from flpbd.files.sheets.sheet import Sheet
from flpbd.files.tables.reading import TableReading
from flpbd.notices import notice, some_names

_MOST_TITLE_LINES = 30


def find_header(sheet: Sheet, stated: TableReading, score: Callable[[list[str]], int]) -> Header:
    """The row near the top with most of the stated headings, and then the highest `score`.

    Failing both, it is the first row that is about as wide as any.
    """
    headings, rows = {heading.casefold() for heading in stated.columns}, []
    for delimiter, read in sheet.rows_by_delimiter.items():
        with contextlib.suppress(InputError):
            for line, cells in islice(read(), max(_MOST_TITLE_LINES, stated.header_row or 0)):
                rows.append(Header(delimiter, line, cells))
    if not rows:
        raise InputError("There is no header row. Add one, close every quote, or copy the file again.")
    if stated.header_row is not None:
        chosen = [row for row in rows if row.line == (stated.header_row or rows[0].line)]
        if not chosen:
            raise InputError(f"The reading's header_row is {stated.header_row}, which is an empty row. Correct it.")
        header = max(chosen, key=lambda row: len(row.cells))
        return header if stated.header_row else Header(header.delimiter, 0, [""] * len(header.cells))

    def rating(row: Header) -> tuple[int, int]:
        return len(headings.intersection(tidy(cell).casefold() for cell in row.cells)), score(row.cells)

    if rating(header := max(rows, key=rating)) == (0, 0):
        widest = max(rows, key=_width)
        wide = (row for row in rows if row.delimiter == widest.delimiter and _width(row) >= max(2, _width(widest) - 1))
        header = next(wide, widest)
    above = [row for row in rows if row.delimiter == header.delimiter and row.line < header.line]
    titles = [" ".join(filter(None, dict.fromkeys(row.cells))) for row in above]
    if titles := [text for text in titles if not text.startswith("sep=")]:
        notice(f"What stands above the header is not used: {some_names(titles)}.")
    return header


def _width(row: Header) -> int:
    """A title that is merged across the table counts as one cell."""
    return len(set(row.cells) - {""})
