"""The instance file."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.model.demand import ALL, Scenario, is_all
from flpbd.model.instance import Instance
from flpbd.model.rules import RULE_NAMES
from flpbd.model.size_limits import check_scenarios, check_sites
from flpbd.model.validation import listed

# Version 2 adds the rules and the whole law, and version 3 regimes and a shock. An instance is written in the first
# version that can hold it, for older releases.
FORMAT_VERSION = 3
SCHEMA = Path(__file__).with_name("instance.schema.json")

_REQUIRED = (
    "setup_cost",
    "min_assigned",
    "capacity",
    "service_cost",
    "outsourcing_cost",
    "external_cost",
    "reassignment_cost",
)
_OPTIONAL_ARRAYS = ("demand_probability", "facility_sites", "customer_sites")
_LABELS = ("facility_ids", "customer_ids")
_GEOJSON = ("FeatureCollection", "Feature", "GeometryCollection", "Topology")
_LARGE = 2**20
_MATRIX, _MATRIX_END = re.compile(r'"service_cost"\s*:\s*\[\s*\['), re.compile(r"]\s*]")


def parse_instance_json(text: str) -> dict[str, Any]:
    _check_sizes(text)
    document = parse_json(text)
    if isinstance(document, dict) and document.get("type") in _GEOJSON and "service_cost" not in document:
        raise InputError(
            "This is GeoJSON, which flpbd does not read. Save the layer as facilities.csv or customers.csv, with the "
            "columns latitude and longitude, and name the folder of those tables."
        )
    check_version(document, FORMAT_VERSION)
    optional: tuple[str, ...] = ("name", "scenarios", "defaults", "regimes", "shock_strength", "site_unit")
    optional = (*optional, *_OPTIONAL_ARRAYS, *_LABELS, *RULE_NAMES)
    fields = known_fields("The instance", document, _REQUIRED, optional, harmless=("format_version", "$schema"))
    for name in (*_REQUIRED, "demand_probability"):  # only in Python does one number stand for a whole field
        if name != "external_cost" and isinstance(fields.get(name), int | float):
            raise InputError(f"{name} is {fields[name]!r}. Give a list of values.")
    if "regimes" in fields:
        fields["regimes"] = [
            known_fields(f"regimes[{index}]", regime, ("probability", "demand_probability"))
            for index, regime in enumerate(
                listed("regimes", fields["regimes"], "objects with probability and demand_probability")
            )
        ]
    if fields.get("shock_strength") and not is_all(fields.get("scenarios")):
        raise InputError(
            f'shock_strength needs "scenarios": "{ALL}". To sample from a shock, choose correlation=shock.'
        )
    if "scenarios" in fields and not is_all(fields["scenarios"]):
        fields["scenarios"] = [
            Scenario(**known_fields(f"scenarios[{index}]", scenario, ("probability", "calls")))
            for index, scenario in enumerate(
                listed("scenarios", fields["scenarios"], f'objects with probability and calls, or "{ALL}"')
            )
        ]
    elif not fields.keys() & ("scenarios", "demand_probability", "regimes"):
        raise InputError("The instance has no scenarios. Add them, or a demand_probability to sample them from.")
    return fields


def _check_sizes(text: str) -> None:
    """From the text of a large file, which might not fit in memory once it is parsed."""
    if len(text) > _LARGE and (start := _MATRIX.search(text)) and (end := _MATRIX_END.search(text, start.end())):
        customers = text.count(",", start.end(), text.index("]", start.end())) + 1
        check_sites(text.count("]", start.end(), end.start()) + 1, customers)
        check_scenarios(text.count('"calls"'), customers)


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance as JSON, with one row or scenario per line.

    Args:
        instance: The instance to write, with its rules.
        path: The file, which is replaced if it is there.

    Raises:
        OSError: If it cannot be written.
    """
    Path(path).write_text(instance_text(instance), encoding="utf-8")


def instance_text(instance: Instance) -> str:
    lines = []
    for key, value in as_document(instance).items():
        if key in ("service_cost", "regimes", "scenarios") and value != ALL:
            text = "[\n    " + ",\n    ".join(json.dumps(item) for item in value) + "\n  ]"
        else:
            text = json.dumps(value)
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def as_document(instance: Instance) -> dict[str, Any]:
    """The instance as plain JSON values."""
    rules = json.loads(json.dumps(instance.rules.stated()))
    law: dict[str, Any] = {}
    if instance.regimes:
        law["regimes"] = [
            vars(each) | {"demand_probability": list(each.demand_probability)} for each in instance.regimes
        ]
    if instance.shock_strength and instance.scenarios == ALL:
        law["shock_strength"] = instance.shock_strength
    document = {
        "format_version": FORMAT_VERSION if law else 2 if rules or instance.scenarios == ALL else 1,
        "name": instance.name,
        "setup_cost": _plain(instance.setup_cost.tolist()),
        "min_assigned": instance.min_assigned.tolist(),
        "capacity": instance.capacity.tolist(),
        "service_cost": _plain(instance.service_cost.tolist()),
        "outsourcing_cost": _plain(instance.outsourcing_cost.tolist()),
        "external_cost": _plain(instance.external_cost),
        "reassignment_cost": _plain(instance.reassignment_cost.tolist()),
    }
    document |= {key: array.tolist() for key in _OPTIONAL_ARRAYS if (array := getattr(instance, key)) is not None}
    document |= {key: list(ids) for key in _LABELS if (ids := getattr(instance, key)) is not None}
    document |= {"site_unit": instance.site_unit} if instance.site_unit else {}
    document |= {"defaults": instance.defaults} if instance.defaults else {}
    document |= rules | law
    if instance.scenarios == ALL:
        return document | {"scenarios": ALL}
    return document | {
        "scenarios": [{"probability": s.probability, "calls": list(s.calls)} for s in instance.scenarios]
    }


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if value.is_integer() else value
