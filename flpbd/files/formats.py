"""Reading an instance in any of the formats."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from flpbd.errors import InputError, unknown_name
from flpbd.files.correlations import LawChoice, correlation_of
from flpbd.files.draft import Draft, under_law
from flpbd.files.history import History
from flpbd.files.instance_json import parse_instance_json
from flpbd.files.number_lists import (
    detect_layout,
    looks_like_number_list,
    parse_dat,
    parse_holmberg,
    parse_orlib,
    parse_ufllib,
)
from flpbd.files.plan_table import is_our_workbook
from flpbd.files.proposal import sources
from flpbd.files.proposal.propose import Proposal
from flpbd.files.sheets.sources import TABLE_SUFFIXES, Frames, Place, Source
from flpbd.files.sheets.workbook import WORKBOOK_SUFFIXES
from flpbd.files.tables.assembly import assemble
from flpbd.files.tables.reading import HOW_TO_GIVE_ONE, Reading
from flpbd.files.tables.reading_yaml import load_reading, own_reading
from flpbd.files.text import label, naming, read_text, stem, suffix, without_nul
from flpbd.files.tsplib import looks_like_tsplib, parse_tsplib
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import FITTED, KEEPS_SCENARIOS
from flpbd.laws.sample import Sample, sample_words
from flpbd.model.demand import ALL, WholeLaw
from flpbd.model.instance import Instance
from flpbd.model.nodes import Nodes
from flpbd.model.variation import AS_GIVEN, Variation
from flpbd.notices import notice, notices_to, passed_on

AUTO = "auto"
ReadingFile = str | PathLike[str] | None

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
_NEVER_INSTANCES = (".bak", ".old", ".orig", ".tmp", ".swp", ".md", ".log", ".py", ".yaml", *TABLE_SUFFIXES)


def read_instance(
    path: str | PathLike[str] | Frames,
    *,
    format: str = AUTO,
    reading: str | PathLike[str] | None = None,
    history: Mapping[str, Any] | None = None,
    correlation: LawChoice = None,
    scenario_count: int | str = Sample.count,
    scenario_seed: int = Sample.seed,
    recipe: Mapping[str, float] | None = None,
) -> Instance:
    """Read an instance file in any format of docs/files.md, a workbook, a folder of tables, or pandas frames.

    Args:
        path: The file or folder, or a dict of frames by their tables' names, such as {"facilities": frame, ...}.
        format: Detected from the content, unless it is named.
        reading: A YAML file that says which sheet is which table, and which column is which. See docs/tables.md.
        history: How a call log becomes scenarios: any of period, quiet, from, to and holdout, such as {"period": "8h"}.
        correlation: The law of the calls, as for `resample`. By default the file's own scenarios or regimes, or else
            independent. Unlike the others, independent and spatial leave a file's own scenarios as they are.
        scenario_count: How many scenarios to sample from the law, or "all" for the whole of it.
        scenario_seed: The seed of the sample.
        recipe: Constants for the costs that the file leaves out, such as {"outsourcing_factor": 2}.

    Returns:
        The instance. Its `defaults` lists what was filled in. Its `notices` name what the file has but flpbd does
        not use, and each is also a warning of the logger `flpbd`.

    Raises:
        InputError: If the file is missing, damaged, ambiguous or past a limit. The message gives the fix.
    """
    sample, constants = Sample(correlation_of(correlation), scenario_count, scenario_seed), Recipe.of(recipe)
    if not isinstance(path, str | PathLike | Mapping):
        raise InputError(f'path is a {type(path).__name__}. Give a path, or frames as in {{"facilities": frame, ...}}.')
    if not isinstance(reading, str | PathLike | None):
        raise InputError(f"reading is a {type(reading).__name__}. Give the path of a YAML file.")
    where = path if isinstance(path, Mapping) else Path(path)
    return instance_at(where, format, reading, History.of(history), sample, constants)


def instance_at(
    where: Path | Frames,
    format: str,
    reading: ReadingFile,
    history: History,
    sample: Sample,
    constants: Recipe,
    show: Callable[[Proposal], None] = lambda _: None,
    variation: Variation = AS_GIVEN,
) -> Instance:
    """`read_instance` with its settings checked. `show` gets the proposed reading of tables, even one that fails.

    The `variation` changes only the probabilities here. The caller changes the rest, with its `applied_to`.
    """
    with passed_on() as notices:
        content = read_content(where, format, reading, show)
        with naming(str(Place(where))):
            if history.shapes_periods and not (isinstance(content, Draft) and content.log):
                but = ", but for holdout" * bool(history.holdout)
                notice(f"It has no table of calls, so history.* changes nothing{but}.")
            if history.holdout and not (isinstance(content, Draft) and content.lists_scenarios):
                notice("It has no call log or list of scenarios, so history.holdout changes nothing.")
            if isinstance(content, Draft):
                instance = _completed(content.over(history), sample, constants, variation)
            else:
                instance = _generated(Place(where).path, content, sample, constants, variation)
    instance.notices = tuple(notices)
    return instance


def _completed(draft: Draft, sample: Sample, constants: Recipe, variation: Variation) -> Instance:
    given, is_replaced = draft.filled(constants), draft.is_replaced_by(sample)
    instance = under_law(given, sample if is_replaced else None, constants, variation)
    if not is_replaced or draft.is_sampled:
        return instance
    if sample.correlation.name in KEEPS_SCENARIOS:
        notice(f"{str(instance.demand).capitalize()} take the place of its own {given.demand}.")
    elif sample.count != ALL and isinstance(given.demand, WholeLaw):
        notice(f"A sample of {instance.demand} takes the place of {given.demand}.")
    elif sample.correlation.name == FITTED and sample.count != ALL and len(instance.scenarios) < len(given.scenarios):
        notice(f"A sample of {instance.demand} says less than its own {given.demand}. Take more, or {ALL}.")
    return instance


def _generated(path: Path, nodes: Nodes, sample: Sample, constants: Recipe, variation: Variation) -> Instance:
    design = Design(source=stem(path)).within(len(nodes))
    instance = generate_instance(
        design,
        nodes=nodes,
        correlation=sample.correlation,
        scenario_count=sample.count,
        scenario_seed=sample.seed,
        recipe=constants,
        variation=variation,
    )
    instance.defaults = {
        "all but the distances": f"generated as {design.name}",
        "scenarios": sample_words(instance, sample),
    }
    return instance


def read_content(
    where: Path | Frames,
    format: str = AUTO,
    reading: ReadingFile = None,
    show: Callable[[Proposal], None] = lambda _: None,
) -> Draft | Nodes:
    """What the file itself holds, checked: a TSPLIB file has only nodes."""
    check_format(format)
    if not isinstance(where, Path) or is_tables(where, format):
        draft = _read_tables(Place(where), reading, show)
    else:
        with naming(where):
            if reading is not None:
                notice(f"The reading {reading} is for tables, and changes nothing here.")
            text = read_text(where, allows_nul=True)
            format = _detect(where, text) if format == AUTO else format
            if format == "tsplib":
                return parse_tsplib(without_nul(text))
            draft = Draft({"name": label(where)} | _PARSERS[format](without_nul(text) if format == "json" else text))
    with naming(str(Place(where))):
        draft.check()
    return draft


def _read_tables(place: Place, reading: ReadingFile, show: Callable[[Proposal], None]) -> Draft:
    stated = _stated(place, reading)
    with naming(str(place)):
        if _is_plan_workbook(place):
            raise InputError("This is a plan that flpbd wrote. Name the instance's own file first, and then the plan.")
    try:
        show(proposal := Proposal(place, stated))
        proposal.check()
        return assemble("instance" if place.is_frames else label(place.path), str(place), proposal.tables)
    except InputError as error:
        is_first_line_offered = "the reading" in str(error) and stated == Reading()
        raise InputError(f"{error}\n{HOW_TO_GIVE_ONE}" if is_first_line_offered else str(error)) from None


def _is_plan_workbook(place: Place) -> bool:
    """Whether `solve --out` wrote this workbook, whose sheets are named like an instance's tables."""
    is_workbook = suffix(place.path) in WORKBOOK_SUFFIXES and not place.is_folder
    return is_workbook and is_our_workbook(place.sheets(), lambda name: place.read(Source(sheet=name)))


