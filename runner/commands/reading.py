"""The instance that solve, evaluate and export are given."""

import argparse
import sys

from flpbd.files.formats import read_instance
from flpbd.generator.scenarios import Sample
from flpbd.model.instance import Instance


def instance_from(options: argparse.Namespace) -> Instance:
    asked = {"correlation": options.correlation, "scenario_count": options.scenarios, "scenario_seed": options.seed}
    sampling = {name: value for name, value in asked.items() if value is not None}
    instance = read_instance(options.file, format=options.format, **sampling)
    for field, default in instance.defaults.items():
        print(f"Filled in {field}: {default}", file=sys.stderr)
    sample = Sample(**{name.removeprefix("scenario_"): value for name, value in sampling.items()})
    if sampling and str(sample) not in instance.defaults.get("scenarios", ""):
        print(
            "The file has its own scenarios, so --correlation, --scenarios and --seed change nothing.", file=sys.stderr
        )
    return instance
