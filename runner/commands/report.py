"""flpbd report"""

import argparse
from os import PathLike
from pathlib import Path

from runner.errors import DONE
from runner.report.writing import write_report
from runner.store.dataset import current_dataset
from runner.store.folder import SweepFolder

_BYTES_PER_CELL = 5000  # for the tables and the page, as benchmarks/scale.py measures


def main(options: argparse.Namespace) -> int:
    print(f"Report:  {report(options.folder)}")
    return DONE


def report(place: str | PathLike[str]) -> Path:
    folder = SweepFolder.at(place)
    sweep = folder.root if folder.manifest.exists() else None
    return write_report(current_dataset(folder, _BYTES_PER_CELL), folder.report, folder.root.name, sweep)
