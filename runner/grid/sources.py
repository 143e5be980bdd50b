"""The instance axis, from the `instance` settings. Every file is read and checked here, before any solve."""

import glob
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from flpbd.errors import InputError, all_or_error, unknown_name
from flpbd.files.draft import Draft
from flpbd.files.formats import AUTO, check_format, has_usual_suffix, holds_tables, may_be_instance, read_content
from flpbd.files.plan_file import today_among
from flpbd.files.text import label, naming, stem
from flpbd.files.tsplib import read_tsplib
from flpbd.generator.design import Design
from flpbd.model.validation import listed
from flpbd.notices import notice, notices_to, some_names
from runner.config.lookup import value_of
from runner.config.settings import TODAYS_PLAN
from runner.config.values import swept
from runner.grid.grid import check_size
from runner.grid.instances import (
    READING,
    InstanceEntry,
    content_digest,
    file_entry,
    generated_entry,
    is_kept,
    notices_over,
)
from runner.grid.misread_files import may_have_been_misread

Size = tuple[int, int]

_MOST_NOTICES = 20


@dataclass(frozen=True)
class _Sites:
    """Where a generated instance of one size has its sites from."""

    kind: str
    source: str
    size: Size
    path: str | None = None
    digest: str | None = None
    unit: str | None = None


def list_instances(
    config: dict[str, Any], cells_each: int, settings: dict[str, list[Any]], earlier: Iterable[InstanceEntry] = ()
) -> dict[str, InstanceEntry]:
    """`cells_each` is the least size of the other axes, so that too large a grid is refused before it is built."""
    sizes = value_of(config, "instance.size")
    entries: dict[str, InstanceEntry] = {}
    for kind in value_of(config, "instance.kind"):
        found: Sequence[InstanceEntry | _Sites]
        if kind == "files":
            found = _files(config, sizes, cells_each, settings, earlier)
        else:
            found = _tsplib_sites(config, sizes) if kind == "tsplib" else [_Sites(kind, kind, size) for size in sizes]
        files = [each for each in found if isinstance(each, InstanceEntry)]
        for entry in [*files, *_generated(config, [each for each in found if isinstance(each, _Sites)], cells_each)]:
            other = entries.setdefault(entry.label, entry)
            if other != entry:
                raise InputError(
                    f"{other.path or other.kind} and {entry.path or entry.kind} both have the label {entry.label}. "
                    "Rename one of the files."
                )
    return entries


def _generated(config: dict[str, Any], all_sites: list[_Sites], cells_each: int) -> Iterator[InstanceEntry]:
    node, draws, gammas = config["instance"], value_of(config, "instance.draw"), value_of(config, "instance.gamma")
    patterns = swept("instance.pattern", node["pattern"], lambda _, value: _pattern(value, list(node["patterns"])))
    shares = {name: listed(f"instance.patterns.{name}", node["patterns"][name], "three shares") for name in patterns}
    check_size(len(all_sites) * len(draws) * len(gammas) * len(patterns) * cells_each)
    for sites, draw, gamma, pattern in product(all_sites, draws, gammas, patterns):
        design = Design(
            source=sites.source,
            n_facilities=sites.size[0],
            n_customers=sites.size[1],
            draw=draw,
            gamma=gamma,
            pattern=pattern,
            shares=shares[pattern],
        )
        yield generated_entry(design, sites.kind, sites.path, sites.digest, sites.unit)


def _pattern(value: Any, known: list[str]) -> str:
    for name in known:
        if name.lower() in (str(value).lower(), f"pt{value}"):
            return name
    raise unknown_name("instance.pattern", value, known)


def _tsplib_sites(config: dict[str, Any], sizes: list[Size]) -> list[_Sites]:
    folder = Path(value_of(config, "tsplib_dir"))
    names = value_of(config, "instance.source")
    paths = {
        name: next((path for suffix in (".tsp", ".tsp.gz") if (path := folder / (name + suffix)).is_file()), None)
        for name in names
    }
    if missing := [f"{name}.tsp" for name, path in paths.items() if path is None]:
        raise InputError(
            f"tsplib_dir is {folder}, which {'lacks ' + ', '.join(missing) if folder.is_dir() else 'is not a folder'}. "
            "Point tsplib_dir=DIR at the files, or download the paper's with: flpbd fetch-tsplib DIR"
        )
    nodes = dict(zip(names, all_or_error(list(map(str, paths.values())), read_tsplib), strict=True))
    most = max(map(len, nodes.values()))
    for m, n in sizes:
        if m + n > most:
            raise InputError(
                f"instance.size {m}x{n} needs {m + n} nodes, but the largest source has {most}. "
                "Use a smaller size, a larger source, or instance=synthetic."
            )
    return [
        _Sites("tsplib", name, size, str(paths[name]), content_digest(nodes[name]), nodes[name].site_unit)
        for size, name in product(sizes, names)
        if sum(size) <= len(nodes[name])
    ]


