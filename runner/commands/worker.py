"""flpbd worker"""

import argparse
import math
import signal
import sys

from flpbd.errors import InputError
from flpbd.model.validation import number
from runner.cluster.guest import Guest
from runner.config.settings import MAX_WORKERS
from runner.errors import DONE
from runner.store.folder import SweepFolder
from runner.units import parse_seconds


def main(options: argparse.Namespace) -> int:
    folder = SweepFolder.at(options.folder)
    if folder.root.is_file():
        raise InputError(f"{options.folder} is a file. Give the sweep's folder.")
    slots = int(number("--solves", options.solves, least=1, most=MAX_WORKERS, whole=True))
    lifetime = math.inf if options.lifetime is None else parse_seconds("--lifetime", options.lifetime)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(DONE))  # how a batch system ends a job
    return Guest(folder, slots, lifetime, lambda: _is_solved(folder), lambda text: print(text, file=sys.stderr)).serve()


def _is_solved(folder: SweepFolder) -> bool:
    from runner.store.results import read_results  # with numpy, which a worker that only waits has no need of

    records = read_results(folder).records
    return len(records.solved(cells := records.layout.places())) == len(cells)
