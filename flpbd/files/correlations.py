"""A law as Python's users name it, and the table of a correlation matrix."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from flpbd.errors import InputError, unknown_name
from flpbd.files.numerals import Numerals
from flpbd.files.sheets.sheet import Sheet, csv_sheet
from flpbd.files.sheets.workbook import WORKBOOK_SUFFIXES, Workbook
from flpbd.files.tables.site_ids import SiteIds, loosely
from flpbd.files.text import naming, read_text, suffix
from flpbd.laws.correlation import BUILT_IN, GIVEN, MATRIX, Correlation
from flpbd.laws.gaussian import check_matrix_size
from flpbd.model.arrays import Floats
from flpbd.model.instance import Instance
from flpbd.notices import notice, some_names

LawChoice = str | Mapping[str, Any] | Callable[..., Any] | None

_ROUNDING = 1e-6  # of an entry
_LAYOUT = "Give a table with the customers' ids along its top and down its left side."


def correlation_of(choice: LawChoice) -> Correlation:
    """From a name, from a dict of a name and its settings, or from a user's sampler."""
    if callable(choice):
        return Correlation(getattr(choice, "__name__", "sampler"), sampler=choice)
    settings: dict[str, Any] = (
        dict(choice) if isinstance(choice, Mapping) else {"name": GIVEN if choice is None else choice}
    )
    if not isinstance(name := settings.pop("name", None), str) or name not in BUILT_IN:
        raise unknown_name("correlation", name, BUILT_IN)
    for key in settings.keys() - BUILT_IN[name].settings:
        raise InputError(f"{name} has no setting {key!r}. It has {' and '.join(BUILT_IN[name].settings) or 'none'}.")
    if name == MATRIX and (path := settings.pop("path", None)) is not None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"The matrix's path is a {type(path).__name__}. Give the path of a table.")
        settings["matrix"] = read_matrix(Path(path).expanduser()).among
    return Correlation(name, **settings)


@dataclass(frozen=True)
class Matrix:
    path: Path
    ids: list[str]
    values: Floats

    @property
    def digest(self) -> str:
        """The same however the table is saved or sorted."""
        ids = list(map(loosely, self.ids))
        order = sorted(range(len(ids)), key=ids.__getitem__)
        numbers = (self.values[np.ix_(order, order)] + 0.0).astype("<f8").tobytes()
        return hashlib.sha256(json.dumps(sorted(ids)).encode() + numbers).hexdigest()[:16]

    def among(self, instance: Instance) -> Floats:
        """In the order of the instance's customers."""
        rows = self.rows_of(instance.customer_ids, instance.n_customers)
        return self.values[np.ix_(rows, rows)]

    def rows_of(self, customer_ids: tuple[str, ...] | None, count: int) -> list[int]:
        """Customers with no ids go by their indices."""
        names, own = customer_ids or tuple(map(str, range(count))), SiteIds("customer", self.ids)
        with naming(self.path):
            if missing := [name for name in names if name not in own]:
                ids = "" if customer_ids else f" Customers with no ids go by their indices, from 0 to {count - 1}."
                raise InputError(f"It lacks the customers {some_names(missing)}. Add their rows and columns.{ids}")
            rows = [own.index("", name) for name in names]
            if others := sorted(set(range(len(own))) - set(rows)):
                notice(
                    f"The instance has no customer {some_names([self.ids[k] for k in others])}. That part is not used."
                )
        return rows


