"""Overrides in Hydra's grammar. A sweep becomes a list of values."""

import argparse
import sys
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, QuotedString
from hydra.errors import HydraException

from flpbd.errors import InputError
from runner.config.setting import Sweeps
from runner.config.settings import SETTINGS
from runner.config.values import MAX_CELLS
from runner.internals import sweep_of

TEXT_KEYS = [key for key, each in SETTINGS.items() if each.values.is_verbatim]


@dataclass(frozen=True)
class Assignment:
    key: str
    value: Any  # a list for a sweep, and a Glob for glob()


def command_overrides(options: argparse.Namespace, more: list[str] | None = None) -> list[Assignment]:
    """Those of a command line, on which --config-dir DIR is config_dir=DIR."""
    folder = [] if options.config_dir is None else [Assignment("config_dir", options.config_dir)]
    return parse_overrides(options.overrides + (more or [])) + folder


def canonical_key(key: str) -> str:
    """SCIP's names have slashes, which a user may also write as dots."""
    return "scip." + key.removeprefix("scip.").replace(".", "/") if key.startswith("scip.") else key


def parse_overrides(overrides: list[str]) -> list[Assignment]:
    parser = OverridesParser.create()
    assignments: dict[str, Assignment] = {}
    room = MAX_CELLS  # for the next range, which is listed no further than that
    for text in dict.fromkeys(overrides):
        new = _parse(parser, text, room)
        if (first := assignments.setdefault(new.key, new)) is not new and repr(first) != repr(new):
            raise InputError(f"{new.key} is given twice. Give it once; to sweep it, list the values with commas.")
        if first is new and "range(" in text and isinstance(new.value, list):
            room //= max(1, len(new.value))
    return list(assignments.values())


def _parse(parser: OverridesParser, text: str, room: int) -> Assignment:
    key, equals, raw = text.partition("=")
    if key.startswith("~"):
        raise InputError(f"{text!r} would delete a setting. Give it another value instead.")
    if not equals or not key:
        raise InputError(f"{text!r} is not an override. Write KEY=VALUE, with no space around = or the commas.")
    key = canonical_key(key.lstrip("+"))
    if key == "hydra.searchpath":
        return Assignment("config_dir", _search_folder(raw))
    if key in TEXT_KEYS and not _is_structured(raw):
        return Assignment(key, raw.split(",") if SETTINGS[key].sweeps is not Sweeps.NEVER and _splits(raw) else raw)
    if sys.flags.optimize and set(raw) & set("([{"):  # Hydra's parser does some of its work inside assert statements
        raise InputError(f"Hydra cannot read {text!r} under PYTHONOPTIMIZE. Unset that variable.")
    try:
        # Hydra's grammar has no key with both dots and slashes.
        override = parser.parse_overrides([f"scip={raw}" if key.startswith("scip.") else text])[0]
        value = _value(override, room)
    except (HydraException, ValueError, ZeroDivisionError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        if key in TEXT_KEYS:
            return Assignment(key, raw)
        cause = str(error).strip().splitlines()[0]
        raise InputError(
            f"Cannot read the override {text!r}: {cause}. Write KEY=VALUE or KEY=A,B, and quote special characters."
        ) from None
    return Assignment(key, value)


def _search_folder(raw: str) -> str:
    """Hydra's other spelling of --config-dir."""
    folder = raw.removeprefix("[").removesuffix("]").strip("'\"").removeprefix("file://")
    if "://" in folder:
        raise InputError(f"hydra.searchpath is {raw}, but only one folder can be added. Write --config-dir DIR.")
    return folder


def _is_structured(raw: str) -> bool:
    return raw == "null" or (len(raw) > 1 and raw[0] + raw[-1] in ("''", '""', "[]"))


def _splits(raw: str) -> bool:
    return "," in raw and not Path(raw).exists()


def _value(override: Override, room: int) -> Any:
    key = override.key_or_group
    if not override.is_sweep_override():
        return override.value()
    if isinstance(sweep := sweep_of(override), Glob):
        return sweep
    if not override.is_discrete_sweep():
        raise InputError(f"{key} is an interval, which a grid cannot cover. List its values, or use range().")
    # The order of a sweep changes nothing, and shuffling would build a huge range before it could be refused.
    sweep.shuffle = False
    most = room if override.is_range_sweep() else MAX_CELLS
    if len(values := list(islice(override.sweep_iterator(), most + 1))) > most:
        raise InputError(f"With {key}, the grid has more than {MAX_CELLS:,} cells. Split it into several folders.")
    return [value.text if isinstance(value, QuotedString) else value for value in values]
