"""flpbd generate"""

import argparse
from dataclasses import replace
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.formats import read_instance
from flpbd.files.instance_json import write_instance
from flpbd.laws.correlation import GIVEN
from flpbd.model.policy import Policy
from flpbd.solving.registry import AUTO
from runner.commands.run import out_folder
from runner.config.compose import compose_config, given_keys
from runner.config.lookup import dimension, is_of_the_problem
from runner.config.overrides import command_overrides
from runner.errors import DONE
from runner.grid.from_config import build_grid
from runner.grid.grid import PATH
from runner.grid.instances import content_digest
from runner.grid.loading import load_instance
from runner.grid.union import show_value


def _in_a_name(key: str, value: object) -> str:
    return Path(str(value)).name if key == PATH else show_value(key, value).replace("/", "_")


def main(options: argparse.Namespace) -> int:
    config = compose_config(assignments := command_overrides(options))
    folder, grid = Path(out_folder(config, "instances")), build_grid(config, given_keys(config, assignments))
    settings = {key: values if is_of_the_problem(key) else values[:1] for key, values in grid.settings.items()}
    grid = replace(grid, policies=[Policy.FO], methods=[AUTO], settings=settings)
    folder.mkdir(parents=True, exist_ok=True)
    count = 0
    for cell in grid.cells():
        instance = load_instance(
            grid.instances[cell.instance], cell.correlation, grid.settings_of(cell), grid.law_files
        )
        swept = (f"{dimension(key)}{_in_a_name(key, value)}" for key, value in grid.swept_values(cell).items())
        instance.name = "-".join([cell.instance, *([] if cell.correlation == GIVEN else [cell.correlation]), *swept])
        path = folder / f"{instance.name}.json"
        if not path.exists():
            draft = path.with_name(f".{path.name}.draft")
            write_instance(instance, draft)
            draft.replace(path)
        elif content_digest(read_instance(path)) != content_digest(instance):
            raise InputError(f"{path} already holds a different instance. Remove it, or choose another out=DIR.")
        count += 1
    print(f"{count:,} instances are in {folder.absolute()}")
    return DONE
