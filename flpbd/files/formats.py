"""Reading an instance in any of the formats."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError, unknown_name
from flpbd.files.draft import Draft
from flpbd.files.instance_json import parse_instance_json
from flpbd.files.number_lists import (
    detect_layout,
    looks_like_number_list,
    parse_dat,
    parse_holmberg,
    parse_orlib,
    parse_ufllib,
)
from flpbd.files.tables.folder import read_tables
from flpbd.files.tables.sources import TABLE_SUFFIXES, holds_tables
from flpbd.files.tables.workbook import WORKBOOK_SUFFIXES
from flpbd.files.text import label, naming, read_text, stem, suffix
from flpbd.files.tsplib import looks_like_tsplib, parse_tsplib
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.generator.recipe import Recipe
from flpbd.generator.scenarios import Sample
from flpbd.model.instance import Instance
from flpbd.model.nodes import Nodes
from flpbd.notices import notices_to, passed_on

AUTO = "auto"

_PARSERS: dict[str, Callable[[str], dict[str, Any]]] = {
    "json": parse_instance_json,
    "dat": parse_dat,
    "orlib": parse_orlib,
    "holmberg": parse_holmberg,
    "ufllib": parse_ufllib,
}
FORMATS = (AUTO, *_PARSERS, "csv", "xlsx", "tsplib")

_SUFFIXES = {".json": "json", ".tsp": "tsplib", ".atsp": "tsplib"}
_BEGINNING = 10_000
# Copies and documents, whatever they hold.
_NEVER_INSTANCES = (".bak", ".old", ".orig", ".tmp", ".swp", ".md", ".log", ".py", *TABLE_SUFFIXES)


def read_instance(
    path: str | PathLike[str],
    *,
    format: str = AUTO,
    correlation: str = Sample.correlation,
    scenario_count: int | str = Sample.count,
    scenario_seed: int = Sample.seed,
    recipe: Mapping[str, float] | None = None,
) -> Instance:
    """Read an instance file in any format of docs/files.md, a workbook, or a folder of tables.

    Args:
        path: The file or folder.
        format: Detected from the content, unless it is named.
        correlation: independent or spatial, for a file without scenarios.
        scenario_count: How many to sample for such a file. With "all", any file has the whole independent law.
        scenario_seed: Which sample.
        recipe: Constants for the costs that the file leaves out, such as {"outsourcing_factor": 2}.

    Returns:
        The instance. Its `defaults` lists what was filled in. Its `notices` name what the file has but flpbd does
        not use, and each is also a warning of the logger `flpbd`.

    Raises:
        InputError: If the file is missing, damaged, ambiguous or past a limit. The message gives the fix.
    """
    path, sample, constants = Path(path), Sample(correlation, scenario_count, scenario_seed), Recipe.of(recipe)
    with passed_on() as notices:
        instance = _completed(path, read_content(path, format), sample, constants)
    instance.notices = tuple(notices)
    return instance


def _completed(path: Path, content: Draft | Nodes, sample: Sample, constants: Recipe) -> Instance:
    with naming(path):
        if isinstance(content, Draft):
            return content.completed(sample, constants)
        design = Design(source=stem(path)).within(len(content))
        instance = generate_instance(
            design,
            nodes=content,
            correlation=sample.correlation,
            scenario_count=sample.count,
            scenario_seed=sample.seed,
            recipe=constants,
        )
    instance.defaults = {"all but the distances": f"generated as {design.name}", "scenarios": str(sample)}
    return instance


def read_content(path: Path, format: str = AUTO) -> Draft | Nodes:
    """What the file itself holds, checked: a TSPLIB file has only nodes."""
    check_format(format)
    if format in ("csv", "xlsx") or (format == AUTO and (path.is_dir() or suffix(path) in TABLE_SUFFIXES)):
        fields = read_tables(path)
    else:
        with naming(path):
            text = read_text(path)
            format = _detect(path, text) if format == AUTO else format
            if format == "tsplib":
                return parse_tsplib(text)
            fields = _PARSERS[format](text)
    draft = Draft({"name": label(path)} | fields)
    with naming(path):
        draft.check()
    return draft


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)


def _detect(path: Path, text: str) -> str:
    beginning = text[:_BEGINNING]
    if (format := _by_content(beginning) or _SUFFIXES.get(suffix(path))) in ("json", "tsplib"):
        return str(format)
    if format is None and suffix(path) != ".dat":
        raise InputError(
            "This is not JSON, nor a list of numbers, nor a TSPLIB file. If it is one, name its format to see what is "
            "wrong: --format F, or instance.format=F in a sweep."
        )
    return detect_layout(text, path.name)


def _by_content(beginning: str) -> str | None:
    if beginning.lstrip().startswith("{"):
        return "json"
    if looks_like_tsplib(beginning):
        return "tsplib"
    return "numbers" if looks_like_number_list(beginning) else None


def may_be_instance(path: Path) -> bool:
    """Whether to read this entry of a folder. A damaged instance is one too, if it is named like one."""
    with notices_to(lambda _: None):
        try:
            if path.is_dir() or suffix(path) in WORKBOOK_SUFFIXES:
                return holds_tables(path)
            if suffix(path) in (*_SUFFIXES, ".dat") or (suffix(path) == ".txt" and path.name.lower().startswith("cap")):
                return True
            if suffix(path) in _NEVER_INSTANCES or path.name.endswith("~") or not path.is_file():
                return False
            return _by_content(read_text(path)[:_BEGINNING]) is not None and (
                has_usual_suffix(path) or read_content(path) is not None
            )
        except InputError:
            return suffix(path) == ".txt"


def has_usual_suffix(path: Path) -> bool:
    return path.is_dir() or suffix(path) in (*_SUFFIXES, ".dat", ".txt", "")
