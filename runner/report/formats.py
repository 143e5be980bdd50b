"""A table as CSV or LaTeX. Users' labels stay text in both."""

import re

import pandas as pd

from runner.report.labels import heading, is_numeric, shown_rows

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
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
    "\n": " ",
    "\r": " ",
}


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value

    texts = [name for name in table.columns if not is_numeric(table[name])]
    return str(table.assign(**{name: table[name].map(as_text) for name in texts}).to_csv(index=False))


def to_latex(table: pd.DataFrame) -> str:
    """A tabular that needs the booktabs package."""

    def line(cells: list[str]) -> str:
        return " & ".join("".join(_LATEX.get(character, character) for character in cell) for cell in cells) + r" \\"

    alignment = "".join("r" if is_numeric(table[name]) else "l" for name in table.columns)
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(list(map(heading, table.columns)))]
    return "\n".join([*head, r"\midrule", *map(line, shown_rows(table)), r"\bottomrule", r"\end{tabular}", ""])
