"""Every setting, declared once.

Defaults, checks, dimensions, notices, `compare`, the report, the help and docs/settings.md all follow from this table.
After a change, write that page again: python -m docs.reference
So that the help is instant, importing this loads no library.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from flpbd.files.history import DEFAULTS, checked_setting
from flpbd.generator.recipe import PATTERNS, Recipe
from flpbd.laws.correlation import BUILT_IN, GIVEN, KEEPS_SCENARIOS, RANGES, Correlation, traits
from flpbd.model.fields import COUNTS, PRICES, PROBABILITY
from flpbd.model.parameters import declared
from flpbd.model.policy import Policy
from runner.config.setting import EVERY_SOLVE, Changes, Scope, Setting, Solve, Sweeps
from runner.config.values import (
    UNSET,
    Values,
    decimals,
    flag,
    fresh_scenarios,
    instance_size,
    numbers,
    plain_value,
    text,
    time_limit,
)
from runner.units import parse_bytes

MAX_WORKERS = 10_000
# Where a config keeps correlation.strength and the like, since its `correlation` is the list of laws.
OF_THE_LAWS = "correlation_settings"
# And the parameters of the built-in methods that have been set, since its `method` is the list of methods.
METHOD_PARAMETERS = "method_parameters"
SEARCH_SEED, WORKERS, TODAYS_PLAN = "method.seed", "limits.workers", "today"
_PAPERS_FILES = "berlin52 eil51 eil76 kroA100 kroB100 kroC100 kroD100 kroE100 pr76 rat99 st70"

_TEXT, _FLAG = Values("text", text), Values("true or false", flag)
_PATH = Values("a path", text, is_verbatim=True, is_path=True)
_NAME = replace(_TEXT, is_verbatim=True)
_SHELL = Values("a line, or a list of lines", is_verbatim=True, is_shell=True)
_BYTES = Values("an amount such as 512MiB or 1GiB", parse_bytes)
_WALLTIME = Values("a time such as 4h or 04:00:00")
_SEED, _JOBS = numbers(0, 2**32, int), numbers(1, MAX_WORKERS, int)


def _is_filled_in(key: str, solve: Solve) -> bool:
    return solve.kind != "files" or key in solve.filled_by


def _scenario_count(key: str, value: Any) -> int | str:
    from flpbd.laws.sample import checked_count

    return checked_count(key, value)


def _is_its_method(key: str, solve: Solve) -> bool:
    from flpbd.solving.registry import PARAMETERS, takes_parameter

    name = key.removeprefix("method.")
    return takes_parameter(solve.method, solve.policy, name) if name in PARAMETERS else _is_named(key, solve.method)


def _has_search(_key: str, solve: Solve) -> bool:
    from flpbd.solving.registry import MEAN_DEMAND, is_built_in

    return is_built_in(solve.method) and solve.method != MEAN_DEMAND


def _can_spread(_key: str, solve: Solve) -> bool:
    from flpbd.solving.registry import can_spread

    return can_spread(solve.method)


def _acts_on_its_method(key: str, solve: Solve) -> bool:
    from flpbd.solving.registry import takes_scip_parameter

    return takes_scip_parameter(solve.method, key.removeprefix("scip."))


def _is_named(key: str, owner: str) -> bool:
    """Whether a key such as method.NAME.KEY has this owner for its NAME."""
    return key.split(".")[1] == owner


_GENERATED = Scope(
    "generated instances", lambda _, solve: solve.kind != "files", "To vary a file, use scale.* or set.*."
)
_SAMPLED = Scope(
    "instances whose scenarios are sampled",
    lambda key, solve: _is_filled_in(key, solve) or solve.correlation not in KEEPS_SCENARIOS,
    "To sample a file's demand_probability, remove its scenarios. scenarios.count=all gives their whole law.",
)
_LOGS = Scope("instances with a table of calls", lambda _, solve: solve.has_log, "docs/history.md describes one.")
_HISTORIES = replace(
    _LOGS, words=f"{_LOGS.words}, or a list of scenarios", covers=lambda _, solve: solve.lists_scenarios
)

_of_problem = partial(Setting, changes=Changes.PROBLEM, sweeps=Sweeps.DIMENSION)
_of_method = partial(Setting, changes=Changes.METHOD, sweeps=Sweeps.DIMENSION)
_of_axis = partial(Setting, changes=Changes.PROBLEM, sweeps=Sweeps.MAIN_AXIS)


def _main() -> Iterator[Setting]:
    presets = Values("demo, paper, paper_small, paper_large, or your own")
    yield Setting("sweep", "demo", presets, "The preset to start from. The demo has 32 solves, and paper 1,632.")
    yield Setting("out", None, _PATH, "The sweep's folder. By default sweeps/PRESET, or instances/PRESET for generate.")
    yield Setting("config_dir", None, _PATH, "Your own config folder. The same as --config-dir.")
    names = Values("fo, cd_co, od_co, ro, or your own", text)
    yield _of_axis("policy", ["fo", "cd_co", "od_co", "ro"], names, "The outsourcing policy.")
    yield _of_problem(
        "policy.*",
        None,
        Values("a number, text, true, false or null", plain_value),
        "An argument of your own policy, as policy.KEY or policy.NAME.KEY.",
        scope=Scope("the policy that has it", lambda key, solve: _is_named(key, solve.policy)),
        is_quantity=True,
        is_price=True,
        is_for_one_solve=True,
    )
    yield _of_axis(
        "correlation",
        ["independent", "spatial"],
        Values(f"{', '.join(BUILT_IN)}, or your own", text),
        f"The law of the calls. A file's own scenarios have the label {GIVEN}.",
        scope=replace(_SAMPLED, covers=lambda _, solve: solve.correlation != GIVEN, harmless=(GIVEN,)),
        is_for_one_file=True,
    )
    yield from _laws()
    names = Values("auto, heuristic, paper, branch_and_price, benders, split, mean_demand, wait_and_see, or your own")
    yield _of_axis(
        "method",
        ["auto"],
        replace(names, parse=text),
        "The algorithm. auto chooses an exact one for the policy.",
        changes=Changes.METHOD,
    )


def _laws() -> Iterator[Setting]:
    of_laws = partial(_of_problem, is_for_one_file=True, is_quantity=True)
    for name, meaning in {
        "strength": "The correlation of any two customers' normal variables. Under distance, of two at one site.",
        "range": "The distance at which the correlation falls to 1/e of its strength, as a share of the longest.",
        "path": "A table of the correlation matrix, with the customers' ids along its top and down its side.",
    }.items():
        owners = [law for law in BUILT_IN if name in traits(law).settings]
        words = f"the correlation {' and '.join(owners)}"
        scope = Scope(words, _is_of_its_law, f"Add correlation={owners[0]}.")
        default, values = (getattr(Correlation, name), decimals(*RANGES[name])) if name in RANGES else (None, _PATH)
        yield of_laws(
            f"correlation.{name}", default, values, meaning, scope=scope, is_optional=True, is_quantity=name in RANGES
        )
    yield of_laws(
        "correlation.*",
        None,
        Values("a number, text, true, false or null", plain_value),
        "An argument of your own sampler, as correlation.KEY or correlation.NAME.KEY.",
        scope=Scope("the sampler that has it", lambda key, solve: _is_named(key, solve.correlation)),
    )


def _is_of_its_law(key: str, solve: Solve) -> bool:
    return key.removeprefix("correlation.") in traits(solve.correlation).settings


def _instances() -> Iterator[Setting]:
    kinds = Values("synthetic, tsplib, files, or your own", text)
    yield _of_axis("instance.kind", "synthetic", kinds, "Where the instances come from.")
    meaning = "A file, a folder or a glob. A file's label is its stem, or its whole name if that ends in a number."
    yield _of_axis("instance.path", None, _PATH, meaning, choice="files")
    of_files = partial(Setting, changes=Changes.PROBLEM, choice="files", is_for_one_file=True)
    formats = Values("auto, json, csv, xlsx, dat, orlib, holmberg, ufllib or tsplib", text)
    yield of_files("instance.format", "auto", formats, "The format of the files.")
    yield of_files("instance.reading", None, _PATH, "YAML that says which sheet and which column is which.")
    meaning = "Today's plan, to compare each result with. For several instances, a folder with a plan named after each."
    scope = Scope("your own files", lambda _, solve: solve.kind == "files", "Add instance=files and instance.path.")
    yield Setting(TODAYS_PLAN, None, _PATH, meaning, scope=scope, is_for_one_solve=True)
    meaning = "The TSPLIB files to draw sites from. One with too few nodes for a size is left out of that size."
    yield _of_axis("instance.source", _PAPERS_FILES.split(), _TEXT, meaning, choice="tsplib")
    of_tsplib = Scope("instances from TSPLIB", lambda _, solve: solve.kind == "tsplib", "Add instance=tsplib.")
    yield Setting("tsplib_dir", "tsplib", _PATH, "The folder of NAME.tsp or NAME.tsp.gz files.", scope=of_tsplib)
    generated = partial(_of_axis, scope=_GENERATED)
    sizes = Values("facilities x customers", instance_size)
    yield generated("instance.size", "15x30", sizes, "The size of a generated instance.")
    yield generated("instance.draw", [1, 2, 3], _SEED, "The number of a random draw. Each has its own sites.")
    scope = replace(_GENERATED, instead=_in_place_of("capacity"))
    yield generated(
        "instance.gamma",
        [1, 4],
        numbers(0, 1e6),
        "The paper's capacity factor γ. Capacity is tight at 1, and loose at 4.",
        scope=scope,
    )
    meaning = "The mix of customers. In PT1 most have a medium probability of calling, and in PT2 a high one."
    yield generated("instance.pattern", ["PT1", "PT2"], Values("a pattern's name"), meaning)
    yield Setting(
        "instance.patterns.*",
        {name: list(shares) for name, shares in PATTERNS.items()},
        Values("[low,medium,high]"),
        "Defines a pattern: the shares of customers with low, medium and high demand.",
        changes=Changes.PROBLEM,
        scope=Scope(
            "generated instances of that pattern",
            lambda key, solve: key == f"instance.patterns.{solve.pattern}",
            "Choose it with instance.pattern.",
        ),
    )


def _scenarios() -> Iterator[Setting]:
    counts = Values("a whole number from 1 to 100000, or all", _scenario_count)
    meaning = "How many scenarios to sample. all solves on the whole law, for independent, shock, regimes or fitted."
    yield _of_problem("scenarios.count", 50, counts, meaning, scope=_SAMPLED, is_quantity=True, is_for_one_file=True)
    yield _of_problem(
        "scenarios.seed", 0, _SEED, "The seed of the sample of scenarios.", scope=_SAMPLED, is_for_one_file=True
    )
    for name, words, meaning in (
        ("period", "day, week, or a duration such as 8h", "The length of one scenario of a call log."),
        (
            "quiet",
            "skip, count or weekdays",
            "Whether periods with no row are left out, or are scenarios with no call.",
        ),
        ("from", "a date such as 2025-03-31", "The first date of the log to use."),
        ("to", "a date", "The last date of the log to use."),
        (
            "holdout",
            "a share such as 0.25, or a date",
            "Holds out this share of the last periods, or those after this date, and costs the plan on them.",
        ),
    ):
        values = Values(words, lambda key, value: checked_setting(key.removeprefix("history."), value) or UNSET)
        scope = _HISTORIES if name == "holdout" else _LOGS
        yield _of_problem(
            f"history.{name}", DEFAULTS[name], values, meaning, scope=scope, is_optional=True, is_for_one_file=True
        )
    yield Setting(
        "out_of_sample.count",
        10_000,
        Values("0, or a whole number from 2 to 1e+07", fresh_scenarios),
        "The number of fresh scenarios on which each plan is costed after its solve.",
        sweeps=Sweeps.DIMENSION,
        scope=replace(
            EVERY_SOLVE,
            words="instances with a demand_probability",
            instead="Add that to the file.",
            matters=lambda _, solve: solve.has_probabilities or solve.correlation != GIVEN,
            harmless=(0,),
        ),
    )


def _variations() -> Iterator[Setting]:
    scopes = {
        "outsourcing_cost": _of_policies("fo, cd_co, od_co", "Under ro, the price is external_cost."),
        "external_cost": _of_policies("ro", "Under the others, the price is outsourcing_cost."),
        "reassignment_cost": _of_policies("ro", "Add ro to the policies."),
        PROBABILITY: replace(
            _SAMPLED,
            words="sampled scenarios and the whole law, not on a file's own scenarios",
            covers=lambda _, solve: not (solve.lists_scenarios and solve.correlation == GIVEN),
        ),
    }
    for how, default, most, verb in (("scale", 1.0, 1e9, "Multiplies"), ("set", None, 1e15, "Gives one value to")):
        for name in (*PRICES, *COUNTS, PROBABILITY):
            after = ", and rounds half up" if name in COUNTS else ", up to 1" * (name == PROBABILITY)
            yield _of_problem(
                f"{how}.{name}",
                default,
                decimals(0, most),
                f"{verb} each {name}{after}.",
                scope=scopes.get(name, EVERY_SOLVE),
                is_optional=True,
                is_quantity=True,
                is_price=name in PRICES,
                is_for_one_file=True,
            )


def _of_policies(names: str, instead: str) -> Scope:
    """The scope of a price that only these built-in policies pay. A user's own policy may read any price."""
    others = set(Policy) - set(names.split(", "))
    words = f"the costs under {names} and your own policies"
    return replace(EVERY_SOLVE, words=words, instead=instead, matters=lambda _, solve: solve.policy not in others)


