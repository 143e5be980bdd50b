"""flpbd report"""

import argparse
from os import PathLike
from pathlib import Path

from runner.exit_codes import DONE
from runner.report.writing import write_report
from runner.store.dataset import current_dataset
from runner.store.folder import SweepFolder


def main(options: argparse.Namespace) -> int:
    print(f"Report:  {report(options.folder)}")
    return DONE


def report(place: str | PathLike[str]) -> Path:
    folder = SweepFolder.at(place)
    return write_report(current_dataset(folder), folder.report, folder.root.name)
