"""Rows of cells, from an Excel workbook."""

import datetime
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.numerals import StoredNumber
from flpbd.files.tables.sheet import Sheet, check_cells, trimmed
from flpbd.files.text import check_size, opened

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def filled_sheets(path: Path) -> list[str]:
    """The names of the sheets that are not empty."""
    with _workbook(path, with_formulas=True) as workbook:
        return [page.title for page in workbook.worksheets if any(map(_is_filled, _cells(page)))]


def read_sheet(path: Path, name: str) -> Sheet:
    rows, count = [], 0
    unknown: set[str] = set()
    with _workbook(path, with_formulas=False) as workbook:
        for line, row in enumerate(_rows(workbook[name]), start=1):
            check_cells(count := count + len(row))
            if any(cells := list(map(_text, row))):
                rows.append((line, cells))
            unknown.update(cell.coordinate for cell in row if _may_lack_its_value(cell))
    if unknown:
        _check_formulas(path, name, unknown)
    width = max((len(cells) for _, cells in rows), default=0)
    check_cells(width * len(rows))
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    return Sheet({"": lambda: iter(rows)}, len(rows))


@contextmanager
def _workbook(path: Path, with_formulas: bool) -> Iterator[Any]:
    import openpyxl  # slow to import

    # openpyxl warns of the styles and extensions that it would not write back.
    with opened(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            check_size(sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
            yield openpyxl.load_workbook(file, read_only=True, data_only=not with_formulas, keep_links=False)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged workbook can raise nearly anything
            raise InputError(
                f"The workbook cannot be read ({str(error)[:100]}). Save it again as .xlsx, with no password."
            ) from None


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs state too few rows
    return iter(page.iter_rows())


def _cells(page: Any) -> Iterator[Any]:
    return (cell for row in _rows(page) for cell in row)


def _is_filled(cell: Any) -> bool:
    return cell.value is not None


def _may_lack_its_value(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _check_formulas(path: Path, name: str, without_value: set[str]) -> None:
    """A program that only writes workbooks leaves its formulas uncomputed, and they would pass for blanks."""
    with _workbook(path, with_formulas=True) as workbook:
        for cell in filter(_is_filled, _cells(workbook[name])):
            if cell.coordinate in without_value:
                raise InputError(
                    f"Cell {cell.coordinate} has a formula but no value. Save the workbook from a spreadsheet."
                )


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else trimmed(unicodedata.normalize("NFC", str(value)))
    style = cell.number_format or ""
    if "%" in style and '"%"' not in style and "\\%" not in style:
        return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
    if value == int(value):
        return StoredNumber(str(int(value)).zfill(len(style) if set(style) == {"0"} else 0))  # an id such as 007
    return StoredNumber(repr(value))
