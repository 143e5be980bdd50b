"""Benchmarks that go through `flpbd run`, with one core and 1 GiB per solve. Their folders make them resumable."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from benchmarks.measuring import FLPBD, measure
from runner.report.solves import solves as solves_of


@dataclass(frozen=True)
class Sweep:
    out: Path
    settings: tuple[str, ...]  # of every sweep

    def __call__(self, name: str, *overrides: str, program: str = FLPBD) -> pd.DataFrame:
        measure(program, "run", *overrides, *self.settings, f"out={self.out / name}")
        return solves_of(xr.open_zarr(self.out / name / "results.zarr").load())


Part = Callable[[Sweep], None]


def new_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="(default: all)")
    parser.add_argument("--out", type=Path, default=Path("sweeps/benchmarks"))
    parser.add_argument("--workers", type=int, default=1)
    return parser


def run_parts(parts: Mapping[str, Part], options: argparse.Namespace, *settings: str) -> None:
    if unknown := set(options.parts) - parts.keys():
        raise SystemExit(f"Unknown parts: {', '.join(unknown)}. With these options there are: {', '.join(parts)}.")
    sweep = Sweep(options.out, (f"cluster.workers={options.workers}", *settings))
    with pd.option_context("display.width", 200, "display.max_columns", 20, "display.max_rows", 200):
        for name in options.parts or parts:
            print(f"\n== {name}", flush=True)
            parts[name](sweep)


def summary(solves: pd.DataFrame, *by: str) -> pd.DataFrame:
    rows = pd.concat([solves, solves.assign(policy="all")]).groupby([*by, "policy"], sort=False)
    return rows.agg(
        solves=("status", "size"),
        proven=("status", lambda status: (status == "optimal").sum()),
        median_s=("cpu_time", "median"),
        max_s=("cpu_time", "max"),
        total_s=("cpu_time", "sum"),
        max_gap=("gap", lambda gap: gap.max(skipna=False)),
        peak_mib=("peak_memory", lambda peak: peak.max() / 2**20),
    ).round(2)
