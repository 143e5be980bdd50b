"""flpbd schema"""

import argparse

from flpbd.files.instance_json import SCHEMA
from runner.errors import DONE


def main(_options: argparse.Namespace) -> int:
    print(SCHEMA.read_text(encoding="utf-8"), end="")
    return DONE
