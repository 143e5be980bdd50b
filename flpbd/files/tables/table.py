"""One table under its reading: its columns by their roles, and their numbers."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from flpbd.errors import InputError
from flpbd.files.numerals import Numerals
from flpbd.files.sheets.columns import Columns
from flpbd.files.sheets.sheet import Uncomputed
from flpbd.files.tables.reading import COORDINATES, ROLES, SHARED_ROLES, UNUSED, TableReading, advice, line_to_add
from flpbd.files.tables.units import KINDS, MONEY, Unit, unit_of
from flpbd.model.validation import LARGEST_NUMBER, number
from flpbd.notices import notice, some_names

# A spreadsheet's errors in any language, and the signs that fill a column that is too narrow.
_ERROR = re.compile(r"#[A-Z/0¡¿._]+[!?]|#N/?[ADV]|###+|Err:[0-9]+")
_NEVER_GROUPED = ("latitude", "longitude", "order", "priority", "probability", "demand_probability")


def is_error(cell: str) -> bool:
    return isinstance(cell, Uncomputed) or _ERROR.fullmatch(cell) is not None


class Table:
    def __init__(self, name: str, where: str, columns: Columns, reading: TableReading) -> None:
        self.name, self.where, self.columns, self.reading = name, where, columns, reading
        self.money_multiple = 1.0  # of the unit in which the instance's costs are given, such as 1000
        self.unsure_dates = ""  # why the format of its dates is only a guess
        self._numerals: dict[str, Numerals] = {}

    def check(self) -> None:
        """Refuse a reading that does not fit the table, and name what counts though a person may not see it."""
        for cell in self.columns.header.cells:
            _check_computed(cell)
        for role in set(self.reading.columns.values()).difference(SHARED_ROLES):
            if len(headings := self.reading.headings(role)) > 1:
                fix = advice(f"If it is not {headings[0]!r}", self.name, "columns", headings[0], UNUSED)
                raise InputError(f"The reading has {some_names(headings)} for {role}, which is one column. {fix}")
        for role in self.reading.units.keys() - {*self.reading.columns.values(), self.reading.cells}:
            notice(f"The reading's unit of {role} is not used, since no column has that role.")
        self.columns.name_what_is_not_plain([name for name in self.columns.filled if self.role(name) != UNUSED])
        if (hidden := self.columns.hidden_lines()) and not self.reading.hidden_rows:
            rows = f"Row {hidden[0]} is" if len(hidden) == 1 else f"{len(hidden):,} rows, from row {hidden[0]} on, are"
            fix = advice("To leave hidden rows out", self.name, "hidden_rows", "skip")
            notice(f"{rows} hidden, and read all the same. {fix}")

    def role(self, heading: str) -> str:
        """A column's role. One that the reading does not list is unused, but in a matrix it has the cells' role."""
        return self.reading.columns.get(heading, self.reading.cells or UNUSED)

    def __contains__(self, role: str) -> bool:
        """Whether a column has this role. A blank one does not count."""
        return any(heading in self.columns.filled for heading in self.reading.headings(role))

    def heading(self, role: str) -> str:
        return self.reading.headings(role)[0]

    def unit(self, role: str) -> Unit:
        return unit_of(role, self.reading.units.get(role, "")) if role in KINDS else Unit()

    @property
    def currencies(self) -> set[str]:
        """The currencies in its units, and in the numbers that have been read."""
        money = [role for role in self._numerals if KINDS.get(role) == MONEY]
        return {currency for role in money for currency in self._numerals[role].currencies}

    def place(self, heading: str, row: int) -> str:
        """The words that point a user to a cell."""
        return f"{heading[:40]} on line {self.columns.lines[row]}"

    def role_lines(self, heading: str, *roles: str) -> str:
        """For a message: one line of a reading for each role that this column may have."""
        return "".join(line_to_add(self.name, "columns", heading, role) for role in roles)

    def may_end_above(self, row: int) -> str:
        """The end of a message about a row that may be a footnote, since it follows an empty row."""
        lines = self.columns.lines
        if row == 0 or lines[row] == lines[row - 1] + 1:
            return ""
        return "\n" + advice("If the table ends above it", self.name, "last_row", str(lines[row - 1]))

    def texts(self, heading: str, blanks: bool = False, errors: bool = False) -> list[str]:
        """A column's cells. Unless they are allowed, a blank or a spreadsheet's error is refused."""
        if (line := self.columns.first_line_without(heading)) is not None:
            raise InputError(
                f"Line {line} ends before {heading[:40]}. Fill it in, or copy the file again if it is cut off."
                + self.may_end_above(self.columns.lines.index(line))
            )
        for row, cell in enumerate(cells := self.columns[heading]):
            _check_computed(cell)
            if not (cell or blanks):
                place, fix = self.place(heading, row), self.may_end_above(row)
                raise InputError(f"{place} is blank. Fill it in, or remove the row.{fix}")
            if not errors and cell[:1] in "#E" and is_error(cell):
                raise InputError(f"{self.place(heading, row)} is the error {cell!r}. Give the cell a value.")
        return cells

    def cells(self, heading: str, blanks: bool = False, errors: bool = False) -> Iterator[tuple[str, str]]:
        """Each cell that `texts` gives, after the words that point a user to it."""
        texts = self.texts(heading, blanks, errors)
        return zip(map(partial(self.place, heading), range(len(texts))), texts, strict=True)

    def indices(self, role: str, find: Callable[[str, str], int], blanks: bool = False) -> list[int]:
        """Each row's site. `find` gets each different id once, after the words that point a user to it."""
        heading, found = self.heading(role), dict[str, int]()
        for row, name in enumerate(names := self.texts(heading, blanks)):
            if name not in found:
                found[name] = find(self.place(heading, row), name)
        return [found[name] for name in names]

    def numbers(self, role: str, least: float = 0, most: float = LARGEST_NUMBER, whole: bool = False) -> list[float]:
        read = self.number_reader(role, least, most, whole)
        return [read(*cell) for cell in self.cells(self.heading(role), errors=True)]

    def one_number(self, role: str, whole: bool = False) -> float:
        """For a column that holds one value for the whole instance, in any of its rows."""
        read = self.number_reader(role, whole=whole)
        values = {read(*cell) for cell in self.cells(self.heading(role), blanks=True) if cell[1]}
        if len(values) > 1:
            raise InputError(f"{self.heading(role)} differs between rows, but holds for all. Give one value.")
        return values.pop()

    def number_reader(
        self, role: str, least: float = 0, most: float = LARGEST_NUMBER, whole: bool = False, otherwise: str = ""
    ) -> "partial[float]":
        """A function from a cell and its place to its number, with the unit's multiple applied.

        `otherwise` ends the message about a cell that is no number, with what else the user may do.
        """
        unit = self.unit(role)
        factor = unit.multiple / (self.money_multiple if KINDS.get(role) == MONEY else 1)
        if factor != 1:
            notice(f"{role} is in {unit._replace(per='')}, so it is multiplied by {factor:,.15g}.")
        numerals = self._numerals[role] = self._numerals_of(role, unit)
        return partial(_number, numerals, unit.measure == "%", factor, (least, most), whole, otherwise)

    def _numerals_of(self, role: str, unit: Unit) -> Numerals:
        """Coordinates come from another program than the rest, and say nothing about how money is written."""
        numeric = {each for each in ROLES[self.name] if each in (*KINDS, *_NEVER_GROUPED, "min_open", "max_open")}
        others = numeric if role in COORDINATES else numeric.difference(COORDINATES)
        own, rest = (
            chain.from_iterable([cells for name, cells in self.columns.cells.items() if self.role(name) in roles])
            for roles in ({role}, others)
        )
        usual_mark = {";": ",", "": ""}.get(self.columns.header.delimiter, ".")
        return Numerals(
            own,
            usual_mark,
            rest,
            currency=unit.measure if KINDS.get(role) == MONEY else "",
            may_be_grouped=role not in _NEVER_GROUPED,
            mark=self.reading.decimal_mark,
            advice=advice("Or, if commas mark the decimals", self.name, "decimal_mark", ",")
            + '\nFor points, write ".".',
        )


def _check_computed(cell: str) -> None:
    if type(cell) is Uncomputed:
        raise InputError(
            f"Cell {cell} has a formula that was never computed. Open the workbook in a spreadsheet, "
            "recalculate it and save it, or write values in place of the formulas."
        )


def _number(
    numerals: Numerals,
    in_percent: bool,
    factor: float,
    limits: tuple[float, float],
    whole: bool,
    otherwise: str,
    field: str,
    cell: str,
) -> float:
    if (value := numerals.read(field, cell, in_percent)) is None:
        raise InputError(f"{field} is {cell[:40]!r}. Give a number{otherwise or '.'}")
    value = value if factor == 1 else scaled(value, factor)
    if limits[0] <= value <= limits[1] and not (whole and value % 1):
        return value
    return number(field, int(value) if value.is_integer() else value, least=limits[0], most=limits[1], whole=whole)


def scaled(value: float, factor: float) -> float:
    """The product without the noise in its last digit, so that 0.014 million is 14000."""
    return float(f"{value * factor:.15g}")
