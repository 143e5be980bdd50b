"""Rows of cells, from a workbook. calamine reads the values, and `looks` all else that a person sees."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from flpbd.errors import InputError
from flpbd.files.sheets.looks import Position, address, ods_looks, xls_looks, xlsx_looks
from flpbd.files.sheets.sheet import Sheet, check_cells
from flpbd.files.sheets.values import cell_text
from flpbd.files.text import check_size, opened

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


class Workbook:
    def __init__(self, path: Path) -> None:
        with opened(path) as file, _reporting_damage():
            data = file.read()
            if not data.startswith((b"PK", b"\xd0\xcf")):
                raise ValueError("it is empty" if not data else "it is none, whatever its name")
            if not data.startswith(b"PK"):
                self._looks = xls_looks(data)
            else:
                archive = zipfile.ZipFile(io.BytesIO(data))
                check_size(sum(part.file_size for part in archive.infolist()))
                self._looks = (ods_looks if "content.xml" in archive.namelist() else xlsx_looks)(archive)
            self._values = CalamineWorkbook.from_filelike(io.BytesIO(data))
            pages = [page for page in self._values.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
            self.filled_sheets = [page.name for page in pages if self._looks[page.name].height]
        self._hidden = {page.name for page in pages if page.visible != SheetVisibleEnum.Visible}

    def sheet(self, name: str) -> Sheet:
        looks = self._looks[name]
        check_cells(looks.height * looks.width)  # calamine would allocate them all
        with _reporting_damage():
            values = self._values.get_sheet_by_name(name).to_python(skip_empty_area=False)
            grid = [[""] * looks.width for _ in range(looks.height)]
            for row, (cells, stored) in enumerate(zip(grid, values, strict=False)):
                formats = looks.formats.get(row, {})
                cells[: len(stored)] = [cell_text(value, formats.get(at, "")) for at, value in enumerate(stored)]
            for (row, column), text in looks.without_value.items():
                grid[row][column] = text
        merged = _spread_merged_cells(grid, looks.merged)
        rows = [(line, cells) for line, cells in enumerate(grid, start=1) if any(cells)]
        hidden_lines = {row + 1 for row in looks.hidden_rows}
        return Sheet({"": lambda: iter(rows)}, name in self._hidden, hidden_lines, looks.hidden_columns, merged)


def _spread_merged_cells(grid: list[list[str]], ranges: dict[Position, Position]) -> dict[str, int]:
    """Give a merged cell's value to each row and column in it that holds something else too. Returns those ranges."""
    filled_rows = {row for row, cells in enumerate(grid) if any(cells)} if ranges else set()
    filled_columns = {column for row in filled_rows for column, cell in enumerate(grid[row]) if cell}
    spread = {}
    for (top, left), (bottom, right) in ranges.items():
        rows = [row for row in range(top, min(bottom + 1, len(grid))) if row in filled_rows]
        columns = sorted(filled_columns.intersection(range(left, right + 1)))
        if len(rows) * len(columns) > 1 and (rows[0], columns[0]) == (top, left) and (value := grid[top][left]):
            spread[f"{address(top, left)}:{address(bottom, right)}"] = top + 1
            for row in rows:
                for column in columns:
                    grid[row][column] = value
    return spread


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged workbook can raise nearly anything, and a panic in Rust is no Exception
        raise InputError(
            f"The workbook cannot be read ({str(error)[:100]}). Save it again as .xlsx, with no password."
        ) from None
