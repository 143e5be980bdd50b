"""The instance axis, from the `instance` settings. Every file is read and checked here, before any solve."""

import glob
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from flpbd.errors import InputError, unknown_name
from flpbd.files.instance_json import read_instance
from flpbd.files.tsplib import read_tsplib
from flpbd.generator.design import Design
from flpbd.validation import listed, number
from runner.config.values import single, swept, text, whole
from runner.grid.grid import check_size
from runner.grid.instances import InstanceEntry, instance_digest, nodes_digest
from runner.grid.limits import parse_size

Item = TypeVar("Item")
Read = TypeVar("Read")

_SUFFIXES = (".json", ".json.gz")
_MOST_PROBLEMS_SHOWN = 50


def list_instances(config: dict[str, Any], cells_each: int) -> dict[str, InstanceEntry]:
    """`cells_each` is the size of the other axes, so that too large a grid is refused before it is built."""
    node = config["instance"]
    entries: dict[str, InstanceEntry] = {}
    for kind in swept("instance", node["kind"], text):
        for entry in _files(node, cells_each) if kind == "files" else _generated(kind, config, cells_each):
            other = entries.setdefault(entry.label, entry)
            if other != entry:
                raise InputError(
                    f"{other.path or other.kind} and {entry.path or entry.kind} both have the label {entry.label}. "
                    "Rename one of the files."
                )
    return entries


def _generated(kind: str, config: dict[str, Any], cells_each: int) -> Iterator[InstanceEntry]:
    node = config["instance"]
    sizes = swept("instance.size", node["size"], parse_size)
    draws = swept("instance.draw", node["draw"], whole(0, 2**32))
    gammas = swept("instance.gamma", node["gamma"], lambda key, value: number(key, value, most=1e6))
    patterns = swept("instance.pattern", node["pattern"], lambda _, value: _pattern(value, list(node["patterns"])))
    shares = {name: listed(f"instance.patterns.{name}", node["patterns"][name], "three shares") for name in patterns}
    sources = _tsplib_sources(config, sizes) if kind == "tsplib" else [(kind, size, None, None) for size in sizes]
    check_size(len(sources) * len(draws) * len(gammas) * len(patterns) * cells_each)
    for (source, (m, n), path, digest), draw, gamma, pattern in product(sources, draws, gammas, patterns):
        design = Design(
            source=source,
            n_facilities=m,
            n_customers=n,
            draw=draw,
            gamma=gamma,
            pattern=pattern,
            shares=shares[pattern],
        )
        yield InstanceEntry(
            label=design.name,
            kind=kind,
            source=source,
            n_facilities=m,
            n_customers=n,
            draw=draw,
            gamma=gamma,
            pattern=pattern,
            shares=tuple(design.shares),
            path=path,
            digest=digest,
        )


def _pattern(value: Any, known: list[str]) -> str:
    for name in known:
        if name.lower() in (str(value).lower(), f"pt{value}"):
            return name
    raise unknown_name("instance.pattern", value, known)


def _tsplib_sources(
    config: dict[str, Any], sizes: list[tuple[int, int]]
) -> list[tuple[str, tuple[int, int], str | None, str | None]]:
    folder = Path(single("tsplib_dir", config["tsplib_dir"], text))
    names = swept("instance.source", config["instance"]["source"], text)
    paths = {
        name: next((path for suffix in (".tsp", ".tsp.gz") if (path := folder / (name + suffix)).is_file()), None)
        for name in names
    }
    if missing := [f"{name}.tsp" for name, path in paths.items() if path is None]:
        raise InputError(
            f"tsplib_dir is {folder}, which {'lacks ' + ', '.join(missing) if folder.is_dir() else 'is not a folder'}. "
            "Point tsplib_dir=DIR at the files, or download the paper's with: flpbd fetch-tsplib DIR"
        )
    nodes = dict(zip(names, _read_all(list(paths.values()), lambda path: read_tsplib(str(path))), strict=True))
    most = max(map(len, nodes.values()))
    for m, n in sizes:
        if m + n > most:
            raise InputError(
                f"instance.size {m}x{n} needs {m + n} nodes, but the largest source has {most}. "
                "Use a smaller size, a larger source, or instance=synthetic."
            )
    return [
        (name, size, str(paths[name]), nodes_digest(nodes[name]))
        for size, name in product(sizes, names)
        if sum(size) <= len(nodes[name])
    ]


def _files(node: dict[str, Any], cells_each: int) -> list[InstanceEntry]:
    if node["path"] is None:
        raise InputError("instance=files needs to know which. Add instance.path= with a file, a folder or a glob.")
    paths = list(dict.fromkeys(path for place in swept("instance.path", node["path"], text) for path in _expand(place)))
    check_size(len(paths) * cells_each)
    return _read_all(paths, file_entry)


def file_entry(path: Path) -> InstanceEntry:
    instance = read_instance(path)
    return InstanceEntry(
        label=Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem,
        kind="files",
        source="file",
        n_facilities=instance.n_facilities,
        n_customers=instance.n_customers,
        n_scenarios=len(instance.scenarios),
        path=str(path.absolute()),
        digest=instance_digest(instance),
    )


def _expand(place: str) -> list[Path]:
    path = Path(place)
    if path.is_dir():
        found = [file for file in path.iterdir() if file.name.lower().endswith(_SUFFIXES) and file.name[0] != "."]
    elif path.exists():
        found = [path]
    else:
        found = list(map(Path, glob.glob(place, recursive=True)))  # noqa: PTH207 (an absolute pattern)
    if files := sorted(file for file in found if not file.is_dir()):
        return files
    what = "holds no .json file" if path.is_dir() else "matches no file"
    raise InputError(f"instance.path is {place}, which {what}. Give an instance file, a folder of them, or a glob.")


def _read_all(items: list[Item], read: Callable[[Item], Read]) -> list[Read]:
    """Read every file, and report all of the bad ones at once."""
    results, problems = [], []
    for item in items:
        try:
            results.append(read(item))
        except InputError as error:
            problems.append(str(error))
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        more = len(problems) - _MOST_PROBLEMS_SHOWN
        lines = problems[:_MOST_PROBLEMS_SHOWN] + ([f"and {more} more"] if more > 0 else [])
        raise InputError(f"{len(problems)} of {len(items)} files cannot be used:\n  " + "\n  ".join(lines))
    return results
