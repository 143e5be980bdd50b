"""sweep.json: the frozen config, and the grid that the records belong to."""

import json
import sys
import uuid
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from typing import Any

from flpbd.errors import InputError
from runner.grid.command_history import Command, command_for
from runner.grid.grid import Grid
from runner.grid.instances import InstanceEntry
from runner.grid.users_code import UsersCode
from runner.store.atomic import patiently, write_json
from runner.store.folder import SweepFolder
from runner.store.kept_instances import with_own_copies

# Version 3 adds `commands`, `older_runs` and `matrices`, and has `users_code` in place of `users_methods`.
FORMAT_VERSION = 3

_ENTRY_DEFAULTS = {entry_field.name: entry_field.default for entry_field in fields(InstanceEntry)}
_IN_EVERY_ENTRY = {"label", "kind", "source", "n_facilities", "n_customers"}


@dataclass(frozen=True)
class Manifest:
    config: dict[str, Any]  # of the latest command
    grid: Grid  # of all commands together
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    commands: list[Command] = field(default_factory=list)  # what each asked for
    # The runs of older releases whose records are this sweep's. None in a folder that only those have written to.
    older_runs: list[str] | None = field(default_factory=list)


def write_manifest(folder: SweepFolder, manifest: Manifest) -> None:
    grid = manifest.grid
    users_code = {key: asdict(code) for key, code in grid.users_code.items()}
    axes = {"policies": grid.policies, "correlations": grid.correlations, "methods": grid.methods}
    rest: dict[str, Any] = {"settings": grid.settings, "users_code": users_code, "matrices": grid.matrices}
    rest |= {"instances": list(grid.instances.values())}
    content = {"format_version": FORMAT_VERSION} | vars(manifest) | {"grid": axes | rest}
    write_json(folder.manifest, content, convert=_from_entry)


def read_manifest(folder: SweepFolder) -> Manifest:
    try:
        content = json.loads(patiently(partial(folder.manifest.read_text, "utf-8-sig")), object_hook=_to_entry)
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder.root} has format {content['format_version']}, and this flpbd reads up to {FORMAT_VERSION}. "
                "Upgrade flpbd."
            )
        axes = content["grid"]
        axes["instances"] = {entry.label: entry for entry in axes["instances"]}
        code = {f"method.{name}": each for name, each in axes.pop("users_methods", {}).items()}
        axes["users_code"] = {
            key: UsersCode(**_with_tuples(each)) for key, each in axes.get("users_code", code).items()
        }
        config, grid = with_own_copies(folder, content["config"], Grid(**axes))
        commands = content["commands"] if "commands" in content else [command_for(grid, grid)]
        return Manifest(config, grid, content["id"], commands, content.get("older_runs"))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder.manifest} is damaged ({repr(error)[:200]}). "
            "Restore it from a copy; the results in records/ are untouched."
        ) from None


def stored_grid(folder: SweepFolder) -> Grid | None:
    return read_manifest(folder).grid if folder.manifest.is_file() else None


# Entries are converted one by one as JSON meets them: a million of them as dicts would take a gigabyte.


def _from_entry(entry: InstanceEntry) -> dict[str, Any]:
    return {name: value for name, default in _ENTRY_DEFAULTS.items() if (value := getattr(entry, name)) != default}


def _to_entry(content: dict[str, Any]) -> Any:
    is_entry = _ENTRY_DEFAULTS.keys() >= content.keys() >= _IN_EVERY_ENTRY and isinstance(content["n_customers"], int)
    if not is_entry:
        return content
    for name in content.keys() & ("kind", "source", "pattern", "path", "digest"):
        content[name] = content[name] and sys.intern(content[name])
    return InstanceEntry(**_with_tuples(content))


def _with_tuples(content: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if type(value) is list else value for name, value in content.items()}