def is_tables(path: Path, format: str) -> bool:
    return format in ("csv", "xlsx") or (format == AUTO and (path.is_dir() or suffix(path) in TABLE_SUFFIXES))


def reading_of(path: Path, given: ReadingFile) -> Path | None:
    """The file that has the reading of these tables."""
    return Path(given).expanduser() if given else (own_reading(path) if path.is_dir() else None)


def _stated(place: Place, given: ReadingFile) -> Reading:
    own = own_reading(place.path) if place.is_folder else None
    path = Path(given).expanduser() if given else own
    reading = load_reading(path) if path else Reading()
    if own and path and not own.samefile(path):
        notice(f"{own} is not used, since the reading {given} is given.")
    return reading


def holds_tables(path: Path, reading: ReadingFile = None) -> bool:
    with notices_to(lambda _: None):
        return sources.holds_tables(place := Place(path), _stated(place, reading)) and not _is_plan_workbook(place)


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)


def _detect(path: Path, text: str) -> str:
    beginning = text[:_BEGINNING]
    if (format := _by_content(beginning) or _SUFFIXES.get(suffix(path))) in ("json", "tsplib"):
        return str(format)
    if format is None and suffix(path) != ".dat":
        without_nul(text)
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


def may_be_instance(path: Path, reading: ReadingFile = None) -> bool:
    """Whether to read this entry of a folder. A damaged instance is one too, if it is named like one."""
    with notices_to(lambda _: None):
        try:
            if path.is_dir() or suffix(path) in WORKBOOK_SUFFIXES:
                return holds_tables(path, reading)
            if suffix(path) in (*_SUFFIXES, ".dat") or (suffix(path) == ".txt" and path.name.lower().startswith("cap")):
                return True
            if suffix(path) in _NEVER_INSTANCES or path.name.endswith("~") or not path.is_file():
                return False
            return _by_content(read_text(path, allows_nul=True)[:_BEGINNING]) is not None and (
                has_usual_suffix(path) or read_content(path) is not None
            )
        except InputError:
            return suffix(path) == ".txt" or reading_of(path, None) is not None


def has_usual_suffix(path: Path) -> bool:
    return path.is_dir() or suffix(path) in (*_SUFFIXES, ".dat", ".txt", "")
