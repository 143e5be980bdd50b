"""Which column has which role, by its heading or by what it holds."""

import difflib
from collections.abc import Callable, Iterable, Mapping

from flpbd.errors import InputError
from flpbd.files.numerals import is_numeral
from flpbd.files.tables.reading import UNUSED, advice, line_to_add
from flpbd.files.tables.site_ids import SiteIds, loosely
from flpbd.files.tables.table import Table
from flpbd.files.tables.units import KINDS, METRES, SECONDS, fits, split_unit
from flpbd.files.tables.words import bare, split_brackets
from flpbd.notices import notice, some_names

# For each role, the other headings that it may have, best first.
Headings = Mapping[str, tuple[str, ...]]

# Headings that tell a role only with their unit, as in "Cost per km", "Total_Kilometers" and "Monthly rent".
_WITH_A_UNIT = {
    "cost_per_distance": (("cost", "rate", "price", ""), METRES),
    "distance": (("total", "length", ""), METRES),
    "setup_cost": (("rent", "lease"), SECONDS),
}
_SAMPLE = 2000


def knows(headings: Headings) -> Callable[[list[str]], int]:
    """A function that counts how many of these headings a row has."""
    known = {bare(name) for role, others in headings.items() for name in (role, *others)}
    return lambda cells: len(known.intersection(map(bare, cells)))


def match_stated(table: Table) -> None:
    """Spell the reading's headings as the table does. One that is unused need not be there."""
    spelt = {loosely(heading): heading for heading in table.columns.cells}
    stated, table.reading.columns = table.reading.columns, {}
    for heading, role in stated.items():
        heading = heading if heading in table.columns.cells else spelt.get(loosely(heading), heading)
        if heading in table.columns.cells or role != UNUSED:
            table.reading.columns[heading] = role
    if absent := [heading for heading in table.reading.columns if heading not in table.columns.cells]:
        raise InputError(
            f"The reading has {some_names(absent)}, but the table has {some_names(list(table.columns.cells))}. "
            "Correct the reading."
        )


def undecided(table: Table) -> list[str]:
    """The columns that hold something and have no role yet."""
    return [heading for heading in table.columns.filled if heading not in table.reading.columns]


def headed(table: Table, names: Iterable[str]) -> list[str]:
    """The undecided columns that have one of these headings, in the headings' order."""
    return [each for name in names for each in undecided(table) if bare(table.columns.written[each]) == bare(name)]


def sample(table: Table, heading: str) -> list[str]:
    """Different cells from all over a column, none of them blank."""
    cells = table.columns[heading]
    return list(dict.fromkeys(filter(None, cells[:_SAMPLE] + cells[:: len(cells) // _SAMPLE + 1])))


def assign_by_heading(table: Table, headings: Headings) -> None:
    for role, others in headings.items():
        free = {name: text for name, text in table.columns.written.items() if name not in table.reading.columns}
        names = [] if table.reading.headings(role) else list(map(bare, (role, *others)))
        choices = [[each for each, text in free.items() if bare(text) == name] for name in names]
        choices += [[each for each, text in free.items() if names and _is_with_unit(text, role, names)]]
        if len(found := next(filter(None, choices), [])) > 1:
            fix = advice(f"If it is {found[0]!r}", table.name, "columns", found[0], role)
            raise InputError(f"Two columns have the heading {free[found[0]]!r}, or one like it. {fix}")
        table.reading.columns |= dict.fromkeys(found, role)


def _is_with_unit(heading: str, role: str, names: list[str]) -> bool:
    """Whether it is one of the names with a unit beside it, as `Monthly rent` and `distance_km` are."""
    if role not in KINDS:
        return False
    unit, _ = split_unit(heading, KINDS[role])
    rest = "".join(split_unit(split_brackets(heading)[0], KINDS[role])[1])
    others, measures = _WITH_A_UNIT.get(role, ((), METRES))
    return fits(role, unit) and (rest in names or (rest in others and (unit.per or unit.measure) in measures))


def assign_by_ids(table: Table, role: str, sites: SiteIds) -> None:
    """Give the role to the one column that holds only these ids. Numbers do not show that, as any column has them."""

    def holds_ids(heading: str) -> bool:
        cells = sample(table, heading)
        return all(cell in sites for cell in cells) and not all(map(is_numeral, cells)) and heading not in sites

    if not table.reading.headings(role) and len(found := list(filter(holds_ids, undecided(table)))) == 1:
        table.reading.columns[found[0]] = role


def holds_numbers(table: Table, heading: str) -> bool:
    return 2 * sum(map(is_numeral, cells := sample(table, heading))) > len(cells)


def check_not_misspelt(table: Table, roles: Iterable[str]) -> None:
    """Refuse a column whose heading looks like one of these roles misspelt, if the table lacks that role."""
    absent = {bare(role): role for role in roles if not table.reading.headings(role)}
    for heading in (each for each in undecided(table) if bare(each) not in absent):
        if meant := difflib.get_close_matches(bare(heading)[:40], absent, n=1, cutoff=0.85):
            lines = table.role_lines(heading, absent[meant[0]], UNUSED)
            raise InputError(
                f"There is a column {heading!r}, but no {absent[meant[0]]}. "
                f"Rename it, or add the line that is true to the reading:{lines}"
            )


def require(table: Table, *roles: str) -> None:
    """Refuse a table that lacks one of these columns, and offer a line for each."""
    if not (missing := [role for role in roles if not table.reading.headings(role)]):
        return
    spare, lines = [name for name in table.columns.filled if table.role(name) == UNUSED], ""
    for role in missing:
        if fitting := [name for name in spare if holds_numbers(table, name) == (role in KINDS)] or spare:
            lines += line_to_add(table.name, "columns", fitting[0], role)
            spare.remove(fitting[0])
    shown = some_names([cell for cell in table.columns.header.cells if cell]) or "no headings"
    lacks = f"There is no column {' and no '.join(missing)}, only {shown}."
    fix = f"Say which is which, by adding to the reading in this way:{lines}" if lines else "Add it."
    if not table.reading.columns and table.reading.header_row is None:
        lacks = f"There is no header row that flpbd knows: the first row has {shown}, and no {missing[0]}."
        numbered = advice("If that row is data, so that the columns go by number", table.name, "header_row", "0")
        fix = numbered if any(cell[:1].isdigit() for cell in table.columns.header.cells) else f"{fix}\n{numbered}"
    raise InputError(f"{lacks} {fix}")


def set_aside(table: Table, headings: list[str], why: str = "") -> None:
    """Make these columns unused, and say so."""
    table.reading.columns |= dict.fromkeys(headings, UNUSED)
    if headings:
        subject = f"columns {some_names(headings)} are" if len(headings) > 1 else f"column {some_names(headings)} is"
        notice(f"The {subject} not used. {why}".strip())
