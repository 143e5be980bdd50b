"""flpbd export"""

import argparse
from pathlib import Path

from flpbd.model.policy import Policy
from flpbd.solving.export import write_formulation
from runner.commands.given_instance import instance_from
from runner.errors import DONE


def main(options: argparse.Namespace) -> int:
    policy, path = Policy(options.policy), Path(options.out)
    write_formulation(instance_from(options), policy, path)
    print(f"The {policy} formulation is in {path.absolute()}")
    return DONE
