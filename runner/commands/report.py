"""flpbd report"""

import argparse

import xarray as xr

from runner.cli import DONE
from runner.report.writing import write_report
from runner.store.dataset import build_dataset
from runner.store.folder import SweepFolder
from runner.store.ledger import Ledger
from runner.store.manifest import read_manifest


def main(options: argparse.Namespace) -> int:
    report(options.folder)
    return DONE


def report(place: str) -> None:
    """From results.zarr if that is all there is. The records are fresher during a run and after a crash."""
    folder = SweepFolder.at(place)
    if folder.dataset.is_dir() and not (folder.manifest.exists() and any(folder.records.glob("*.log"))):
        dataset = xr.open_zarr(folder.dataset).load()
    else:
        dataset = build_dataset(read_manifest(SweepFolder.existing(place)), Ledger.read(folder).best)
    print(f"Report:  {write_report(dataset, folder.report, folder.root.name)}")