def _rules() -> Iterator[Setting]:
    for name, extreme in (("min_open", "fewest"), ("max_open", "most")):
        meaning = f"The {extreme} open facilities. It holds beside an instance's own rules."
        yield _of_problem(
            f"rules.{name}",
            None,
            numbers(0, 1e15, int),
            meaning,
            is_optional=True,
            is_quantity=True,
            is_for_one_file=True,
        )


def _recipe() -> Iterator[Setting]:
    for name, (kind, (least, most, meaning)) in declared(Recipe).items():
        scope = replace(_GENERATED, covers=_is_filled_in, instead=_in_place_of(name))
        if name in ("outsourcing_factor", "external_factor", "reassignment_factor"):
            scope = replace(scope, words="generated instances, and files that leave that cost out")
        elif name == "min_distance":
            scope = replace(_SAMPLED, covers=_is_filled_in)
        elif name == "extent":
            scope = replace(scope, words="synthetic instances", matters=lambda _, solve: solve.kind == "synthetic")
        yield _of_problem(
            f"recipe.{name}",
            getattr(Recipe, name),
            numbers(least, most, kind),
            meaning,
            scope=scope,
            is_quantity=name != "seed",
            is_price=name.replace("factor", "cost") in PRICES,
        )


def _in_place_of(constant: str) -> str:
    """The advice for a constant of the recipe that does not act on a file."""
    fields = [name for name in (*PRICES, *COUNTS) if name.removesuffix("_cost") in constant]
    name = PROBABILITY if constant.endswith(("_min", "_max")) else fields[-1] if fields else "*"
    return f"To vary a file, use scale.{name} or set.{name}."


