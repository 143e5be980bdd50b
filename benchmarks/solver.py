"""The solver on the paper's grid and beyond it, through `flpbd run`: one core and 1 GiB per solve. Resumable.

python -m benchmarks.solver --tsplib-dir DIR [--literature-dir DIR] [--against OTHER/bin/flpbd] [PART...]
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measuring import FLPBD, measure, verdict
from runner.report.solves import solves as solves_of

Sweep = Callable[..., pd.DataFrame]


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


def small_solves(sweep: Sweep) -> pd.DataFrame:
    return sweep("small", "sweep=paper_small")


def large_solves(sweep: Sweep, draws: str) -> pd.DataFrame:
    solves = sweep("large", "sweep=paper_large", f"instance.draw={draws}", "limits.time=120")
    return solves[solves.draw.isin([int(draw) for draw in draws.split(",")])]


def small(sweep: Sweep) -> None:
    print(rows := summary(small_solves(sweep)))
    quick = rows.median_s.drop("ro").max() <= 0.5 and rows.median_s["ro"] <= 2
    print(f"All proven: {verdict(rows.proven.equals(rows.solves))}. Median 0.5 s, and 2 s for RO: {verdict(quick)}.")
    print(f"Peak memory 500 MiB: {verdict(rows.peak_mib.max() <= 500)}.")


def large(sweep: Sweep) -> None:
    print(rows := summary(large_solves(sweep, "1")))
    overall = rows.loc["all"]
    met = overall.proven >= 0.9 * overall.solves and overall.max_gap <= 0.5
    print(f"90% proven, the rest within 0.5%: {verdict(met)}.")
    print(f"Peak memory 500 MiB: {verdict(overall.peak_mib <= 500)}.")


def whole(sweep: Sweep) -> None:
    solves = pd.concat([small_solves(sweep), large_solves(sweep, "1,2,3")])
    print(summary(solves, "size"))
    print(solves.pivot_table("cpu_time", ["size", "gamma", "correlation"], "policy", "sum").round())
    proven, hours = (solves.status == "optimal").sum(), solves.cpu_time.sum() / 3600
    print(f"{proven} of {len(solves)} proven in {hours:.2f} CPU hours.")
    print(f"All in one hour: {verdict(proven == len(solves) and hours <= 1)}.")


def heuristic(sweep: Sweep) -> None:
    plans = sweep("heuristic", "sweep=paper_large", "instance.draw=1", "method=heuristic")
    solves = plans.merge(large_solves(sweep, "1"), on=["instance", "policy", "correlation"], suffixes=("", "_exact"))
    # Against the bound, which is the optimum wherever that is proven.
    solves["excess"] = 100 * (solves.objective / solves.bound_exact - 1)
    rows = pd.concat([solves, solves.assign(policy="all")]).groupby("policy", sort=False)
    print(rows[["excess", "cpu_time"]].agg(["mean", "max"]).round(2))
    print(
        f"Within 1% on average: {verdict(solves.excess.mean() <= 1)}. Under 1 s: {verdict(solves.cpu_time.max() < 1)}."
    )


def bigger(sweep: Sweep) -> None:
    common = ["instance.draw=1", "instance.pattern=PT1", "correlation=independent", "limits.time=120"]
    shapes = [("15x30", 50), ("15x30", 500), ("20x60", 50), ("40x200", 50)]
    solves = pd.concat(
        sweep(f"{size}-{count}", *common, f"instance.size={size}", f"scenarios.count={count}").assign(scenarios=count)
        for size, count in shapes
    )
    print(rows := summary(solves, "size", "scenarios"))
    print(
        solves[solves.status != "optimal"][["size", "gamma", "policy", "status", "gap"]].round(2).to_string(index=False)
    )
    met = rows.max_gap.notna().all() and rows.peak_mib.max() <= 1024
    print(f"A plan and a gap within 120 s and 1 GiB: {verdict(met)}.")


def literature(sweep: Sweep, folder: str) -> None:
    solves = sweep("literature", "instance=files", f"instance.path={folder}", "limits.time=60")
    print(summary(solves, "correlation"))
    unproven = solves.loc[solves.status != "optimal", ["instance", "size", "correlation", "policy", "status", "gap"]]
    print(unproven.round(2).to_string(index=False))
    print(f"No error: {verdict((solves.status != 'error').all())}.")


def side_by_side(sweep: Sweep, other: str, preset: str) -> None:
    """Both releases at the same time, a core each."""
    with ThreadPoolExecutor() as pool:
        runs = [
            pool.submit(sweep, f"{preset}-{name}", f"sweep={preset}", program=program)
            for name, program in (("here", FLPBD), ("other", other))
        ]
    solves = (
        runs[0]
        .result()
        .merge(runs[1].result(), on=["instance", "size", "policy", "correlation"], suffixes=("", "_other"))
    )
    print(
        rows := summary(solves, "size").assign(
            other_total_s=summary(solves.assign(cpu_time=solves.cpu_time_other), "size").total_s
        )
    )
    agree = np.allclose(solves.objective, solves.objective_other, rtol=2e-6)
    print(f"All proven, with the same optima: {verdict(agree and rows.proven.equals(rows.solves))}.")
    seconds, before = solves.cpu_time.sum(), solves.cpu_time_other.sum()
    print(f"{seconds:.0f} CPU s here and {before:.0f} in the other release: a ratio of {seconds / before:.3f}.")


PARTS = {part.__name__: part for part in (small, large, whole, heuristic, bigger)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    names = ", ".join(PARTS)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {names}, literature (default: all)")
    parser.add_argument("--tsplib-dir", required=True)
    parser.add_argument("--literature-dir", help="the .dat files for the part `literature`")
    parser.add_argument("--against", help="the flpbd command of another release, for `small_ratio` and `whole_ratio`")
    parser.add_argument("--out", type=Path, default=Path("sweeps/benchmarks"))
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    parts = dict(PARTS)
    if options.literature_dir:
        parts["literature"] = lambda sweep: literature(sweep, options.literature_dir)
    if options.against:
        parts["small_ratio"] = partial(side_by_side, other=options.against, preset="paper_small")
        parts["whole_ratio"] = partial(side_by_side, other=options.against, preset="paper")
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"unknown parts: {', '.join(unknown)}. Use {names} or, with --literature-dir, literature.")

    def sweep(name: str, *overrides: str, program: str = FLPBD) -> pd.DataFrame:
        where = [f"out={options.out / name}", f"tsplib_dir={options.tsplib_dir}", f"cluster.workers={options.workers}"]
        measure(program, "run", *overrides, *where)
        return solves_of(xr.open_zarr(options.out / name / "results.zarr").load())

    with pd.option_context("display.width", 200, "display.max_columns", 20):
        for name in options.parts or parts:
            print(f"\n== {name}", flush=True)
            parts[name](sweep)


if __name__ == "__main__":
    main()
