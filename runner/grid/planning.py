"""From a resolved config to a grid."""

import math
from itertools import product
from typing import Any

from flpbd.errors import InputError
from flpbd.generator.recipe import MAX_SCENARIOS, Recipe
from flpbd.methods.registry import choose_method
from flpbd.policy import Policy
from flpbd.validation import number
from runner.config.values import swept, text, whole
from runner.grid.grid import Grid, check_size
from runner.grid.instances import GIVEN
from runner.grid.limits import parse_time_limit
from runner.grid.sources import list_instances
from runner.units import parse_bytes

LIMIT_PARSERS: dict[str, Any] = {"limits.time": parse_time_limit, "limits.memory": parse_bytes}


def plan_grid(config: dict[str, Any]) -> Grid:
    policies, methods = swept("policy", config["policy"], text), swept("method", config["method"], text)
    check_methods(policies, methods)
    sampled = [name for name in swept("correlation", config["correlation"], text) if name != GIVEN]
    settings = _generator_settings(config)
    if config["instance"]["kind"] == "files":
        sampled, settings = [], {key: values[:1] for key, values in settings.items()}
    elif not sampled:
        raise InputError("correlation=given is for files. For generated instances, choose independent or spatial.")
    for key, parse in LIMIT_PARSERS.items():
        settings[key] = swept(key, config["limits"][key.removeprefix("limits.")], parse)
    settings["out_of_sample.count"] = swept("out_of_sample.count", config["out_of_sample"]["count"], _sample_size)

    cells_each = len(policies) * len(methods) * max(1, len(sampled)) * math.prod(map(len, settings.values()))
    check_size(cells_each)
    instances = list_instances(config, cells_each)
    given = [] if all(entry.is_generated for entry in instances.values()) else [GIVEN]
    return Grid(instances, policies, sampled + given, methods, settings)


def _sample_size(key: str, value: Any) -> int:
    if (count := whole(0, 10**7)(key, value)) == 1:
        raise InputError(f"{key} is 1, which gives no interval. Give 2 or more, or 0 for none.")
    return count


def check_methods(policies: list[str], methods: list[str]) -> None:
    for policy, method in product(policies, methods):
        try:
            choose_method(method, Policy(policy))
        except InputError as error:
            raise InputError(f"{error} Or leave {policy} out of policy=.") from None


def _generator_settings(config: dict[str, Any]) -> dict[str, list[Any]]:
    settings: dict[str, list[Any]] = {
        "scenarios.count": swept("scenarios.count", config["scenarios"]["count"], whole(1, MAX_SCENARIOS)),
        "scenarios.seed": swept("scenarios.seed", config["scenarios"]["seed"], whole(0, 2**32)),
    }
    recipe = {name: swept(f"recipe.{name}", value, number) for name, value in config["recipe"].items()}
    check_size(math.prod(map(len, recipe.values())))
    checked = [Recipe(**dict(zip(recipe, values, strict=True))) for values in product(*recipe.values())]  # type: ignore[arg-type]
    return settings | {
        f"recipe.{name}": list(dict.fromkeys(getattr(each, name) for each in checked)) for name in recipe
    }
