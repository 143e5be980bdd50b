"""A reading: which sheet is which table and which column is which, with the units and the date formats."""

import math
import re
from dataclasses import dataclass, field

import yaml

from flpbd.files.sheets.sources import Source

UNUSED = "unused"
COORDINATES = ("x", "y", "latitude", "longitude")
# What each table's columns can stand for.
ROLES = {
    "facilities": (
        *("id", "setup_cost", "capacity", "min_assigned", "outsourcing_cost", "external_cost", "cost_per_distance"),
        *("status", "must_open", "must_close", "min_open", "max_open", "missing_pairs", *COORDINATES),
    ),
    "customers": ("id", "demand_probability", "reassignment_cost", *COORDINATES),
    "costs": ("facility", "customer", "cost", "distance", "id"),
    "calls": (
        *("customer", "date", "time", "year", "month", "day", "hour", "minute", "am_pm", "weekday", "scenario"),
        *("order", "priority", "probability", "called"),
    ),
    "forbidden": ("facility", "customer"),
}
REQUIRED_TABLES = ("facilities", "customers")
# Several columns may have one of these roles.
SHARED_ROLES = ("date", "time", "scenario", UNUSED)
PAIRS = "pairs"
HOW_TO_GIVE_ONE = (
    "A reading is a YAML file. Give it as --reading FILE, as instance.reading=FILE in a sweep, or as reading.yaml in a "
    "folder of tables. flpbd inspect --save writes one."
)


@dataclass
class TableReading:
    """Its fields are the keys of a reading's file, which docs/table_formats.md lists. An empty one is not stated."""

    file: str = ""
    sheet: str = ""
    header_row: int | None = None
    last_row: int | None = None
    hidden_rows: str = ""
    decimal_mark: str = ""
    rows: str = ""  # of the costs: pairs, or else the facilities or the customers of a matrix
    cells: str = ""  # of a matrix: cost or distance
    columns: dict[str, str] = field(default_factory=dict)  # each heading's role
    units: dict[str, str] = field(default_factory=dict)  # by role
    formats: dict[str, str] = field(default_factory=dict)  # by role

    @property
    def source(self) -> Source:
        return Source(self.file, self.sheet)

    def headings(self, role: str) -> list[str]:
        return [heading for heading, each in self.columns.items() if each == role]


@dataclass
class Reading:
    tables: dict[str, TableReading] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # files and sheets


def line_to_add(*path: str) -> str:
    """The line of a reading that sets the keys in `path` to its last item, indented for a message."""
    first, *keys, line = map(quoted, path)
    for key in reversed(keys):
        line = f"{{{key}: {line}}}"
    return f"\n    {first}: {line}"


def advice(condition: str, *path: str) -> str:
    """A sentence that ends a message, with the line to add below it."""
    return f"{condition}, add this line to the reading:{line_to_add(*path)}"


def quoted(text: str) -> str:
    """The text as YAML, in quotes unless it is plain."""
    is_plain = re.fullmatch(r"[\w€$£][\w€$£ ()/.%-]*", text) and text == text.strip()
    return text if is_plain else yaml.dump(str(text), default_style='"', allow_unicode=True, width=math.inf).strip()
