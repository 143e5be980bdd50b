"""Each column's unit, from its heading and from its cells' formats."""

import re

from flpbd.errors import InputError
from flpbd.files.proposal.roles import sample, undecided
from flpbd.files.tables.reading import UNUSED, advice, line_to_add
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import COUNT, EXAMPLES, KINDS, LENGTH, MONEY, NO_UNIT, SHARE, Unit, fits, split_unit
from flpbd.files.tables.words import split_brackets
from flpbd.notices import notice, some_names

# What is counted, or says nothing about the size of a number.
_HARMLESS = {"call", "calls", "customers", "visits", "jobs", "crews", "no", "number", "of", "each", "net", "gross"}
_MOST_UNITS = 20


def propose_units(table: Table) -> None:
    for role in [role for role in KINDS if role not in table.reading.units]:
        if headings := [heading for heading in table.columns.filled if table.role(heading) == role]:
            # A matrix has its unit in its corner.
            _propose(table, role, table.heading("id") if table.reading.cells else headings[0], headings)


def _propose(table: Table, role: str, title: str, headings: list[str]) -> None:
    kind = KINDS[role]
    shown = {getattr(cell, "unit", "") for heading in headings for cell in table.columns[heading] if cell}
    # Currencies are compared later, with those of all tables.
    meanings = {text: split_unit(text, kind)[0] for text in sorted(shown)}
    sizes = {unit._replace(measure="") if kind == MONEY else unit for text, unit in meanings.items() if text}
    if len(sizes) > 1 or len({unit.multiple for unit in meanings.values()}) > 1:
        fix = advice("If the numbers are in one unit all the same", table.name, "units", role, NO_UNIT)
        raise InputError(f"The formats of the cells of {role} show the units {some_names(sorted(shown))}. {fix}")
    outside, parts = split_brackets(title)
    parts.append(max(shown))
    unknown = [part for part in parts if set(split_unit(part, kind)[1]) - _HARMLESS and kind != SHARE]
    unit, _ = split_unit(" ".join([outside, *(part for part in parts if part not in unknown)]), kind)
    # A capacity's (K) is more likely the paper's symbol than a thousand.
    if not fits(role, unit) or (kind == COUNT and unit.multiple != 1):
        unit, unknown = Unit(), [f"{title} {parts[-1]}".strip()]
    if kind == MONEY:
        unit = unit._replace(measure=split_unit(f"{title} {parts[-1]}", kind)[0].measure)
    if unknown:
        line = line_to_add(table.name, "units", role, EXAMPLES.get(role, EXAMPLES[kind]))
        notice(
            f"In the unit of {role}, {' '.join(unknown)!r} is not understood, and is not applied. "
            f"To state the unit, add a line like this to the reading:{line}"
        )
    if str(unit):
        table.reading.units[role] = str(unit)


def check_no_column_of_units(table: Table) -> None:
    """Refuse a column that gives the rows different units, such as EUR and GBP, or month and year."""
    for heading in undecided(table):
        # Initials, such as the states PA and CT, only look like units.
        if any(re.fullmatch("[A-Z]{1,2}", cell) or cell[0].isdigit() for cell in sample(table, heading)):
            continue
        for kind in (MONEY, LENGTH):
            units = [split_unit(cell, kind) for cell in sample(table, heading)[:_MOST_UNITS]]
            if all(str(unit) and not rest for unit, rest in units) and len({unit for unit, _ in units}) > 1:
                fix = advice("If they are in one unit already", table.name, "columns", heading, UNUSED)
                raise InputError(
                    f"The column {heading!r} gives the rows different units: {some_names(sample(table, heading))}. "
                    f"Convert the numbers to one. {fix}"
                )
