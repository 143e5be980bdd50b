"""What a person sees in a workbook beside its values: formats, errors, formulas, merged cells and hidden rows.

calamine leaves these out, and would give a blank for an error and 0 for a formula that was never computed.
"""

import io
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from flpbd.files.sheets.sheet import Uncomputed, check_cells
from flpbd.files.sheets.values import says_something

Position = tuple[int, int]  # row and column, from 0

_MOST_COLUMNS = 2**14
_BUILT_IN_FORMATS = {"1": "0", "9": "0%", "10": "0.00%"}
# Excel writes these out with its own currency. Programs that do not, such as openpyxl, mean dollars.
_BUILT_IN_FORMATS |= dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$0")
_TRUE = ("1", "true")
_OFFICE, _TABLE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table"))


@dataclass
class Looks:
    """What one sheet shows beside its values. `height` and `width` reach to its last cell that holds something."""

    height: int = 0
    width: int = 0
    formats: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))  # by row and column
    without_value: dict[Position, str] = field(default_factory=dict)  # an error such as #N/A, or an Uncomputed
    merged: dict[Position, Position] = field(default_factory=dict)  # each range's last cell, by its first
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def add(self, row: int, column: int, number_format: str = "", without_value: str = "") -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        if says_something(number_format):
            self.formats[row][column] = number_format
        if without_value:
            self.without_value[row, column] = without_value


