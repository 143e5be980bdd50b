"""A reading of all of a place's tables: what the user has stated, and a proposal for the rest."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from flpbd.errors import InputError, all_or_error
from flpbd.files.plan_table import is_plan
from flpbd.files.proposal import calls, costs, sites
from flpbd.files.proposal.header import find_header
from flpbd.files.proposal.roles import knows, match_stated, undecided
from flpbd.files.proposal.sources import check_unrelated, choose_sheet, other_sheets, propose_sources
from flpbd.files.proposal.units import propose_units
from flpbd.files.sheets.columns import Columns, Unheaded
from flpbd.files.sheets.sources import Place
from flpbd.files.tables.reading import REQUIRED_TABLES, UNUSED, Reading, advice
from flpbd.files.tables.site_ids import SiteIds
from flpbd.files.tables.table import Table
from flpbd.files.text import naming
from flpbd.model.size_limits import MAX_PAIRS, MAX_SITES
from flpbd.notices import notice, some_names


class Proposal:
    """A reading that goes as far as it can, so that a user has one to correct. `check` raises what stood in its way."""

    def __init__(self, place: Place, stated: Reading) -> None:
        self.place, self.reading, self._stated = place, copy.deepcopy(stated), stated
        self.tables: dict[str, Table] = {}
        self.unread: list[str] = []
        self._refusals: dict[str, InputError] = {}
        with self._noting_refusal(str(place)):
            unread = propose_sources(place, self.reading)
        if self._refusals:
            return
        customers = self._propose_tables()
        with self._noting_refusal(str(place)):
            workbooks = (table.reading.file for table in self.tables.values() if all(table.reading.source))
            unread += other_sheets(place, self.reading, dict.fromkeys(workbooks))
            self.unread = [source.sheet or source.file for source in unread]
            plans = [each for each in unread if is_plan(each.sheet or each.file, partial(place.read, each))]
            for name in (each.sheet or each.file for each in plans):
                notice(f"{name} is a plan, which counts only where it is given as one, as by today= or --start.")
            unread = [source for source in unread if source not in plans]
            lacking = [name for name in ("calls", "costs") if name not in self.reading.tables]
            if lacking and customers:
                for source in unread:
                    check_unrelated(place, source, customers, lacking)
            if unread:
                notice(f"Not read: {some_names([source.sheet or source.file for source in unread])}.")

    def check(self) -> None:
        def check_one(where: str) -> None:
            if where in self._refusals:
                raise self._refusals[where]

        places = [self.place.describe(table.source) for table in self.reading.tables.values()]
        all_or_error(list(dict.fromkeys([*places, *self._refusals])), check_one, "tables")

    def settled(self) -> Reading:
        """The reading without what is in doubt, which must come up again until the user has decided it."""
        reading = copy.deepcopy(self.reading)
        for name, table in self.tables.items():
            roles = reading.tables[name].columns | dict.fromkeys([] if table.reading.cells else undecided(table), "")
            reading.tables[name].columns = {
                each: roles[each] for each in [*table.columns.cells, *roles] if each in roles
            }
            if table.unsure_dates:
                del reading.tables[name].formats["date"]
        reading.unused += [] if self._refusals else self.unread
        return reading

    def _propose_tables(self) -> SiteIds | None:
        """Propose each table's columns. Returns the customers' ids, if both tables of sites have a column of ids."""
        for name in REQUIRED_TABLES:
            self._propose(name, knows(sites.HEADINGS[name]), MAX_SITES, sites.propose_sites)
        both = [self.tables[name] for name in REQUIRED_TABLES if name in self.tables and "id" in self.tables[name]]
        if len(both) < 2:
            return None
        stated = {name: table.columns for name, table in self._stated.tables.items() if name in REQUIRED_TABLES}
        axes = sites.coordinates_to_keep(both, {role for roles in stated.values() for role in roles.values()})
        for table in both:
            with naming(table.where):
                sites.keep_coordinates(table, axes, stated.get(table.name, {}))
        facilities, customers = (
            SiteIds(kind, table.columns[table.heading("id")] + table.columns.skipped(table.heading("id")))
            for kind, table in zip(("facility", "customer"), both, strict=True)
        )
        ids: dict[str, Any] = {"facilities": facilities, "customers": customers}
        self._propose("costs", partial(costs.header_score, **ids), MAX_PAIRS, partial(costs.propose_costs, **ids))
        self._propose("calls", knows(calls.HEADINGS), MAX_PAIRS, partial(calls.propose_calls, customers=customers))
        self._propose("forbidden", knows(costs.ENDS), MAX_PAIRS, partial(costs.propose_forbidden, **ids))
        return customers

    def _propose(
        self, name: str, score: Callable[[list[str]], int], most_rows: int, assign_roles: Callable[[Table], None]
    ) -> None:
        if (reading := self.reading.tables.get(name)) is None:
            return
        with self._noting_refusal(where := self.place.describe(reading.source)):
            choose_sheet(self.place, name, reading)
            sheet = self.place.read(reading.source)
            header = find_header(sheet, reading, score)
            try:
                columns = Columns(
                    sheet, header, most_rows, reading.columns, reading.last_row, reading.hidden_rows == "skip"
                )
            except Unheaded as error:
                fix = advice("If it is a column of remarks", name, "columns", error.column, UNUSED) * bool(error.column)
                raise InputError(f"{error} {fix}".strip()) from None
            if not columns.lines and name != "forbidden":
                raise InputError("There are no rows below the header. Add them, or copy the file again.")
            table = Table(name, where, columns, reading)
            match_stated(table)
            self.tables[name] = table
            assign_roles(table)
            propose_units(table)

    @contextmanager
    def _noting_refusal(self, where: str) -> Iterator[None]:
        try:
            with naming(where):
                yield
        except InputError as error:
            self._refusals[where] = error