def _methods() -> Iterator[Setting]:
    times = Values("a time such as 90, 90s, 2h or 1:30:00, or times by size such as {default:1h,20x60:2h}", time_limit)
    yield _of_method(
        "limits.time", "1h", times, "The most CPU time of one solve, over all its pieces and workers.", is_quantity=True
    )
    yield _of_method(
        "limits.memory", "1GiB", _BYTES, "The most resident memory of one solve. 1G is 1GiB, and 1GB is 1e9 bytes."
    )
    of_search = partial(_of_method, is_optional=True, is_quantity=True)
    meaning = (
        "The most counted work of one solve, in units of very roughly a CPU second. Unlike a time limit, it repeats."
    )
    yield of_search("limits.work", None, decimals(0, 1e15), meaning)
    yield of_search(
        "limits.gap", None, decimals(0, 1e15), "Stop within this gap, in percent, with the status feasible."
    )
    scope = Scope("the methods auto, branch_and_price and benders", _can_spread)
    meaning = "How many workers may share one solve, once no other cell waits. Each has the memory cap."
    yield of_search(WORKERS, 1, _JOBS, meaning, scope=scope)
    scope = Scope("the built-in methods, but for mean_demand", _has_search, "Give your own method an argument seed.")
    meaning = "The seed of the search. scenarios.seed is that of the sample."
    yield _of_method(SEARCH_SEED, 0, _SEED, meaning, scope=scope, is_optional=True, is_for_one_solve=True)
    yield _of_method(
        "method.*",
        None,
        Values("see docs/parameters.md", plain_value),
        "A parameter of a method, as method.KEY or method.NAME.KEY.",
        scope=Scope(
            "the methods that have it",
            _is_its_method,
            "Add such a method, or a policy that it solves. docs/parameters.md lists those that no longer act.",
        ),
        is_optional=True,
        is_quantity=True,
        is_for_one_solve=True,
    )
    values, meaning = Values("as in SCIP"), "One of SCIP's parameters, such as scip.limits/gap."
    scope = replace(
        EVERY_SOLVE,
        words="the formulations and your own methods",
        instead="The search takes only those that docs/limits.md lists.",
        matters=_acts_on_its_method,
    )
    yield of_search("scip.*", None, values, meaning, scope=scope, is_for_one_solve=True)
    yield Setting("scip_log", False, _FLAG, "Whether to keep SCIP's log of each solve.")
    yield Setting("tries", 3, numbers(1, 100, int), "How often a solve may crash before it ends as an error.")


