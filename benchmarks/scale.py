"""The time and memory of a sweep's bookkeeping, up to a million cells.

    python -m benchmarks.scale [--against OTHER/bin/flpbd] [--tsplib-dir DIR] [PART ...]

The folders are filled with copies of real records: this measures the bookkeeping, not the solves.
"""

import argparse
import itertools
import json
import shutil
import statistics
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.measuring import FLPBD, Usage, measure, verdict
from flpbd.results.words import table
from runner.grid.problem import problem_of
from runner.store.folder import SweepFolder
from runner.store.manifest import read_manifest
from runner.store.record import Record
from runner.store.record_file import line_of, read_record_file
from runner.units import GIB

SIZE = ["instance.size=15x30", "scenarios.count=50", "instance.gamma=1"]
WIDE = ["instance.size=10x10000", "instance.pattern=PT1", "policy=fo", "correlation=independent", "limits.time=60"]
WRITERS = 100
# By shape, a million cells.
MILLIONS = {
    "62,500 instances": ["instance.draw=range(62500)"],
    "62,500 seeds": ["scenarios.seed=range(62500)"],
}


def begin(folder: Path, overrides: list[str], program: str = FLPBD) -> Usage:
    """As a user does, and stopped after the first results."""
    return measure(program, "run", *SIZE, *overrides, f"out={folder}", until=lambda: _has_records(folder))


def _has_records(folder: Path) -> bool:
    return any(path.stat().st_size for path in folder.glob("records/*.log"))


def fill(folder: Path, samples: Path, pending: int = 0) -> None:
    """With copies of the records of the sweep `samples`, in its format, but for the last `pending` cells."""
    measure(sys.executable, "-m", "benchmarks.scale", "--fill", folder, samples, str(pending))


def _fill(folder: SweepFolder, source: SweepFolder, pending: int) -> None:
    """In a process of its own, since a child's peak memory starts at its parent's."""
    grid = read_manifest(folder).grid
    samples = [record for path in source.records.iterdir() for record in read_record_file(path)]
    solved = {record.cell for path in folder.records.iterdir() for record in read_record_file(path)}
    sites = next(sample.sites for sample in samples if sample.sites)
    run = next(folder.records.iterdir()).name[:8]
    files = [folder.record_file(f"{run}-{index}").open("wb") for index in range(WRITERS)]
    cells = (cell for cell in itertools.islice(grid.cells(), grid.size - pending) if cell not in solved)
    last = None
    for cell, sample, file in zip(cells, itertools.cycle(samples), itertools.cycle(files)):
        # As in a real sweep, one solve of each instance carries its sites.
        record = replace(sample, cell=cell, sites=None if cell.instance == last else sites)
        file.write(line_of(replace(record, problem=problem_of(grid, cell))) if sample.problem else _older_line(record))
        last = cell.instance
    for file in files:
        file.close()


def _older_line(record: Record) -> bytes:
    body = json.dumps({"format_version": 2} | record.to_json(), separators=(",", ":")).encode()
    return b"\n%08x %s\n" % (zlib.crc32(body), body)


def _row(name: str, usage: Usage, most: int | None = None) -> list[str]:
    target = f"{most} GiB: {verdict(usage.peak_bytes <= most * GIB)}" if most else ""
    return [name, f"{usage.seconds:.1f}", f"{usage.peak_bytes / 2**20:,.0f}", target]


def million(scratch: Path, samples: Path) -> Iterator[list[str]]:
    for shape, overrides in MILLIONS.items():
        yield _row(f"{shape}: a driver, with all still to do", begin(folder := scratch / "million", overrides), 2)
        fill(folder, samples, pending=32)
        yield _row(f"{shape}: resume, solving the last 32", measure(FLPBD, "resume", folder), 2)
        yield _row(f"{shape}: resume, with nothing to do", measure(FLPBD, "resume", folder), 2)
        yield _row(f"{shape}: status", measure(FLPBD, "status", folder))
        files = [path.stat().st_size for path in (folder / "results.zarr").rglob("*") if path.is_file()]
        yield [f"{shape}: results.zarr has {len(files):,} files and {sum(files) / 1e6:,.0f} MB", "", "", ""]
        shutil.rmtree(folder)


def wide(scratch: Path, samples: Path) -> Iterator[list[str]]:
    """Every cell has an instance of its own, which is the worst for the arrays of sites."""
    begin(folder := scratch / "wide", [*WIDE[1:], "instance.draw=range(25000)"])
    fill(folder, samples)
    usage = measure(FLPBD, "run", *SIZE[1:], *WIDE, "method=auto", "limits.memory=1GiB", f"out={folder}")
    yield _row("25,000 cells: a driver that adds a 10x10000 instance", usage, 1)
    yield _row("25,000 cells and that instance: resume", measure(FLPBD, "resume", folder), 1)


