"""Numbers as people and spreadsheets write them: 1234.5, 1234,5, 1.234,50 €, $1,234.50, 1 234,5 or 25%."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from flpbd.errors import InputError
from flpbd.files.currencies import currency_in, without_currency
from flpbd.notices import notice

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
# 1,234 and 1.234 are each either about one or about a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?")
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"})
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST = 64


class StoredNumber(str):
    """A number that a workbook holds as a number, in Python's spelling. Its point is always a decimal point."""

    unit = ""  # what its format shows beside it, such as a currency


class _Bare(NamedTuple):
    text: str
    is_percent: bool = False
    currency: str = ""


class Numerals:
    """Reads the numbers in `cells`, which are of one kind, such as a column.

    An ambiguous one follows the decimal mark that these cells show, or else `others`, or else `usual_mark`, which goes
    with the table's delimiter. If it `may_be_grouped`, only its own kind can show that it has three decimals when it
    is money, or when it ends in a zero beside whole numbers. A `mark` that the user has stated settles all that, and
    `advice` says how to state one.
    """

    def __init__(
        self,
        cells: Iterable[str],
        usual_mark: str,
        others: Iterable[str] = (),
        *,
        currency: str = "",
        may_be_grouped: bool = True,
        mark: str = "",
        advice: str = "",
    ) -> None:
        self._cells, self._others = cells, others
        self._mark, self._advice = mark, advice
        self._usual_mark = usual_mark
        self._may_be_grouped = may_be_grouped
        self._has_guessed = False
        self.currencies = {currency} - {""}

    def read(self, field: str, cell: str, in_percent: bool = False) -> float | None:
        """None if the cell holds no number."""
        text, is_percent, currency = _bare(cell)
        is_stored = isinstance(cell, StoredNumber)
        if currency := currency or currency_in(getattr(cell, "unit", "")):
            self.currencies.add(currency)
        if not is_stored and (ambiguous := _AMBIGUOUS.fullmatch(text)):
            plain = text.replace(ambiguous[1], "." if self._marks_decimals(field, cell, text, ambiguous[1]) else "")
        elif (spelling := _spelling(text)) is not None:
            plain, mark = spelling
            if self._mark and mark not in ("", self._mark) and not is_stored:
                raise InputError(f"{field} is {cell!r}, but the reading's decimal_mark is {self._mark!r}. Mend either.")
        else:
            return None
        # By way of the exponent, 12.3% is exactly the number that 0.123 is.
        digits, _, exponent = plain.lower().partition("e")
        return float(f"{digits}e{int(exponent or 0) - 2 * (is_percent or in_percent)}")

    def _marks_decimals(self, field: str, cell: str, text: str, mark: str) -> bool:
        if self._mark:
            return mark == self._mark
        shown = self._own_marks - {""}
        marks = shown or self._other_marks or {self._usual_mark} & {mark}
        is_guess = self._may_be_grouped and mark in marks and not shown
        if len(marks) != 1 or (is_guess and (self.currencies or (text.endswith("0") and "" in self._own_marks))):
            raise InputError(
                f"{field} is {cell!r}, in which {mark!r} may mark decimals or thousands. "
                f"Write {text.replace(mark, '')} or {text}0. {self._advice}".strip()
            )
        if is_guess and not self._other_marks and not self._has_guessed:
            self._has_guessed = True
            notice(f"{field} is {cell!r}, and {mark!r} is read as a decimal mark. If it marks thousands, remove it.")
        return mark in marks

    @cached_property
    def _own_marks(self) -> set[str]:
        return _shown_marks(self._cells)

    @cached_property
    def _other_marks(self) -> set[str]:
        return _shown_marks(self._others) - {""}


def _shown_marks(cells: Iterable[str]) -> set[str]:
    """A whole number shows the mark ""."""
    texts = (_bare(cell).text for cell in cells if not isinstance(cell, StoredNumber))
    return {spelling[1] for text in texts if not _AMBIGUOUS.fullmatch(text) and (spelling := _spelling(text))}


def is_numeral(cell: str) -> bool:
    return _spelling(_bare(cell).text) is not None


def _bare(cell: str) -> _Bare:
    """The cell without its unit."""
    if len(cell) > _LONGEST:
        return _Bare("")
    if cell[:1].isdigit() and cell[-1].isdigit() and cell.isascii():
        return _Bare(cell)
    text, currency = without_currency(cell.translate(_LOOKALIKES).strip().removeprefix("'"))
    return _Bare(text.removesuffix("%").strip(), text.endswith("%"), currency)


def _spelling(text: str) -> tuple[str, str] | None:
    """The number as Python writes it, and the decimal mark that its spelling implies, if any."""
    for mark in ".,":
        if _PLAIN.fullmatch(plain := text.replace(mark, ".")):
            return plain, mark if mark in text else ""
    if grouped := _GROUPED.fullmatch(text):
        whole, separator, mark, decimals = grouped.groups()
        return f"{whole.replace(separator, '')}.{decimals or 0}", mark or _OTHER_MARK.get(separator, "")
    return None
