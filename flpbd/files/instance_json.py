"""The instance file."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.files.text import naming, read_text
from flpbd.instance import Instance, Scenario
from flpbd.validation import listed

FORMAT_VERSION = 1

_REQUIRED = (
    "setup_cost",
    "min_assigned",
    "capacity",
    "service_cost",
    "outsourcing_cost",
    "external_cost",
    "reassignment_cost",
    "scenarios",
)
_OPTIONAL_ARRAYS = ("demand_probability", "facility_sites", "customer_sites")


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance from JSON. Without a `name`, it is named after the file."""
    path = Path(path)
    with naming(path):
        document = parse_json(read_text(path))
        check_version(document, FORMAT_VERSION)
        fields = known_fields("The instance", document, _REQUIRED, ("name", *_OPTIONAL_ARRAYS))
        fields.setdefault("name", path.stem)
        fields["scenarios"] = [
            Scenario(**known_fields(f"scenarios[{index}]", scenario, ("probability", "calls")))
            for index, scenario in enumerate(
                listed("scenarios", fields["scenarios"], "objects with probability and calls")
            )
        ]
        return Instance(**fields)


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance as JSON, with one row or scenario per line."""
    lines = []
    for key, value in as_document(instance).items():
        if key in ("service_cost", "scenarios"):
            text = "[\n    " + ",\n    ".join(json.dumps(item) for item in value) + "\n  ]"
        else:
            text = json.dumps(value)
        lines.append(f'  "{key}": {text}')
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def as_document(instance: Instance) -> dict[str, Any]:
    """The instance as plain JSON values."""
    document = {
        "format_version": FORMAT_VERSION,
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
    document["scenarios"] = [{"probability": s.probability, "calls": list(s.calls)} for s in instance.scenarios]
    return document


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if value.is_integer() else value
