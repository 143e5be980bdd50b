"""Each column's unit, from its heading and from its cells' formats."""

from flpbd.errors import InputError
from flpbd.files.tables.reading import advice, line_to_add
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import COUNT, EXAMPLES, KINDS, MONEY, NO_UNIT, SHARE, Unit, fits, split_unit
from flpbd.files.tables.words import split_brackets
from flpbd.notices import notice, some_names

# What is counted, or says nothing about the size of a number.
_HARMLESS = {"call", "calls", "customers", "visits", "jobs", "crews", "no", "number", "of", "each", "net", "gross"}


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
    in_cells = max(shown)
    unit, _ = split_unit(f"{title} {in_cells}", kind)
    # Where both say the same, the second time is no leftover.
    unknown = {word for text in (split_brackets(title)[1], in_cells) for word in split_unit(text, kind)[1]}
    # A capacity's (K) is more likely the paper's symbol than a thousand.
    if (unknown - _HARMLESS and kind != SHARE) or not fits(role, unit) or (kind == COUNT and unit.multiple != 1):
        unit = Unit(measure=unit.measure * (kind == MONEY))
        line = line_to_add(table.name, "units", role, EXAMPLES.get(role, EXAMPLES[kind]))
        notice(
            f"The unit in {f'{title} {in_cells}'.strip()!r} is not understood, and is not applied. "
            f"To state it, add a line like this to the reading:{line}"
        )
    if str(unit):
        table.reading.units[role] = str(unit)
