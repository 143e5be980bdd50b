"""flpbd generate"""

import argparse
from dataclasses import replace
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.formats import read_instance
from flpbd.files.instance_json import write_instance
from runner.commands.run import out_folder
from runner.config.compose import compose_config
from runner.config.overrides import command_overrides
from runner.exit_codes import DONE
from runner.grid.building import build_grid
from runner.grid.extending import show_value
from runner.grid.grid import dimension, shapes_instances
from runner.grid.instances import GIVEN, content_digest, load_instance


def main(options: argparse.Namespace) -> int:
    config = compose_config(command_overrides(options))
    folder, grid = Path(out_folder(config, "instances")), build_grid(config)
    settings = {key: values if shapes_instances(key) else values[:1] for key, values in grid.settings.items()}
    grid = replace(grid, policies=grid.policies[:1], methods=grid.methods[:1], settings=settings)
    folder.mkdir(parents=True, exist_ok=True)
    count = 0
    for cell in grid.cells():
        values = grid.settings_of(cell)
        instance = load_instance(entry := grid.instances[cell.instance], cell.correlation, values)
        swept = (f"{dimension(key)}{show_value(key, values[key])}" for key in grid.swept if entry.is_shaped_by(key))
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
