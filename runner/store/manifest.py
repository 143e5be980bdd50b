"""sweep.json: the frozen config, and the grid that the records belong to."""

import json
import uuid
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from flpbd.errors import InputError
from runner.grid.grid import Grid
from runner.grid.instances import InstanceEntry
from runner.grid.users_methods import UsersMethod
from runner.store.atomic import write_json
from runner.store.folder import SweepFolder

FORMAT_VERSION = 2

_ENTRY_DEFAULTS = {entry_field.name: entry_field.default for entry_field in fields(InstanceEntry)}


@dataclass(frozen=True)
class Manifest:
    config: dict[str, Any]  # of the latest command
    grid: Grid  # of all commands together
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


def write_manifest(folder: SweepFolder, manifest: Manifest) -> None:
    grid = manifest.grid
    instances = [
        {name: value for name, default in _ENTRY_DEFAULTS.items() if (value := getattr(entry, name)) != default}
        for entry in grid.instances.values()
    ]
    users_methods = {name: asdict(method) for name, method in grid.users_methods.items()}
    axes = {"policies": grid.policies, "correlations": grid.correlations, "methods": grid.methods}
    content = {"format_version": FORMAT_VERSION, "id": manifest.id, "config": manifest.config}
    write_json(
        folder.manifest,
        content | {"grid": axes | {"settings": grid.settings, "users_methods": users_methods, "instances": instances}},
    )


def read_manifest(folder: SweepFolder) -> Manifest:
    try:
        content = json.loads(folder.manifest.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder.root} has format {content['format_version']}, and this flpbd reads up to {FORMAT_VERSION}. "
                "Upgrade flpbd."
            )
        axes = content["grid"]
        entries = [InstanceEntry(**_with_tuples(entry)) for entry in axes.pop("instances")]
        axes["users_methods"] = {
            name: UsersMethod(**_with_tuples(each)) for name, each in axes["users_methods"].items()
        }
        return Manifest(content["config"], Grid({entry.label: entry for entry in entries}, **axes), content["id"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder.manifest} is damaged ({error!r}). Restore it from a copy; the results in records/ are untouched."
        ) from None


def stored_grid(folder: SweepFolder) -> Grid | None:
    return read_manifest(folder).grid if folder.manifest.is_file() else None


def _with_tuples(content: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in content.items()}
