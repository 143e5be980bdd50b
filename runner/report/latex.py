"""A table in LaTeX that fits the page of a default article. It needs only the booktabs package.

Headings and long texts are wrapped. A table that is still too wide or too long becomes several, one below the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from runner.report.labels import heading, is_numeric, is_setting, shown_column

# In points, at \footnotesize.
_PAGE_WIDTH, _PAGE_LINES, _EM, _BETWEEN = 345, 53, 8.5, 6
_NARROWEST_TEXT, _WIDEST_KEYS = 62, 0.65 * _PAGE_WIDTH
_LETTER_EMS = dict.fromkeys("ijl.,:;!'[]", 0.31) | dict.fromkeys("frst()- ", 0.4) | dict.fromkeys("0123456789", 0.5)
_LETTER_EMS |= dict.fromkeys("abcdeghknopquvxyz_", 0.56) | dict.fromkeys("m%", 0.84) | dict.fromkeys("MW", 1.03)
_ESCAPED = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as an option of the \\ before.
    "[": "{[}",
    "*": "{*}",
    "γ": r"$\gamma$",
}


@dataclass
class _Column:
    cells: list[str]  # the heading first
    side: str  # l or r
    least: float = 0.0  # with its texts wrapped as far as they may be
    most: float = 0.0  # with only its heading wrapped

    def __post_init__(self) -> None:
        self.most = max(map(_width, [*self.cells[0].split(), *self.cells[1:]]))
        self.least = self.most if self.side == "r" else min(self.most, _NARROWEST_TEXT)


def to_latex(table: pd.DataFrame) -> str:
    columns = [
        _Column([heading(name), *shown_column(name, cells)], "r" if is_numeric(cells) else "l")
        for name, cells in table.items()
    ]
    key_count = [*(is_setting(name) or not is_numeric(cells) for name, cells in table.items()), False].index(False)
    # Labels that all rows share take no columns in a table that is short of them.
    shared = [each for each in columns[:key_count] if len(table) > 1 and len(set(each.cells[1:])) == 1]
    shared = shared if _least_width(columns) > _PAGE_WIDTH and len(shared) < len(columns) else []
    columns = [each for each in columns if all(each is not other for other in shared)]
    parts = [text for part in _side_by_side(columns, key_count - len(shared)) for text in _tabulars(part)]
    if labels := "; ".join(f"{each.cells[0]} {each.cells[1]}" for each in shared if each.cells[1]):
        parts.insert(0, f"\\noindent {_stacked(_wrapped(f'In all rows: {labels}.', _PAGE_WIDTH), 't', 'l')}%\n")
    opening = rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{_BETWEEN / 2:g}pt}}"
    return opening + "\n" + "\\par\\medskip\n".join(parts) + "\\endgroup\n"


def _least_width(columns: list[_Column]) -> float:
    return sum(column.least + _BETWEEN for column in columns)


def _side_by_side(columns: list[_Column], key_count: int) -> Iterator[list[_Column]]:
    """Groups of columns that fit. Each repeats those that name a row, or the rows' numbers if those are too wide."""
    keys, rest = columns[:key_count], columns[key_count:]
    if _least_width(columns) > _PAGE_WIDTH and _least_width(keys) > _WIDEST_KEYS:
        keys, rest = [_Column(["Row", *map(str, range(1, len(columns[0].cells)))], "r")], columns
    part = keys
    for column in rest:
        if _least_width([*part, column]) > _PAGE_WIDTH and part is not keys:
            yield part
            part = keys
        part = [*part, column]
    yield part


def _tabulars(columns: list[_Column]) -> Iterator[str]:
    widths, room = [column.least for column in columns], _PAGE_WIDTH - _BETWEEN * len(columns)
    # What is left goes to the texts, and then to the headings. Those that need least come first.
    for wanted in ([each.most for each in columns], [max(each.most, _width(each.cells[0])) for each in columns]):
        short = sorted((at for at in range(len(columns)) if wanted[at] > widths[at]), key=wanted.__getitem__)
        for done, at in enumerate(short):
            widths[at] = min(wanted[at], widths[at] + max(0, room - sum(widths)) / (len(short) - done))
    wrapped = ([_wrapped(cell, width) for cell in each.cells] for each, width in zip(columns, widths, strict=True))
    (header, *rows), sides = zip(*wrapped, strict=True), "".join(column.side for column in columns)

    def line(cells: tuple[tuple[str, ...], ...], anchor: str) -> str:
        return " & ".join(_stacked(cell, anchor, side) for cell, side in zip(cells, sides, strict=True)) + " \\\\\n"

    head = f"\\noindent\\begin{{tabular}}{{@{{}}{sides}@{{}}}}\n\\toprule\n{line(header, 'b')}\\midrule\n"
    pages, lines = [""], max(map(len, header))
    for row in rows:
        if (lines := lines + max(map(len, row))) > _PAGE_LINES and pages[-1]:
            pages, lines = [*pages, ""], max(map(len, header)) + max(map(len, row))
        pages[-1] += line(row, "t")
    return (f"{head}{page}\\bottomrule\n\\end{{tabular}}%\n" for page in pages)


def _stacked(lines: tuple[str, ...], anchor: str, side: str) -> str:
    text = r"\\".join("".join(_ESCAPED.get(letter, letter) for letter in line) for line in lines)
    return text if len(lines) < 2 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


@lru_cache(2**14)
def _width(text: str) -> float:
    """A little over that in Computer Modern."""
    return _EM * sum(_LETTER_EMS.get(letter, 0.8) for letter in text)


@lru_cache(2**14)
def _wrapped(text: str, width: float) -> tuple[str, ...]:
    """A word that is too long for a line of its own is broken. One cell never takes more than a page."""
    lines = [""]
    for word in text.split():
        if _width(joined := f"{lines[-1]} {word}".lstrip()) <= width:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        for letter in word:
            lines += [""] * (_width(lines[-1] + letter) > width)
            lines[-1] += letter
    return tuple(lines if len(lines) < _PAGE_LINES - 6 else [*lines[: _PAGE_LINES - 7], "(cut short)"])
