"""Saving a result for others: as a workbook, as a table of its plan, or as JSON. Each reads back as a plan."""

import csv
import io
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbd.analysis.facility_use import facility_use
from flpbd.analysis.history_figures import doubt_about_units
from flpbd.errors import InputError
from flpbd.files.plan_table import ASSUMPTIONS, CUSTOMERS, FACILITIES, VERSION_ROW, WORKBOOK_VERSION
from flpbd.files.text import check_writable
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy
from flpbd.results.circumstances import Circumstances, versions_here
from flpbd.results.decision import CHANCES, Decision, Row
from flpbd.results.summary import decision_of, optimism
from flpbd.results.words import POLICY_MEANINGS, decimals_for, in_words, never_a_formula, policy_name

if TYPE_CHECKING:
    from flpbd.results.result import Result

_SUFFIXES = (".xlsx", ".csv", ".json")
_NARROWEST_COLUMN, _WIDEST_COLUMN, _LINE_HEIGHT = 15, 90, 15.5
_MOST_PIXELS = 1790  # of a column, in Excel


def check_plan_file(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The plan's file is {path}, which says no format. End it with one of {', '.join(_SUFFIXES)}.")
    check_writable("The plan's file", path)


def save_plan(result: "Result", known: Circumstances, path: Path) -> None:
    check_plan_file(path)
    if result.plan is None:
        raise InputError(f"There is no plan to save: the solve ended as {result.status}.")
    decision, text = decision_of(result, known), io.StringIO()
    if path.suffix.lower() == ".xlsx":
        path.write_bytes(_workbook(result, known, decision))
    elif path.suffix.lower() == ".csv":
        csv.writer(text).writerows([["customer", "facility"], *(map(never_a_formula, row) for row in decision.homes)])
        path.write_bytes(text.getvalue().encode("utf-8-sig"))  # without the mark, Excel garbles accents
    else:
        path.write_text(result.to_json() + "\n", encoding="utf-8")


def _workbook(result: "Result", known: Circumstances, decision: Decision) -> bytes:
    from xlsxwriter import Workbook

    instance, file = known.instance, io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": f"Plan for {instance.name}"[:200], "author": "flpbd"})
        sheets = {
            "Summary": _summary(result, known, decision),
            FACILITIES: [_facilities(instance, decision)],
            CUSTOMERS: [_customers(instance, decision)],
            **({"Changes": _changes(decision)} if decision.today else {}),
            ASSUMPTIONS: [[["Assumption", "Value"], *_assumptions(result, known, decision)]],
        }
        for name, tables in sheets.items():
            _add_sheet(book, name, tables, decimals_for(decision.figures["objective"]))
        if instance.facility_sites is not None:
            _add_map(book, result, known)
    return file.getvalue()


def _add_map(book: Any, result: "Result", known: Circumstances) -> None:
    from flpbd.results.maps import plan_figure  # matplotlib is slow to import

    sheet, figure = _new_sheet(book, "Map"), plan_figure(result, known, None)
    # A picture across several columns would stretch with their width, which follows the reader's fonts.
    sheet.set_column_pixels(0, 0, min(_MOST_PIXELS, int(100 * figure.get_figwidth()) + 20))
    sheet.insert_image(0, 0, "map.png", {"image_data": io.BytesIO(figure.png(dpi=150)), "description": "Map"})


def _summary(result: "Result", known: Circumstances, decision: Decision) -> list[list[Row]]:
    assert result.cost is not None
    policy = str(known.policy)
    opening = [
        f"Plan for {known.instance.name}",
        f"{decision.headline}, under {policy_name(policy)}. {POLICY_MEANINGS.get(policy, '')}",
        decision.changes,
        optimism(result, known),
        doubt_about_units(decision.figures.get("overflow_probability")),
    ]
    parts = [[name.capitalize(), part] for name, part in vars(result.cost).items() if part or name != "reassignment"]
    return [
        [[line] for line in opening if line],
        decision.cost_table(),
        [["Parts of the expected cost", "This plan"], *parts],
        [[line] for line in ("How far the cost can be trusted", *decision.trust(), result.message) if line],
    ]


def _facilities(instance: Instance, decision: Decision) -> list[Row]:
    header, *rows = decision.facility_table()
    table = [[*header, "Expected calls", "Capacity", "Setup cost", "Outsourcing cost per call"]]
    calls = {use.facility: use.expected_calls for use in facility_use(instance, decision.plan)}
    places = {name: i for i, name in enumerate(decision.facilities)}
    for row in rows:
        i, given = places[row[0]], (instance.capacity, instance.setup_cost, instance.outsourcing_cost)
        table.append([*row, calls.get(i), *(values.item(i) for values in given)])
    return table


def _customers(instance: Instance, decision: Decision) -> list[Row]:
    table: list[Row] = [["Customer", "Facility", "Chance of a call", "Service cost per call"], *decision.homes]
    for j, home in enumerate(decision.plan.assignment):
        table[1 + j] += [instance.call_frequency.item(j), instance.service_cost.item(home, j)]
    return table


def _changes(decision: Decision) -> list[list[Row]]:
    assert decision.today is not None
    now, then = set(decision.today.open), set(decision.plan.open)
    states = ("closed", "open")
    facilities = [[decision.facilities[i], states[i in now], states[i in then]] for i in sorted(now ^ then)]
    return [
        [["Facility", "Today", "This plan"], *(facilities or [["None opens or closes."]])],
        [["Customer", "Today", "This plan"], *(decision.moves or [["None moves."]])],
    ]


def _assumptions(result: "Result", known: Circumstances, decision: Decision) -> Iterator[Row]:
    instance, policy, log = known.instance, str(known.policy), known.instance.call_log
    yield ["Instance", f"{instance.name}: {instance.n_facilities:,} facilities, {instance.n_customers:,} customers"]
    yield ["Policy", f"{policy_name(policy)}. {POLICY_MEANINGS.get(policy, 'It is your own.')}"]
    yield [
        "Demand",
        f"{instance.demand}{f' of {decision.law}' * bool(decision.law and decision.figures['n_scenarios'])}",
    ]
    yield from [["Call log", f"From {' to '.join(log.span)}"]] if log else ()
    yield from [["Fitted law", law]] if (law := decision.figures.get("fitted_law")) else ()
    yield ["Costs", f"They are per {decision.day}, in the money of the input. Setup costs are paid in each."]
    if known.policy is Policy.RO:
        yield ["Cost of a call that goes outside", f"{instance.external_cost:,.10g}"]
        ends = instance.reassignment_cost.min(), instance.reassignment_cost.max()
        yield ["Cost of reassigning a call", " to ".join(dict.fromkeys(f"{end:,.10g}" for end in ends))]
    rules = {
        "Must be open": in_words([decision.facilities[i] for i in instance.must_open], instance.n_facilities),
        "Must be closed": in_words([decision.facilities[i] for i in instance.must_close], instance.n_facilities),
        "Fewest open facilities": instance.min_open,
        "Most open facilities": instance.max_open,
        "Forbidden pairs of a facility and a customer": len(instance.forbidden),
        "Facilities that need a least number of customers": int((instance.min_assigned > 0).sum()),
    }
    yield from ([rule, str(value)] for rule, value in rules.items() if value)
    yield from ([f"Filled in: {field}", note] for field, note in instance.defaults.items())
    yield from (["Notice about the input", text] for text in instance.notices)
    yield from [["Command", known.command]] if known.command else ()
    version = (known.versions or versions_here())["flpbd_version"]
    yield ["Solved by", f"flpbd {version}, with the method {result.algorithm}, in {result.cpu_time:.2f} s of CPU"]
    yield [VERSION_ROW, str(WORKBOOK_VERSION)]


def _new_sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return sheet


def _add_sheet(book: Any, name: str, tables: list[list[Row]], decimals: int) -> None:
    """Tables stand below each other, each with its header first. Text is written as text, and never as a formula."""
    sheet, line, widths = _new_sheet(book, name), 0, defaultdict[int, int](lambda: _NARROWEST_COLUMN)
    style = cache(lambda **look: book.add_format({"valign": "top", "text_wrap": True} | look))
    for place, cell in (pair for table in tables for row in table[1:] for pair in enumerate(row)):
        widths[place] = min(_WIDEST_COLUMN, max(widths[place], len(cell) + 3 if isinstance(cell, str) else 0))
    for header, *rows in tables:
        numeric = {place for row in rows for place, cell in enumerate(row) if isinstance(cell, int | float)}
        for row in (header, *rows):
            lines = 1
            for place, cell in enumerate(row):
                if cell and isinstance(cell, str):
                    look = {"bold": True, "bottom": 1, "align": "right" if place in numeric else "left"}
                    sheet.write_string(line, place, cell, style(**look if row is header else {}, quote_prefix=True))
                    lines = max(lines, sum(len(textwrap.wrap(each, widths[place] - 2)) for each in cell.splitlines()))
                elif isinstance(cell, int | float):
                    number = "#,##0" + f".{'0' * decimals}" * (decimals and isinstance(cell, float))
                    number = "0.0%" if header[place].startswith(CHANCES) else number
                    sheet.write_number(line, place, cell, style(num_format=number))
            sheet.set_row(line, _LINE_HEIGHT * lines)  # not every spreadsheet fits a row to its wrapped text
            line += 1
        line += 1
    for place, width in widths.items():
        sheet.set_column(place, place, width)
    sheet.freeze_panes(int(len(tables) == 1), 0)