def read_matrix(path: Path) -> Matrix:
    with naming(path):
        delimiter, ((_, header), *rows) = _rows(_sheet(path))
        # R leaves the corner out, and a table may end in empty columns.
        header = header[: max(index for index, cell in enumerate(header) if cell) + 1]
        across = SiteIds("customer", header if len(header) == len(rows) and header[0] else header[1:])
        check_matrix_size(MATRIX, len(across))
        if len(across) != len(rows):
            raise InputError(f"It has {len(rows):,} rows and {len(across):,} columns of customers. {_LAYOUT}")
        numerals = Numerals(
            chain(*(cells[1:] for _, cells in rows)), "," if delimiter == ";" else ".", may_be_grouped=False
        )
        values, seen = np.full((len(rows),) * 2, np.nan), set()
        for line, (name, *cells) in rows:
            if (row := across.find(name)) is None or row in seen:
                what = "is not along the top" if row is None else "has come before"
                raise InputError(f"Line {line} is for {name[:60]!r}, which {what}. {_LAYOUT}")
            if any(cells[len(across) :]):
                raise InputError(f"Line {line} has more cells than the header. {_LAYOUT}")
            seen.add(row)
            for column, cell in enumerate(cells[: len(across)]):
                values[row, column] = _entry(numerals, f"Line {line}, under {across.ids[column][:60]!r},", cell)
        return Matrix(path, across.ids, _checked(np.where(np.isnan(values), values.T, values), across.ids))


def _sheet(path: Path) -> Sheet:
    if suffix(path) not in WORKBOOK_SUFFIXES:
        return csv_sheet(read_text(path))
    if len(names := (workbook := Workbook(path)).filled_sheets) != 1:
        names = [name for name in names if loosely(name).startswith("correlation")]
    if len(names) != 1:
        raise InputError("Which sheet has the matrix is not clear. Name that one correlation.")
    return workbook.sheet(names[0])


def _rows(sheet: Sheet) -> tuple[str, list[tuple[int, list[str]]]]:
    """Under the delimiter that gives the header most cells. A title, a margin or a line sep=; is passed over."""

    def body(delimiter: str) -> Any:
        return (row for row in sheet.rows_by_delimiter[delimiter]() if any(row[1][1:]))

    def width(delimiter: str) -> int:
        try:
            return len(next(body(delimiter), (0, ()))[1])
        except InputError:
            return 0

    if not width(delimiter := max(sheet.rows_by_delimiter, key=width)):
        raise InputError(f"It holds no table. {_LAYOUT}")
    first = next(body(delimiter))[0]
    rows = [row for row in sheet.rows_by_delimiter[delimiter]() if row[0] >= first]
    margin = min(next((index for index, cell in enumerate(cells) if cell), len(cells)) for _, cells in rows)
    return delimiter, [(line, cells[margin:]) for line, cells in rows]


def _entry(numerals: Numerals, place: str, cell: str) -> float:
    """NaN for a blank, since half of a symmetric table may be left out."""
    if not cell:
        return np.nan
    if (value := numerals.read(place, cell)) is None or abs(value) > 1 + _ROUNDING:
        raise InputError(f"{place} is {cell[:40]!r}. Give a correlation from -1 to 1.")
    return value


def _checked(values: Floats, ids: list[str]) -> Floats:
    for is_wrong, problem in (
        (np.isnan(values), "is blank. Fill it in"),
        (np.diag(np.abs(np.diag(values) - 1) > _ROUNDING), "is {one:g}. Make it 1, as for every customer with itself"),
        (np.abs(values - values.T) > _ROUNDING, "is {one:g}, but {other:g} the other way round. Make it symmetric"),
    ):
        for j, k in np.argwhere(is_wrong)[:1]:
            words = problem.format(one=values[j, k], other=values[k, j])
            raise InputError(f"The correlation of {ids[j]!r} with {ids[k]!r} {words}.")
    values = (values + values.T) / 2
    if (least := np.linalg.eigvalsh(values)[0]) < -_ROUNDING * len(values):
        raise InputError(
            f"It is no correlation matrix: it is not positive semidefinite, since it has the eigenvalue {least:.3g}. "
            f"No customers could be correlated so. Multiplying all entries off the diagonal by "
            f"{np.floor(1e3 / (1 - least)) / 1e3:g} or less would mend it."
        )
    return values