def _files(
    config: dict[str, Any],
    sizes: list[Size],
    cells_each: int,
    settings: dict[str, list[Any]],
    earlier: Iterable[InstanceEntry],
) -> list[InstanceEntry | _Sites]:
    if config["instance"]["path"] is None:
        raise InputError("instance=files needs to know which. Add instance.path= with a file, a folder or a glob.")
    check_format(format := value_of(config, "instance.format"))
    reading, places = value_of(config, "instance.reading"), value_of(config, "instance.path")
    paths = list(dict.fromkeys(path for place in places for path in _expand(place, format, reading)))
    check_size(len(paths) * cells_each)
    known = {Path(str(entry.path)).name: entry for entry in earlier if not entry.is_generated}
    labels = Counter(map(label, paths))
    notices: list[str] = []
    today = value_of(config, TODAYS_PLAN)

    def read(path: Path) -> list[InstanceEntry] | list[_Sites]:
        name = path.name if labels[label(path)] > 1 and not has_usual_suffix(path) else label(path)
        own: list[str] = []
        try:
            with notices_to(own.append):
                content = read_content(path, format, reading)
        except InputError:
            if path.name in known and known[path.name].reading < READING:
                return [replace(known[path.name], path=str(path), reading_file=reading)]
            raise
        own += notices_over(content, path, settings) if isinstance(content, Draft) else []
        notices.extend(own)
        if isinstance(content, Draft):
            name = content.given.name if is_kept(path) else name
            entry = replace(file_entry(content, path, format, reading, own), label=name)
            entry = _in_place_of(known.get(path.name), entry)
            return [entry.with_today(today_among(Path(today), entry.label, content.given) if today else None)]
        with naming(path):
            designs = [Design(n_facilities=m, n_customers=n).within(len(content)) for m, n in sizes]
        shapes, source = [(each.n_facilities, each.n_customers) for each in designs], stem(path)
        return [
            _Sites("tsplib", source, shape, str(path), content_digest(content), content.site_unit) for shape in shapes
        ]

    entries = [each for found in all_or_error(paths, read) for each in found]
    for line in notices[:_MOST_NOTICES]:
        notice(line)
    if len(notices) > _MOST_NOTICES:
        notice(f"There are {len(notices) - _MOST_NOTICES:,} more notices. The dataset and the report list them.")
    return entries


def _in_place_of(earlier: InstanceEntry | None, entry: InstanceEntry) -> InstanceEntry:
    """An older reading of the file stays until the user asks for today's."""
    if earlier is None:
        return entry
    moved = replace(earlier, path=entry.path, reading_file=entry.reading_file)
    if earlier.reading < READING and earlier.digest != entry.digest and may_have_been_misread(moved):
        return moved
    return replace(entry, label=earlier.label)


def _expand(place: str, format: str, reading: str | None) -> list[Path]:
    path = Path(place)
    if path.is_dir() and not holds_tables(path, reading):
        found = _instances_among(place, path.iterdir(), reading)
    elif path.exists():
        found = [path]
    else:
        matches = map(Path, glob.glob(place, recursive=True))  # noqa: PTH207 (an absolute pattern)
        found = [match for match in matches if not match.is_dir() or holds_tables(match, reading)]
        if path.name in ("*", "**") and format == AUTO:  # that names a folder's contents, notes and all
            tables = {match for match in found if match.is_dir()}
            found = _instances_among(place, (match for match in found if match.parent not in tables), reading)
    if found:
        return sorted(found)
    what = "holds no instance file and no facilities.csv" if path.is_dir() else "matches no file"
    raise InputError(f"instance.path is {place}, which {what}. Give an instance, a folder of them, or a glob.")


def _instances_among(place: str, entries: Iterable[Path], reading: str | None) -> list[Path]:
    verdicts = {path: may_be_instance(path, reading) for path in sorted(entries) if path.name[0] not in ".~"}
    if skipped := [path.name for path, is_instance in verdicts.items() if not is_instance]:
        notice(f"{place}: Skipped, as no instance that flpbd reads: {some_names(skipped)}. flpbd solve FILE says why.")
    return [path for path, is_instance in verdicts.items() if is_instance]
