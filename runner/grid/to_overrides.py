"""The overrides that choose one instance, or one setting's value, of a grid again."""

import json
import re
import shlex
from pathlib import Path
from typing import Any

from flpbd.analysis.history_figures import SAMPLED_FOR_RO
from flpbd.generator.recipe import PATTERNS
from flpbd.laws.correlation import FITTED
from flpbd.model.demand import ALL
from flpbd.model.policy import Policy
from flpbd.solving.registry import AUTO
from runner.config.lookup import is_idle, setting
from runner.config.settings import TODAYS_PLAN
from runner.grid.grid import Grid
from runner.grid.instances import InstanceEntry
from runner.grid.union import show_value

_MOST_PATHS = 10


def instance_overrides(entry: InstanceEntry) -> list[str]:
    path = Path(entry.path or "")
    if not entry.is_generated:
        return [
            "instance=files",
            f"instance.path={path}",
            *[f"instance.format={entry.format}"] * (entry.format != "auto"),
            *[f"instance.reading={entry.reading_file}"] * bool(entry.reading_file),
        ]
    if entry.path is None:
        source = ["instance=synthetic"]
    elif path.name in (f"{entry.source}.tsp", f"{entry.source}.tsp.gz"):
        source = ["instance=tsplib", f"tsplib_dir={path.parent}", f"instance.source={_quoted(entry.source)}"]
    else:
        source = ["instance=files", f"instance.path={path}"]
    design = {"size": entry.size, "draw": entry.draw, "gamma": f"{entry.gamma:.15g}", "pattern": entry.pattern}
    if entry.shares != PATTERNS.get(str(entry.pattern)):
        design[f"patterns.{entry.pattern}"] = json.dumps(entry.shares, separators=(",", ":"))
    return [*source, *(f"instance.{name}={value}" for name, value in design.items())]


def setting_overrides(grid: Grid) -> dict[str, list[str]]:
    """By a setting's name in the dataset, the override for each of its values. It is empty where none is needed.

    A solve has its own limits, which a retry may have raised.
    """
    overrides = {
        grid.dimension(key): [
            "" if _goes_without_saying(key, value) else f"{key}={_written(key, value)}" for value in values
        ]
        for key, values in grid.settings.items()
        if not key.startswith("limits.")
    }
    return {name: values for name, values in overrides.items() if any(values)}


def _goes_without_saying(key: str, value: Any) -> bool:
    declared = setting(key)
    return bool(value == declared.unset or (value == declared.default and not declared.is_optional))


def _written(key: str, value: Any) -> str:
    if key.startswith("limits."):
        return show_value(key, value)
    if isinstance(value, str):
        return _quoted(value)
    return repr(value) if isinstance(value, float) else show_value(key, value)


def _quoted(text: str) -> str:
    """For Hydra, which would split it or take it for a number."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text) and text.lower() not in ("true", "false", "null", "inf", "nan"):
        return text
    return "'" + re.sub(r"(\\*)('|$)", lambda found: 2 * found[1] + "\\'" * len(found[2]), text) + "'"


def fitted_commands(grid: Grid, config: dict[str, Any]) -> list[str]:
    """The sweeps that solve this one's histories on their fitted laws. RO has its own, since it needs a sample."""
    if not (entries := [entry for entry in grid.instances.values() if entry.lists_scenarios]):
        return []
    words = instance_overrides(entries[0])
    paths = [str(entry.path) for entry in entries] if len(entries) <= _MOST_PATHS else config["instance"].get("path")
    if isinstance(paths, str) or (paths and len(paths) > 1):
        words[1] = f"instance.path={paths if isinstance(paths, str) else '[' + ','.join(map(_quoted, paths)) + ']'}"
    words += [f"config_dir={config['config_dir']}"] if config.get("config_dir") else []
    words += [f"{TODAYS_PLAN}={config[TODAYS_PLAN]}"] if config.get(TODAYS_PLAN) else []
    commands = []
    for count, suffix, is_exact in ((ALL, "fitted", True), (SAMPLED_FOR_RO, "fitted-ro", False)):
        if not (policies := [policy for policy in grid.policies if (policy != Policy.RO) == is_exact]):
            continue
        solves = [
            entry.solve(policy, FITTED, AUTO)
            for entry in grid.unlike_entries
            if entry.lists_scenarios
            for policy in policies
        ]
        settings = [
            f"{key}={','.join(_written(key, value) for value in values)}"
            for key, values in grid.settings.items()
            if not key.startswith("scenarios.") and not _is_default(key, values) and not is_idle(key, solves)
        ]
        chosen = [f"policy={','.join(policies)}", f"correlation={FITTED}", f"scenarios.count={count}"]
        commands.append(shlex.join(["flpbd", "run", *words, *chosen, *settings, f"out={config['out']}-{suffix}"]))
    return commands


def _is_default(key: str, values: list[Any]) -> bool:
    declared = setting(key)
    return values == [declared.unset] or (
        declared.default is not None and values == declared.checked(declared.default, key)
    )