def report(scratch: Path, samples: Path, overrides: list[str] | None = None, other: str = "") -> Iterator[list[str]]:
    """Writes the report, and opens it in Chromium. That of the `other` version is opened in turns with it."""
    name, pages = "The paper's grid" if overrides else "100,000 cells", {}
    for whose, program in {name: FLPBD, f"{name}, by the other version": other}.items():
        if not program:
            continue
        folder, source = Path(tempfile.mkdtemp(dir=scratch)), samples if program == FLPBD else _theirs(scratch, other)
        if overrides:
            measure(program, "run", *overrides, f"out={folder}", until=partial(_has_records, folder))
        else:
            begin(folder, ["instance.draw=range(6250)"], program)
        fill(folder, source)
        yield _row(f"{whose}: report", measure(program, "report", folder))
        pages[whose] = folder / "report" / "index.html"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        rounds = np.median([[_open_and_sort(browser, page) for page in pages.values()] for _ in range(9)], axis=0)
    for (whose, page), (opening, sorting) in zip(pages.items(), rounds, strict=True):
        ratio = opening / rounds[-1, 0]
        target = f"ratio {ratio:.2f} of 1: {verdict(ratio <= 1)}" * bool(other and whose == name)
        yield [f"{whose}: opening its page of {page.stat().st_size / 1e6:.1f} MB", f"{opening:.2f}", "", target]
        yield [f"{whose}: sorting it", f"{sorting:.2f}", "", ""]


def _open_and_sort(browser: Browser, page: Path) -> tuple[float, float]:
    with browser.new_page() as tab:
        started = time.monotonic()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#list tbody tr")
        opened = time.monotonic()
        tab.get_by_role("button", name="CPU time").click()
        tab.wait_for_selector("[aria-sort]")
        return opened - started, time.monotonic() - opened


def _theirs(scratch: Path, other: str) -> Path:
    """Records by the other version, to fill its folders with."""
    measure(other, "run", *SIZE, f"out={scratch / 'theirs'}")
    return scratch / "theirs"


def status(scratch: Path, samples: Path, other: str) -> Iterator[list[str]]:
    """Each release on a folder of its own making, and this one on the other's too."""
    for program, source, name in ((FLPBD, samples, "ours"), (other, _theirs(scratch, other), "older")):
        begin(scratch / name, ["instance.draw=range(6250)"], program)
        fill(scratch / name, source)
        measure(program, "resume", scratch / name)
    commands = {
        "the other release": (other, "older"),
        "this one": (FLPBD, "ours"),
        "this one, on the other's folder": (FLPBD, "older"),
    }
    rounds = [[measure(program, "status", scratch / name) for program, name in commands.values()] for _ in range(5)]
    medians = [statistics.median(usage.seconds for usage in usages) for usages in zip(*rounds, strict=True)]
    for index, name in enumerate(commands):
        ratio = medians[index] / medians[0]
        row = _row(f"100,000 cells: status by {name}", replace(rounds[0][index], seconds=medians[index]))
        yield [*row[:3], f"ratio {ratio:.2f} of 0.2: {verdict(ratio <= 0.2)}" * bool(index)]


def main() -> None:
    parts: dict[str, Callable[[Path, Path], Iterator[list[str]]]] = {"million": million, "wide": wide, "report": report}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--against", help="another version's flpbd command, to time the page and status beside")
    parser.add_argument("--tsplib-dir", help="also the report of the paper's grid")
    parser.add_argument("--fill", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fill:
        folder, source, pending = options.fill
        return _fill(SweepFolder.at(folder), SweepFolder.at(source), int(pending))
    with tempfile.TemporaryDirectory(dir=".") as name:
        scratch = Path(name).resolve()
        measure(FLPBD, "run", *SIZE, f"out={(samples := scratch / 'samples')}")
        parts["report"] = partial(report, other=options.against or "")
        runs = [parts[part](scratch, samples) for part in options.parts or parts]
        runs += [status(scratch, samples, options.against)] if options.against and not options.parts else []
        paper = ["sweep=paper", f"tsplib_dir={options.tsplib_dir}"]
        runs += [report(scratch, samples, paper)] if options.tsplib_dir else []
        for run in runs:
            print(table(["", "s", "peak MiB", "target"], list(run), labels=1), flush=True)


if __name__ == "__main__":
    main()