def _cluster() -> Iterator[Setting]:
    kinds = Values("local, slurm, manual, or your own")
    yield Setting("cluster.kind", "local", kinds, "Where the solves run. Under manual, you start the workers.")
    meaning = "How many solves run at once. By default as cores and memory allow, 8 on SLURM, and any under manual."
    yield Setting("cluster.workers", None, _JOBS, meaning)
    yield Setting("cluster.host", None, _TEXT, "The driver's address. By default the one that routes to the nodes.")
    yield Setting("cluster.interface", None, _TEXT, "The network interface to take the driver's address from.")
    ports = Values("a port, or a range such as 8786-8796")
    yield Setting("cluster.port", None, ports, "The driver listens on the first free one. By default any port.")
    for name, default, values, meaning in (
        ("partition", None, _NAME, "The partition of the jobs. By default the site's."),
        ("account", None, _NAME, "The account of the jobs. By default the site's."),
        (
            "walltime",
            None,
            _WALLTIME,
            "The walltime of a worker's job. By default limits.time, plus the longer of that and an hour.",
        ),
        (
            "driver_walltime",
            None,
            _WALLTIME,
            "The walltime of the driver's job. By default a day, or four solves if longer.",
        ),
        ("driver_memory", "2GiB", _BYTES, "The memory of the driver's job. The default is enough for 1,000,000 cells."),
        (
            "solves_per_job",
            1,
            _JOBS,
            "Solves at once in each job. Raise it where jobs are limited, or get whole nodes.",
        ),
        ("max_queued_jobs", None, _JOBS, "The most worker jobs that may wait at once."),
        ("overhead", "512MiB", _BYTES, "The memory that a job asks for beyond limits.memory, per solve."),
        ("request_memory", True, _FLAG, "Whether a job asks for memory. Some sites refuse --mem."),
        ("prologue", [], _SHELL, "Shell commands that each job runs first, such as module load python."),
        ("extra_directives", [], _SHELL, "More options for each job, such as --qos=long."),
    ):
        yield Setting(f"cluster.{name}", default, values, meaning, choice="slurm")


SECTIONS = {
    title: list(declare())
    for title, declare in {
        "The sweep": _main,
        "Instances": _instances,
        "Scenarios": _scenarios,
        "What if": _variations,
        "Rules": _rules,
        "The generator's recipe": _recipe,
        "Limits and methods": _methods,
        "The cluster": _cluster,
    }.items()
}
SETTINGS = {each.key: each for section in SECTIONS.values() for each in section}
