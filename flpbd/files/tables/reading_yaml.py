"""The file in which a user keeps a reading."""

import textwrap
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import yaml

from flpbd.errors import InputError, unknown_name
from flpbd.files.json_document import check_version
from flpbd.files.sheets.columns import tidy
from flpbd.files.tables.dates import check_format
from flpbd.files.tables.reading import PAIRS, ROLES, UNUSED, Reading, TableReading, quoted
from flpbd.files.tables.units import KINDS, unit_of
from flpbd.files.text import naming, read_text

FORMAT_VERSION = 1
READING_NAMES = ("reading.yaml", "reading.yml")

_CHOICES = {
    "hidden_rows": ("read", "skip"),
    "decimal_mark": (".", ","),
    "rows": (PAIRS, "facilities", "customers"),
    "cells": ("cost", "distance"),
}
_DEEPEST = 3


def own_reading(folder: Path) -> Path | None:
    return next((folder / name for name in READING_NAMES if (folder / name).is_file()), None)


def load_reading(path: Path) -> Reading:
    with naming(path):
        try:
            root = yaml.compose(read_text(path).replace("\u00a0", " ").expandtabs(2), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())[:300]
            raise InputError(f"This is not YAML: {cause}. Correct it, and put headings with signs in quotes.") from None
        document = _mapping("The reading", "" if root is None else _merged("", root, "", 0))
        version = document.pop("format_version", "1")
        check_version({"format_version": int(version) if str(version).isdecimal() else version}, FORMAT_VERSION)
        if not isinstance(unused := document.pop(UNUSED, []), list):
            raise InputError(f"{UNUSED} has keys. Give a list of files or sheets.")
        for name in document.keys() - ROLES:
            raise unknown_name("table", name, [*ROLES, UNUSED])
        tables = {name: _table(name, _mapping(name, content)) for name, content in document.items()}
        return Reading(tables, [_text(UNUSED, name) for name in unused])


def _merged(earlier: Any, node: yaml.Node, key: str, depth: int) -> Any:
    """Every value is text. A later line overrules an earlier, so one that a message offers can be added at the end."""
    if isinstance(node, yaml.MappingNode) and depth < _DEEPEST:
        merged = dict(earlier) if isinstance(earlier, dict) else {}
        for name, value in node.value:
            name = tidy(_text(f"A key on line {name.start_mark.line + 1}", name.value))
            merged[name] = _merged(merged.get(name, ""), value, name, depth + 1)
        return merged
    if (key, depth) == (UNUSED, 1):
        names = [each.value for each in node.value] if isinstance(node, yaml.SequenceNode) else [node.value]
        return [*earlier, *filter(None, names)]
    return _text(f"{key} on line {node.start_mark.line + 1}", node.value) or earlier if depth else node.value


def _table(name: str, content: dict[str, Any]) -> TableReading:
    known = [each.name for each in fields(TableReading) if name == "costs" or each.name not in ("rows", "cells")]
    for key in content.keys() - known:
        raise unknown_name(f"key of {name}", key, known)
    table = TableReading()
    for key, given in content.items():
        field = f"{name}.{key}"
        value: Any = _mapping(field, given) if isinstance(getattr(table, key), dict) else _text(field, given)
        if value and key in _CHOICES and value not in _CHOICES[key]:
            raise unknown_name(field, value, _CHOICES[key])
        if key.endswith("_row"):
            if value and not (value.isdecimal() and len(value) < 10):
                raise InputError(f"{field} is {value!r}. Give the number of a row.")
            value = int(value) if value else None
        setattr(table, key, value)
    for role in table.columns.values():
        if role.lower() not in (*ROLES[name], UNUSED):
            unknown = unknown_name(f"role in {name}.columns", role, [*ROLES[name], UNUSED])
            raise InputError(f"{unknown} Put the heading first, and then its role.")
    table.columns = {heading: role.lower() for heading, role in table.columns.items()}
    for role, text in table.units.items():
        if role not in KINDS or role not in ROLES[name]:
            raise unknown_name(f"role in {name}.units", role, [each for each in ROLES[name] if each in KINDS])
        unit_of(role, text)
    for role, text in table.formats.items():
        if name != "calls" or role not in ("date", "time"):
            raise InputError(f"{name}.formats has {role!r}. Only the calls' date and time have a format.")
        check_format(text)
    return table


def _mapping(field: str, value: Any) -> dict[str, Any]:
    if value and not isinstance(value, dict):
        raise InputError(f"{field} has no keys. Write lines of KEY: VALUE, as flpbd inspect FILE --save does.")
    return {key: each for key, each in (value or {}).items() if each}


def _text(field: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{field} is a list or has keys. Give one value, in quotes if it has signs.")
    return value


def reading_text(reading: Reading, remark: str) -> str:
    """The file. The `remark` comes last as a comment, so that a line in it can be taken by removing its #."""
    lines = [
        "# How flpbd reads these tables. What is not stated here is proposed anew each time.",
        f"format_version: {FORMAT_VERSION}",
    ]
    for name, table in reading.tables.items():
        lines += ["", f"{name}:", *["  file:", "  sheet:"] * (not table.source.name)]
        for key, value in asdict(table).items():
            if isinstance(value, dict):
                entries = [f"    {quoted(each)}: {text and quoted(text)}".rstrip() for each, text in value.items()]
                roles = f"Each may be {', '.join(ROLES[name])} or {UNUSED}." * (key == "columns")
                comment = textwrap.wrap(roles, 110, initial_indent="    # ", subsequent_indent="    # ")
                lines += [f"  {key}:", *comment, *entries] if entries else []
            elif value not in ("", None):
                lines.append(f"  {key}: {quoted(str(value))}")
    if reading.unused:
        lines += ["", f"{UNUSED}: [{', '.join(map(quoted, reading.unused))}]"]
    lines += [""] * bool(remark)
    for line in remark.splitlines():
        lines.append(f"#{line.strip()}" if line.startswith("    ") else f"# {line.strip()}")
    return "\n".join(lines) + "\n"
