"""Rows of cells, and how a CSV file becomes them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from flpbd.errors import InputError
from flpbd.files.text import lines_of

MAX_CELLS = 25_000_000

# The line number and the trimmed cells of each row that is not empty.
Rows = Iterator[tuple[int, list[str]]]

_DELIMITERS = ",;\t|"


class Uncomputed(str):
    """Stands for a formula that no spreadsheet has computed. Its text is the cell's address, such as B2."""


@dataclass(frozen=True)
class Sheet:
    """A CSV file has rows under each delimiter that it might use. Other sheets have one set of rows, under ""."""

    rows_by_delimiter: dict[str, Callable[[], Rows]]
    is_hidden: bool = False
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: dict[str, int] = field(default_factory=dict)  # each range, such as E2:E3, with its first line


def csv_sheet(text: str) -> Sheet:
    check_cells(sum(map(text.count, _DELIMITERS + "\n")))
    text = unicodedata.normalize("NFC", text)
    return Sheet({delimiter: partial(_rows, text, delimiter) for delimiter in _DELIMITERS})


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The table has more cells than the limit of {MAX_CELLS:,}. Remove rows or columns.")


def _rows(text: str, delimiter: str) -> Rows:
    # A strict reader would refuse spaces after a closing quote.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    lines = (padding.sub('"', line) for line in lines_of(text)) if '" ' in text else lines_of(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    trim = str.strip if text.isascii() else trimmed
    try:
        for row in reader:
            if any(cells := list(map(trim, row))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Line {reader.line_num} cannot be read ({error}). Close every quote, or save the table again."
        ) from None


def trimmed(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")
