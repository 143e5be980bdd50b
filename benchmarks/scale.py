"""How planning, resuming, `status`, the dataset and the report grow from 10,000 to 100,000 cells.

    python -m benchmarks.scale [--tsplib-dir DIR]

The folders are filled with copies of real 15x30 records: this measures the bookkeeping, not the solves.
"""

import argparse
import itertools
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from playwright.sync_api import sync_playwright

from benchmarks.measuring import FLPBD, Usage, measure, verdict
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.driver.sweep import publish_records
from runner.store.best_records import BestRecords
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest, write_manifest
from runner.store.record import Record
from runner.store.record_file import RecordFile
from runner.summary import table

SIZE = ["instance.size=15x30", "scenarios.count=50"]
WRITERS = 100


def filled(folder: Path, overrides: list[str], samples: list[Record]) -> None:
    request = new_request(parse_overrides([*overrides, f"out={folder}"]))
    assert request.grid is not None
    request.folder.records.mkdir(parents=True)
    write_manifest(request.folder, Manifest(request.config, request.grid))
    files = itertools.cycle([RecordFile(request.folder.record_file(f"worker-{index}")) for index in range(WRITERS)])
    with patch("os.fsync"):
        for cell, sample, file in zip(request.grid.cells(), itertools.cycle(samples), files):
            # As in a real sweep, only the solves of an instance's first policy carry its sites.
            sites = sample.sites if cell.policy == request.grid.policies[0] else None
            file.append(replace(sample, cell=cell, sites=sites))


def build_dataset(path: str) -> None:
    folder = SweepFolder.at(path)
    publish_records(folder, read_manifest(folder), BestRecords.read(folder).best)


def report_page(folder: Path) -> str:
    """Writes the report, and opens it in Chromium."""
    usage, page = measure(FLPBD, "report", folder), folder / "report" / "index.html"
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        started = time.monotonic()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#list tbody tr")
        opened = time.monotonic()
        tab.get_by_role("button", name="CPU time").click()
        tab.wait_for_selector("[aria-sort]")
        sorting = time.monotonic() - opened
    writing = f"written in {usage.seconds:.0f} s and {usage.peak_bytes / 2**20:,.0f} MiB"
    return f"{page.stat().st_size / 1e6:.1f} MB, {writing}; opens in {opened - started:.1f} s, sorts in {sorting:.1f} s"


def steps(folder: Path, overrides: list[str], samples: list[Record]) -> dict[str, Usage]:
    planning = measure(FLPBD, "run", *overrides, f"out={folder}", "--dry-run")
    filled(folder, overrides, samples)
    return {
        "planning": planning,
        "status": measure(FLPBD, "status", folder),
        "dataset": measure(sys.executable, "-m", "benchmarks.scale", "--build-dataset", folder),
        "resume": measure(FLPBD, "resume", folder),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tsplib-dir", help="also time the paper's grid")
    parser.add_argument("--build-dataset", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.build_dataset:
        return build_dataset(options.build_dataset)
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        folder = Path(scratch).resolve()
        measure(FLPBD, "run", *SIZE, "policy=fo", f"out={folder / 'real'}")
        samples = list(BestRecords.read(SweepFolder.at(folder / "real")).best.values())
        # 16 cells per draw.
        small, large = (
            steps(folder / str(draws), [*SIZE, "instance.gamma=1", f"instance.draw=range({draws})"], samples)
            for draws in (625, 6250)
        )
        rows = []
        for name, (few, many) in ((name, (small[name], large[name])) for name in small):
            ratios = many.seconds / few.seconds, many.peak_bytes / few.peak_bytes
            times = f"{few.seconds:.1f}", f"{many.seconds:.1f}", f"{ratios[0]:.1f}"
            memory = f"{few.peak_bytes / 2**20:.0f}", f"{many.peak_bytes / 2**20:.0f}", f"{ratios[1]:.1f}"
            rows.append([name, *times, *memory, verdict(max(ratios) <= 10)])
        print(table(["", "10,000: s", "100,000: s", "ratio", "10,000: MiB", "100,000: MiB", "ratio", "10x"], rows, 1))
        files = [path for path in (folder / "6250").rglob("*") if path.is_file()]
        megabytes = sum(path.stat().st_size for path in files) / 1e6
        print(f"100,000 cells from {WRITERS} workers: {len(files)} files, logs aside, and {megabytes:.0f} MB")
        print(f"Their report: {report_page(folder / '6250')}")

        if options.tsplib_dir:
            paper = steps(folder / "paper", ["sweep=paper", f"tsplib_dir={options.tsplib_dir}"], samples)
            for name in ("planning", "status"):
                seconds = paper[name].seconds
                print(f"The paper's grid, {name}: {seconds:.2f} s, target 3 s: {verdict(seconds < 3)}")
            print(f"Its report: {report_page(folder / 'paper')}")


if __name__ == "__main__":
    main()
