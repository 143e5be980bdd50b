"""Reading a plan: from JSON, or from a table."""

import reprlib
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.files.text import naming, read_text, stem, suffix
from flpbd.model.fields import FIGURES, TODAYS_FIGURES
from flpbd.model.ids import Ids
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan, check_plan, without_limits
from flpbd.model.validation import listed
from flpbd.notices import notice

FORMAT_VERSION = 1

_BY_INDEX = ("open", "assignment")
_BY_ID = ("open_ids", "assignment_ids")
# What `flpbd solve --json` prints.
_OF_A_SOLVE = (
    *(*_BY_INDEX, *_BY_ID, *FIGURES, *TODAYS_FIGURES),
    *("format_version", "status", "objective", "bound", "gap", "parts", "policy", "algorithm", "nodes"),
    *("cpu_time", "wall_time", "peak_memory", "message", "defaults", "notices"),
    *("trace", "facilities", "start_objective", "saved", "versions"),
    *("warning", "call_correlation", "work", "statistics", "closed_by"),
)


def read_plan(path: str | PathLike[str], instance: Instance) -> Plan:
    """Read a plan, and check that it is feasible.

    Args:
        path: A table with the columns customer and facility, as CSV or in a workbook. Or what `flpbd solve` has
            written with --out or --json.
        instance: The instance whose ids and rules apply.

    Returns:
        The plan, by index.

    Raises:
        InputError: If the file holds no plan, or one that breaks a rule. The message names the rule.
    """
    with naming(path := Path(path)):
        check_plan(instance, plan := _read(path, instance))
        return plan


def read_today(path: Path, instance: Instance) -> Plan:
    """Today's plan, which may break any rule but a forbidden pair."""
    with naming(path):
        check_plan(without_limits(instance), plan := _read(path, instance))
        return plan


def today_among(place: Path, name: str, instance: Instance) -> Plan | None:
    """Read today's plan from the file `place`, or from the file called `name` if `place` is a folder."""
    if not place.is_dir():
        return read_today(place, instance)
    if len(paths := sorted(path for path in place.iterdir() if path.is_file() and stem(path) == name)) > 1:
        raise InputError(f"{' and '.join(map(str, paths))} are each today's plan for {name}. Keep one.")
    if not paths:
        notice(f"{place} has no plan named after {name}, such as {name}.csv, so that is not compared with today.")
    return read_today(paths[0], instance) if paths else None


def _read(path: Path, instance: Instance) -> Plan:
    # Every result imports this module, and few need the libraries that read workbooks.
    from flpbd.files.plan_table import plan_in_sheet, plan_in_workbook
    from flpbd.files.sheets.sheet import csv_sheet
    from flpbd.files.sheets.sources import CSV_SUFFIXES
    from flpbd.files.sheets.workbook import WORKBOOK_SUFFIXES

    if suffix(path) in WORKBOOK_SUFFIXES:
        return plan_in_workbook(path, instance)
    text = read_text(path)
    if suffix(path) in CSV_SUFFIXES or not (suffix(path) == ".json" or text.lstrip().startswith(("{", "["))):
        return plan_in_sheet(csv_sheet(text), instance)
    return _plan_in_json(parse_json(text), instance)


def _plan_in_json(document: Any, instance: Instance) -> Plan:
    """Read a JSON plan, which may name the facilities by their indices, by the user's ids, or by both."""
    check_version(document, FORMAT_VERSION)
    if isinstance(document, dict) and "status" in document and document.get("open", ()) is None:
        raise InputError(f"This solve ended as {reprlib.repr(document['status'])}, with no plan. Give one with a plan.")
    spellings = [keys for keys in (_BY_INDEX, _BY_ID) if isinstance(document, dict) and any(map(document.get, keys))]
    if instance.facility_ids is None and instance.customer_ids is None:
        spellings = spellings[:1]
    plans = {
        _plan(instance, *known_fields("The plan", document, keys, harmless=_OF_A_SOLVE).items())
        for keys in spellings or [_BY_INDEX]
    }
    if len(plans) > 1:
        raise InputError(
            "open and assignment are not the plan that open_ids and assignment_ids are: one pair was edited, "
            "or the instance's rows have moved. Remove the pair that is out of date."
        )
    return plans.pop()


def _plan(instance: Instance, opened: tuple[str, Any], assigned: tuple[str, Any]) -> Plan:
    """Text is an id, and a number is an index."""

    def indices(field: str, values: object) -> Any:
        items = listed(field, values, "facilities")
        return [instance.facilities.index(field, item) if isinstance(item, str) else item for item in items]

    field, homes = assigned
    if isinstance(homes, dict):
        customers = Ids("customer", n := instance.n_customers, instance.customers.names)
        by_index = {customers.find(name): home for name, home in homes.items()}
        unknown = [f"has the unknown customer {reprlib.repr(name)}" for name in homes if customers.find(name) is None]
        if faults := unknown or [f"lacks the customer {customers.name(j)!r}" for j in range(n) if j not in by_index]:
            raise InputError(f"{field} {faults[0]}. List each of the instance's customers once.")
        homes = [by_index[j] for j in range(n)]
    return Plan(indices(*opened), indices(field, homes))
