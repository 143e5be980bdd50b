"""The instance that solve, evaluate, export and inspect are given."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from flpbd.errors import InputError, unknown_name
from flpbd.files.formats import instance_at
from flpbd.files.proposal.propose import Proposal
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import BUILT_IN, GIVEN, Correlation
from flpbd.laws.sample import Sample
from flpbd.model.demand import ALL, Scenarios
from flpbd.model.ids import Ids
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy
from flpbd.notices import passed_on
from flpbd.solving.registry import AUTO
from runner.config.lookup import name_if_idle
from runner.config.setting import Setting, Solve
from runner.config.settings import SETTINGS
from runner.config.values import UNSET
from runner.grid.instances import history_of, variation_of, varied
from runner.grid.loading import LawFiles

_SAMPLING = {"correlation": "correlation", "count": "scenarios.count", "seed": "scenarios.seed"}


def _starts(takes: Callable[[Setting], bool]) -> tuple[str, ...]:
    """How these settings' overrides begin. A misspelt member of a family then gets that family's error."""
    taken = filter(takes, SETTINGS.values())
    return tuple(
        dict.fromkeys(f"{each.key}=" if each.choice or "." not in each.key else f"{each.family}." for each in taken)
    )


def other_overrides(options: argparse.Namespace) -> list[str]:
    """The overrides that are not about the file. One that the command does not take is an error."""
    taken = _starts(options.takes)
    for override in options.overrides:
        if not override.lstrip("+").startswith(taken):
            names = ", ".join(start[:-1] if start.endswith("=") else f"{start}*" for start in taken)
            raise InputError(f"This command takes one FILE, and only {names} as overrides. Remove {override!r}.")
    of_the_file = _starts(lambda setting: setting.is_for_one_file)
    return [override for override in options.overrides if not override.lstrip("+").startswith(of_the_file)]


def instance_from(options: argparse.Namespace) -> Instance:
    """The instance, after a word on standard error about all that was filled in."""
    instance = read_given(options)
    for field, default in instance.defaults.items():
        print(f"Filled in {field}: {default}", file=sys.stderr)
    return instance


def read_given(options: argparse.Namespace, show: Callable[[Proposal], None] = lambda _: None) -> Instance:
    settings = file_settings(options)
    reading, format = settings.get("instance.reading"), settings.get("instance.format", "auto")
    sampling = {name: settings.pop(key) for name, key in _SAMPLING.items() if key in settings}
    law = _correlation(options, sampling.get("correlation", GIVEN), settings)
    sample = Sample(law, sampling.get("count", Sample.count), sampling.get("seed", Sample.seed))
    instance = instance_at(
        Path(options.file), format, reading, history_of(settings), sample, Recipe(), show, variation_of(settings)
    )
    _name_idle_settings(options, settings, instance, sample)
    if instance.scenarios == ALL == sample.count:
        if "seed" in sampling:
            print(f"Nothing is sampled for {ALL} scenarios, so --seed changes nothing.", file=sys.stderr)
    elif (
        sampling
        and sampling != {"correlation": GIVEN}
        and not (isinstance(instance.demand, Scenarios) and instance.demand.law)
    ):
        ways = " To sample its regimes, add --correlation regimes." * bool(instance.regimes)
        print(
            f"The file has its own scenarios, so --correlation, --scenarios and --seed change nothing.{ways}",
            file=sys.stderr,
        )
    return varied(instance, settings).with_rules(
        must_open=chosen_facilities("--open", options.open, instance.facilities),
        must_close=chosen_facilities("--close", options.close, instance.facilities),
        min_open=options.min_open,
        max_open=options.max_open,
    )


def _correlation(options: argparse.Namespace, name: str, settings: dict[str, Any]) -> Correlation:
    if name in BUILT_IN:
        return LawFiles().correlation(name, settings)
    # Hydra is slow to import, and only a sampler of the user's own needs it.
    from runner.config.compose import compose_config
    from runner.config.overrides import Assignment, command_overrides
    from runner.grid.code_checks import users_code

    own = [each for each in options.overrides if each.lstrip("+").startswith("correlation.")]
    given = command_overrides(argparse.Namespace(overrides=own, config_dir=options.config_dir))
    config = compose_config([Assignment("correlation", name), *given])
    code, arguments = users_code(config)
    for key in (key for key, values in arguments.items() if len(values) > 1):
        raise InputError(f"{key} has several values. Give one, or sweep them with flpbd run.")
    for key in (key for key in list(settings) if key.startswith("correlation.")):
        if f"correlation.{name}.{key.rpartition('.')[2]}" in arguments:
            del settings[key]
    files = LawFiles({name: code[f"correlation.{name}"]})
    return files.correlation(name, {key: values[0] for key, values in arguments.items()})


def _name_idle_settings(options: argparse.Namespace, keys: Iterable[str], instance: Instance, sample: Sample) -> None:
    """Give a notice for each setting that changes nothing here. Reading the file has done so for history.*."""
    is_listed = isinstance(instance.demand, Scenarios) and not instance.demand.law
    law = GIVEN if is_listed else sample.correlation.name
    policies = [options.policy] if "policy" in options else list(Policy)
    solves = [Solve(policy, law, AUTO, has_log=True, lists_scenarios=is_listed) for policy in policies]
    with passed_on() as notices:
        for key in (key for key in keys if not key.startswith("history.")):
            name_if_idle(key, solves)
    instance.notices += tuple(notices)


def file_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The flags and overrides about the file. They are plain values, so Hydra need not be imported."""
    flags = {
        "instance.reading": options.reading,
        "instance.format": None if options.format == "auto" else options.format,
        "correlation": options.correlation,
        "scenarios.count": options.scenarios,
        "scenarios.seed": options.seed,
    }
    settings = {key: value for key, value in flags.items() if value is not None}
    others = other_overrides(options)
    for override in (each for each in options.overrides if each not in others):
        key, _, value = override.lstrip("+").partition("=")
        value = unquoted(value)
        if "," in value and key not in ("instance.reading", "correlation.path"):
            raise InputError(f"{key} has several values. Give one, or sweep them with flpbd run.")
        if str(settings.setdefault(key, value)) != value:
            raise InputError(f"{key} is given twice. Give it once.")
    is_users = settings.get("correlation", GIVEN) not in BUILT_IN  # its arguments are checked with its config
    return {
        key: value if is_users and key.startswith("correlation.") else _checked(key, value)
        for key, value in settings.items()
        if value not in ("null", UNSET)
    }


def unquoted(value: str) -> str:
    return value[1:-1] if value[:1] + value[-1:] in ("''", '""') else value


def _checked(key: str, text: str | int) -> Any:
    if key not in SETTINGS:
        family = key.partition(".")[0] + "."
        raise unknown_name("key", key, [known for known in SETTINGS if known.startswith(family) and "*" not in known])
    value: Any = text
    if isinstance(text, str) and (SETTINGS[key].is_quantity or key == "scenarios.seed"):
        with contextlib.suppress(ValueError):
            value = float(text)
    return SETTINGS[key].values.parse(key, value)


def chosen_facilities(flag: str, words: list[str], ids: Ids) -> list[int]:
    """A word is an id, or several between commas. A number is an index, unless some ids are numbers too."""
    names = [name for word in words for name in ([word] if ids.find(word) is not None else word.split(","))]
    by_index = not any(name.isdecimal() for name in ids.given or ())
    names = [name if ids.find(name) is not None else name.strip() for name in names if name.strip()]
    return [ids.index(flag, int(name) if by_index and name.isdecimal() and len(name) < 20 else name) for name in names]
