"""The plan file: facilities by their indices, by the user's ids, or by both."""

import reprlib
import unicodedata
from collections.abc import Container
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.files.text import naming, read_text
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
)


def read_plan(path: str | PathLike[str], instance: Instance) -> Plan:
    """Read a plan, such as `flpbd solve --json` prints, and check that it is feasible for `instance`."""
    path = Path(path)
    with naming(path):
        document = parse_json(read_text(path))
        check_version(document, FORMAT_VERSION)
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
    names = {name: index for index, name in enumerate(instance.facility_ids or ())}

    def indices(field: str, values: object) -> Any:
        items = [_respelt(item, names) for item in listed(field, values, "facilities")]
        for item in items:
            if isinstance(item, str) and item not in names:
                raise InputError(
                    f"{field} has {reprlib.repr(item)}, which is no facility's id. Give an id or an index."
                )
        return [names[item] if isinstance(item, str) else item for item in items]

    field, homes = assigned
    if isinstance(homes, dict):
        customers = instance.customer_ids or tuple(map(str, range(instance.n_customers)))
        known = set(customers)
        homes = {_respelt(customer, known): home for customer, home in homes.items()}
        if odd := sorted(homes.keys() ^ known):
            problem = "has the unknown customer" if odd[0] in homes else "lacks the customer"
            raise InputError(f"{field} {problem} {reprlib.repr(odd[0])}. List each of the instance's customers once.")
        homes = [homes[customer] for customer in customers]
    return Plan(indices(*opened), indices(field, homes))


def _respelt(name: Any, ids: Container[str]) -> Any:
    """An editor may save ü as one character or as two."""
    if not isinstance(name, str):
        return name
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return next((spelling for spelling in spellings if spelling in ids), name)
