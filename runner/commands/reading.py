"""The instance that solve, evaluate and export are given."""

import argparse
import sys

from flpbd.files.formats import read_instance
from flpbd.generator.scenarios import Sample
from flpbd.model.demand import ALL
from flpbd.model.ids import Ids
from flpbd.model.instance import Instance


def instance_from(options: argparse.Namespace) -> Instance:
    asked = {"correlation": options.correlation, "scenario_count": options.scenarios, "scenario_seed": options.seed}
    sampling = {name: value for name, value in asked.items() if value is not None}
    instance = read_instance(options.file, format=options.format, **sampling)
    for field, default in instance.defaults.items():
        print(f"Filled in {field}: {default}", file=sys.stderr)
    sample = Sample(**{name.removeprefix("scenario_"): value for name, value in sampling.items()})
    if instance.scenarios == ALL == sample.count:
        if "scenario_seed" in sampling:
            print(f"Nothing is sampled for {ALL} scenarios, so --seed changes nothing.", file=sys.stderr)
    elif sampling and str(sample) not in instance.defaults.get("scenarios", ""):
        print(
            "The file has its own scenarios, so --correlation, --scenarios and --seed change nothing.", file=sys.stderr
        )
    return instance.with_rules(
        must_open=_facilities("--open", options.open, instance.facilities),
        must_close=_facilities("--close", options.close, instance.facilities),
        min_open=options.min_open,
        max_open=options.max_open,
    )


def _facilities(flag: str, words: list[str], ids: Ids) -> list[int]:
    """A word is an id, or several between commas. A number is an index, unless some ids are numbers too."""
    names = [name for word in words for name in ([word] if ids.find(word) is not None else word.split(","))]
    by_index = not any(name.isdecimal() for name in ids.given or ())
    names = [name if ids.find(name) is not None else name.strip() for name in names if name.strip()]
    return [ids.index(flag, int(name) if by_index and name.isdecimal() and len(name) < 20 else name) for name in names]
