"""The plan file."""

from os import PathLike
from pathlib import Path

from flpbd.files.json_document import check_version, known_fields, parse_json
from flpbd.files.text import naming, read_text
from flpbd.plan import Plan

FORMAT_VERSION = 1


def read_plan(path: str | PathLike[str]) -> Plan:
    path = Path(path)
    with naming(path):
        document = parse_json(read_text(path))
        check_version(document, FORMAT_VERSION)
        return Plan(**known_fields("The plan", document, ("open", "assignment")))
