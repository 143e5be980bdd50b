"""Extending a folder's grid in place, without ever passing a new setting off as an old one."""

import json
from dataclasses import replace
from typing import Any

from flpbd.errors import InputError
from flpbd.model.demand import ALL
from runner.config.lookup import unset
from runner.config.settings import WORKERS
from runner.grid.grid import COUNT, Grid
from runner.grid.instances import InstanceEntry, changed_file
from runner.grid.loading import changed_matrix
from runner.grid.users_code import UsersCode, described
from runner.units import exact_bytes, exact_seconds

# Where a file is, how it is written and what it calls its sites change no result.
_IDENTITY = ("kind", "source", "n_facilities", "n_customers", "draw", "gamma", "pattern", "shares", "digest")


def instance_identity(entry: InstanceEntry) -> tuple[Any, ...]:
    return tuple(getattr(entry, name) for name in _IDENTITY)


def extended(old: Grid, new: Grid, keeps_both: bool = False) -> Grid:
    """The grid that has the values of both on every axis, the old ones first.

    Unless it `keeps_both`, a new value in place of a setting's only one is taken for a mistake.
    """
    instances, code = old.instances | new.instances, old.users_code | new.users_code
    for label in old.instances.keys() & new.instances.keys():
        was, now = old.instances[label], new.instances[label]
        instances[label] = _same_instance(was, now).with_today(now.today or was.today)
    for key in old.users_code.keys() & new.users_code.keys():
        code[key] = _same_code(key, old.users_code[key], new.users_code[key])
    for path in (path for path, digest in new.matrices.items() if old.matrices.get(path, digest) != digest):
        raise changed_matrix(path)
    return Grid(
        instances,
        _union(old.policies, new.policies),
        _union(old.correlations, new.correlations),
        _union(old.methods, new.methods),
        {key: _values(key, old, new, keeps_both) for key in old.settings | new.settings},
        code,
        old.matrices | new.matrices,
    )


def _values(key: str, old: Grid, new: Grid, keeps_both: bool) -> list[Any]:
    was, now = (grid.settings.get(key, [unset(key)]) for grid in (old, new))
    # A file's own scenarios are solved at the first number among the counts, so that number must stay.
    mixes_laws = key == COUNT and ALL in was + now
    if not new.depends_on(key) and not mixes_laws:
        return was
    if not old.depends_on(key):
        return _union(was, now) if mixes_laws else now
    if len(was) == 1 and was[0] not in now and not keeps_both:
        raise _changed_setting(key, was[0], now)
    return _union(was, now)


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return list(dict.fromkeys(old + new))


def _same_code(key: str, old: UsersCode, new: UsersCode) -> UsersCode:
    if old.target != new.target:
        raise InputError(
            f"This folder's {described(key)} is {old.target}. Give the new one another name, or choose another out=DIR."
        )
    digests = _union([*old.earlier_digests, old.digest], list(new.earlier_digests))
    return replace(new, earlier_digests=tuple(digest for digest in digests if digest != new.digest))


def _same_instance(old: InstanceEntry, new: InstanceEntry) -> InstanceEntry:
    is_same_log = old.calendar == new.calendar or old.reading != new.reading  # older releases noted no calendar
    if instance_identity(old) == instance_identity(new) and is_same_log:
        if old.reading > new.reading:  # an older release noted less about a file, and so gave it fewer cells
            return old
        return replace(new, solved_since=old.solved_since) if old.solved_since else new
    if old.kind != new.kind:
        difference = f"from instance={old.kind}, not instance={new.kind}"
    elif old.digest != new.digest or not is_same_log:
        raise changed_file(replace(new, reading_file=new.reading_file or old.reading_file))
    else:
        difference = f"with the pattern {old.pattern}={list(old.shares)}, not {new.pattern}={list(new.shares)}"
    raise InputError(
        f"This folder has {old.label} {difference}. Give the new one another name, or choose another out=DIR."
    )


def _changed_setting(key: str, old: Any, new: list[Any]) -> InputError:
    was, now = show_value(key, old), ",".join(show_value(key, value) for value in new)
    ways = [f"go on as before with {key}={was}", f"keep both side by side with {key}={was},{now}"]
    if key == WORKERS:
        ways.append(f"share the unfinished solves among so many: flpbd resume DIR {key}={now}")
    elif key.startswith("limits."):
        ways.append(f"solve again only what hit a limit: flpbd resume DIR --retry time_limit memory_limit {key}={now}")
    return InputError(
        f"This folder's results are for {key}={was}, not {key}={now}. You can:\n  - "
        + "\n  - ".join([*ways, "or start afresh with another out=DIR"])
    )


def show_value(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, int):
        return exact_bytes(value) if value and key == "limits.memory" else json.dumps(value)
    return exact_seconds(value) if key == "limits.time" else f"{value:.15g}"
