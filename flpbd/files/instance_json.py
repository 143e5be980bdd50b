"""The instance file."""

import difflib
import json
import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.text import naming, read_text
from flpbd.instance import Instance, Scenario
from flpbd.validation import listed, number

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
_OPTIONAL = ("name", "demand_probability")


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance from JSON. Without a `name`, it is named after the file."""
    path = Path(path)
    with naming(path):
        document = _parse(read_text(path))
        if isinstance(document, dict):
            _check_version(document.get("format_version", FORMAT_VERSION))
        fields = _fields("The instance", document, _REQUIRED, _OPTIONAL)
        fields.setdefault("name", path.stem)
        fields["scenarios"] = [
            Scenario(**_fields(f"scenarios[{index}]", scenario, ("probability", "calls")))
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
    if instance.demand_probability is not None:
        document["demand_probability"] = instance.demand_probability.tolist()
    document["scenarios"] = [{"probability": s.probability, "calls": list(s.calls)} for s in instance.scenarios]
    return document


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if value.is_integer() else value


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        fix = _syntax_fix(text[: error.pos].rstrip(), text[error.pos :].strip())
        raise InputError(f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}. {fix}") from None
    except RecursionError:
        raise InputError("The JSON is nested too deeply. An instance needs four levels.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("The JSON holds a number with thousands of digits. Shorten it.") from None


def _syntax_fix(before: str, after: str) -> str:
    if not after:
        return "The file looks cut off: copy it again."
    if after.startswith(("//", "/*", "#", "```")):
        return "JSON has no comments or Markdown fences: remove them."
    if (before + after[0]).endswith((",}", ",]")) or re.match(r",\s*[]}]", after):
        return "Remove the comma after the last item."
    return "Correct the syntax there, and save the file as UTF-8."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The field {repeated!r} appears twice in one object. Keep one.")
    return fields


def _check_version(version: object) -> None:
    if number("format_version", version, least=1, whole=True) > FORMAT_VERSION:
        raise InputError(f"format_version is {version}, but this flpbd reads up to {FORMAT_VERSION}. Upgrade flpbd.")


def _fields(what: str, document: object, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """The known fields. Others are the user's own notes, unless they look like a known one misspelt."""
    if not isinstance(document, dict):
        raise InputError(f"{what} is not a JSON object. Give one with the fields {', '.join(required)}.")
    known = required + optional
    absent = [key for key in known if key not in document]
    for key in document:
        if key not in known and (meant := difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.85)):
            raise InputError(f"{what} has a field {key!r}, but no {meant[0]}. Rename it.")
    if missing := [key for key in required if key in absent]:
        raise InputError(f"{what} has no {', '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    return {key: document[key] for key in known if key in required or document.get(key) is not None}
