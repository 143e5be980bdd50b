"""The plan file: facilities by their indices, by the user's ids, or by both."""

import reprlib
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.files.text import naming, read_text
from flpbd.model.ids import Ids
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan, check_plan
from flpbd.model.validation import listed

FORMAT_VERSION = 1

_BY_INDEX = ("open", "assignment")
_BY_ID = ("open_ids", "assignment_ids")
# What `flpbd solve --json` prints.
_OF_A_SOLVE = (
    *_BY_INDEX,
    *_BY_ID,
    *("format_version", "status", "objective", "bound", "gap", "parts", "policy", "algorithm", "nodes"),
    *("cpu_time", "wall_time", "peak_memory", "message", "defaults", "notices"),
    *("trace", "facilities", "start_objective", "saved", "versions", "all_calls_cost", "overflow_probability"),
    *("fitted_law", "fitted_cost", "holdout_periods", "holdout_cost", "holdout_low", "holdout_high"),
    *("warning", "call_correlation", "work", "statistics", "closed_by"),
)


def read_plan(path: str | PathLike[str], instance: Instance) -> Plan:
    """Read a plan, such as `flpbd solve --json` prints, and check that it is feasible.

    Args:
        path: The JSON file.
        instance: Whose ids and rules apply.

    Returns:
        The plan, by index.

    Raises:
        InputError: If the file holds no plan, or one that breaks a rule. The message names the rule.
    """
    path = Path(path)
    with naming(path):
        document = parse_json(read_text(path))
        check_version(document, FORMAT_VERSION)
        if isinstance(document, dict) and "status" in document and document.get("open", ()) is None:
            raise InputError(
                f"This solve ended as {reprlib.repr(document['status'])}, with no plan. Give one with a plan."
            )
        spellings = [
            keys for keys in (_BY_INDEX, _BY_ID) if isinstance(document, dict) and any(map(document.get, keys))
        ]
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
        check_plan(instance, plan := plans.pop())
        return plan


def _plan(instance: Instance, opened: tuple[str, Any], assigned: tuple[str, Any]) -> Plan:
    """Text is an id, and a number is an index."""

    def indices(field: str, values: object) -> Any:
        items = listed(field, values, "facilities")
        return [instance.facilities.index(field, item) if isinstance(item, str) else item for item in items]

    field, homes = assigned
    if isinstance(homes, dict):
        customers = Ids("customer", n := instance.n_customers, list(map(instance.customers.name, range(n))))
        by_index = {customers.find(name): home for name, home in homes.items()}
        unknown = [f"has the unknown customer {reprlib.repr(name)}" for name in homes if customers.find(name) is None]
        if faults := unknown or [f"lacks the customer {customers.name(j)!r}" for j in range(n) if j not in by_index]:
            raise InputError(f"{field} {faults[0]}. List each of the instance's customers once.")
        homes = [by_index[j] for j in range(n)]
    return Plan(indices(*opened), indices(field, homes))
