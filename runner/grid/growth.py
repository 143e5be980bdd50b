"""Growing a folder's grid in place, without ever passing a new setting off as an old one."""

from dataclasses import replace
from typing import Any

from flpbd.errors import InputError
from runner.grid.grid import Grid, shapes_instances
from runner.grid.instances import InstanceEntry, changed_file
from runner.units import exact_bytes, exact_seconds


def grown(old: Grid, new: Grid) -> Grid:
    """The grid that has the values of both on every axis, the old ones first."""
    for label in old.instances.keys() & new.instances.keys():
        _check_same(old.instances[label], new.instances[label])
    settings = {}
    for key, values in old.settings.items():
        if shapes_instances(key) and not (_generates(old) and _generates(new)):
            settings[key] = new.settings[key] if _generates(new) else values
            continue
        if len(values) == 1 and values[0] not in new.settings[key]:
            raise _changed_setting(key, values[0], new.settings[key])
        settings[key] = _union(values, new.settings[key])
    return Grid(
        old.instances | new.instances,
        _union(old.policies, new.policies),
        _union(old.correlations, new.correlations),
        _union(old.methods, new.methods),
        settings,
    )


def _generates(grid: Grid) -> bool:
    return any(entry.is_generated for entry in grid.instances.values())


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return list(dict.fromkeys(old + new))


def _check_same(old: InstanceEntry, new: InstanceEntry) -> None:
    if old == new or old == replace(new, path=old.path):
        return
    if old.kind != new.kind:
        difference = f"from instance={old.kind}, not instance={new.kind}"
    elif old.digest != new.digest:
        raise changed_file(new)
    else:
        difference = f"with the pattern {old.pattern}={list(old.shares)}, not {new.pattern}={list(new.shares)}"
    raise InputError(
        f"This folder has {old.label} {difference}. Give the new one another name, or choose another out=DIR."
    )


def _changed_setting(key: str, old: Any, new: list[Any]) -> InputError:
    was, now = show_value(key, old), ",".join(show_value(key, value) for value in new)
    ways = [f"go on as before with {key}={was}", f"keep both side by side with {key}={was},{now}"]
    if key.startswith("limits."):
        ways.append(f"solve again only what hit a limit: flpbd resume DIR --retry time_limit memory_limit {key}={now}")
    return InputError(
        f"This folder's results are for {key}={was}, not {key}={now}. You can:\n  - "
        + "\n  - ".join([*ways, "or start afresh with another out=DIR"])
    )


def show_value(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if key == "limits.time":
        return exact_seconds(value)
    return exact_bytes(value) if key == "limits.memory" else f"{value:.15g}"