def address(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def xlsx_looks(archive: ZipFile) -> dict[str, Looks]:
    """Each sheet's looks, by its name. Tags are found under any namespace, since Strict Open XML has its own."""
    main = next(path for kind, path in _parts(archive, "").values() if kind == "officeDocument")
    book, parts = ElementTree.fromstring(archive.read(main)), _parts(archive, main)
    formats: dict[str | None, str] = {}
    for path in (path for kind, path in parts.values() if kind == "styles"):
        styles = ElementTree.fromstring(archive.read(path))
        own = {each.attrib["numFmtId"]: each.attrib["formatCode"] for each in styles.iterfind("{*}numFmts/*")}
        codes = _BUILT_IN_FORMATS | own
        formats = {
            str(n): codes.get(xf.get("numFmtId", ""), "") for n, xf in enumerate(styles.iterfind("{*}cellXfs/*"))
        }
    # A program that only writes workbooks asks for this, and may store 0 for each formula in the meantime.
    awaits_computing = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    looks = {}
    for sheet in book.iterfind("{*}sheets/*"):
        kind, path = next(parts[value] for key, value in sheet.items() if key.endswith("}id"))
        if kind == "worksheet":
            looks[sheet.attrib["name"]] = _xlsx_sheet(archive, path, formats, awaits_computing)
    return looks


def _parts(archive: ZipFile, owner: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that `owner` refers to, by its id."""
    folder, name = posixpath.split(owner)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _xlsx_sheet(archive: ZipFile, path: str, formats: dict[str | None, str], awaits_computing: bool) -> Looks:
    looks, row = Looks(), -1
    for _, element in ElementTree.iterparse(archive.open(path)):
        if (tag := _local(element.tag)) == "row":
            row, column = int(float(element.get("r", row + 2))) - 1, -1
            looks.hidden_rows.update([row] * (element.get("hidden") in _TRUE))
            for cell in element:
                column = _column(at.rstrip("0123456789")) if (at := cell.get("r")) else column + 1
                parts, kind = {_local(part.tag): part.text or "" for part in cell}, cell.get("t")
                value = parts.get("v", "")
                if "f" in parts and ((awaits_computing and value in ("", "0")) or (not value and kind != "str")):
                    looks.add(row, column, without_value=Uncomputed(address(row, column)))
                elif value or "is" in parts:
                    looks.add(row, column, formats.get(cell.get("s"), ""), value if kind == "e" else "")
            element.clear()
        elif tag == "col" and element.get("hidden") in _TRUE:
            last = min(int(element.attrib["max"]), _MOST_COLUMNS)
            looks.hidden_columns.update(range(int(element.attrib["min"]) - 1, last))
        elif tag == "mergeCell":
            corners = element.attrib["ref"].split(":")
            looks.merged[_position(corners[0])] = _position(corners[-1])
    return looks


@cache
def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


@cache
def _column(letters: str) -> int:
    return sum(26**power * (ord(letter) - ord("A") + 1) for power, letter in enumerate(letters.upper()[::-1])) - 1


def _position(at: str) -> Position:
    letters = at.rstrip("0123456789")
    return int(at.removeprefix(letters)) - 1, _column(letters)


def ods_looks(archive: ZipFile) -> dict[str, Looks]:
    sheets, looks, row, column = {}, Looks(), 0, 0
    latest_spans: dict[int, Position] = {}  # by column, where the last merged cell in it begins
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        is_hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
        if element.tag == f"{_TABLE}table-column":
            count = min(_count(element, "columns-repeated"), _MOST_COLUMNS)
            looks.hidden_columns.update(range(column, column + count * is_hidden))
            column += count
        elif element.tag == f"{_TABLE}table-row":
            count = _count(element, "rows-repeated")
            if cells := list(_ods_cells(element)):
                check_cells(count * len(cells))
                for each in range(row, row + count):
                    looks.hidden_rows.update([each] * is_hidden)
                    for at, cell in cells:
                        _add_ods_cell(looks, each, at, cell, latest_spans)
            row += count
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name", "")], looks, row, column = looks, Looks(), 0, 0
            latest_spans.clear()
    return sheets


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _ods_cells(row: Element) -> Iterator[tuple[int, Element]]:
    column = 0
    for cell in row:
        count = _count(cell, "columns-repeated")
        if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
            yield from ((at, cell) for at in range(column, min(column + count, _MOST_COLUMNS)))
        column += count


def _add_ods_cell(looks: Looks, row: int, column: int, cell: Element, latest_spans: dict[int, Position]) -> None:
    paragraphs, kind = cell.findall("{*}p"), cell.get(f"{_OFFICE}value-type")
    shown = "".join(text for paragraph in paragraphs for text in paragraph.itertext())
    if "error" in (value for key, value in cell.items() if key.endswith("}value-type")):
        looks.add(row, column, without_value=shown if shown.startswith("#") else "#VALUE!")
    elif kind is None:
        looks.add(row, column, without_value="" if paragraphs else Uncomputed(address(row, column)))
    else:
        looks.add(row, column, _ods_format(cell, kind, shown))
    if cell.tag == f"{_TABLE}table-cell":
        # pandas writes spans that reach too far, so a cell that is not covered ends the one above it.
        if (above := latest_spans.pop(column, None)) and (end := looks.merged[above])[0] >= row:
            looks.merged[above] = row - 1, end[1]
        last = row + _count(cell, "rows-spanned") - 1, column + _count(cell, "columns-spanned") - 1
        if last != (row, column):
            looks.merged[row, column], latest_spans[column] = last, (row, column)


def _ods_format(cell: Element, kind: str, shown: str) -> str:
    """A number format that would show the cell as the file says that it is shown."""
    if kind not in ("float", "currency") or not any(map(str.isdigit, shown)):
        return "0%" * (kind == "percentage")
    if shown.isdigit():
        return "0" * len(shown)
    unit = re.sub(r"E[+-][0-9]+$|[0-9.,'#-]", "", shown).strip() or cell.get(f"{_OFFICE}currency", "")
    is_in_thousands = 10 ** sum(map(str.isdigit, shown)) <= abs(float(cell.attrib[f"{_OFFICE}value"]))
    return unit and f'0{"," * is_in_thousands}"{unit}"'


def xls_looks(data: bytes) -> dict[str, Looks]:
    import xlrd

    book, sheets = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO()), {}
    formats = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
    for sheet in book.sheets():
        looks = sheets[sheet.name] = Looks(
            merged={(top, left): (bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells},
            hidden_rows={row for row, about in sheet.rowinfo_map.items() if about.hidden},
            hidden_columns={column for column, about in sheet.colinfo_map.items() if about.hidden},
        )
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    error = xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else ""
                    looks.add(row, column, formats[cell.xf_index], error)
    return sheets
