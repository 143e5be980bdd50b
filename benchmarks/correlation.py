"""The solver on whole laws with correlated calls, and on the laws that are fitted to histories.

python -m benchmarks.correlation --tsplib-dir DIR [--truth FILE] [--against OTHER/bin/flpbd] [PART...]

The parts are small, large, history, conclusions and, with --against, one_regime. `--truth` is JSON with the strength
and the demand_probability that made each history.
"""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import flpbd
from benchmarks.measuring import FLPBD, verdict
from benchmarks.sweeps import Part, Sweep, new_parser, run_parts, summary
from runner.report.laws import against_strength, wrong_law
from runner.report.tables import losses

HISTORIES = Path(__file__).parent.parent / "tests" / "cases" / "history"
_EXACT = "policy=fo,cd_co,od_co", "scenarios.count=all", "out_of_sample.count=2"
_SMALL = "sweep=paper_small", "correlation=shock", "correlation.strength=0,0.1,0.5,0.9", *_EXACT


def _results(sweep: Sweep, name: str) -> xr.Dataset:
    dataset: xr.Dataset = xr.open_zarr(sweep.out / name / "results.zarr").load()
    return dataset


def small(sweep: Sweep, tsplib: str) -> None:
    """A shock of no strength is the independent law, and is solved as that."""
    solves = sweep("shock-small", *_SMALL, tsplib)
    print(summary(solves, "correlation_strength"))
    shocked, independent = (solves[(solves.correlation_strength > 0) == is_shocked] for is_shocked in (True, False))
    ratio = shocked.cpu_time.median() / independent.cpu_time.median()
    print(f"All proven: {verdict((shocked.status == 'optimal').all())}.")
    print(f"The median takes {ratio:.2f} times as long as with independent calls. At most 5: {verdict(ratio <= 5)}.")


def conclusions(sweep: Sweep, tsplib: str) -> None:
    """What the paper says of correlation, at the true optima of its small instances."""
    solves, dataset = sweep("shock-small", *_SMALL, tsplib), _results(sweep, "shock-small")
    print(against_strength(dataset).round(2).to_string(index=False))
    shares = solves.assign(outsourcing_percent=100 * solves.outsourcing_cost / solves.objective)
    shown = ["cpu_time", "setup_cost", "open_count", "outsourcing_cost", "outsourcing_percent"]
    print(shares.groupby(["gamma", "correlation_strength"])[shown].mean().round(2))
    print(losses(dataset).pivot_table("loss_percent", "gamma", "correlation_strength", margins=True).round(2))
    wrong = wrong_law(dataset).groupby(["assumed_law", "true_law"])
    print(wrong.agg({"mean_loss_percent": "mean", "max_loss_percent": "max"}).round(2))


def large(sweep: Sweep, tsplib: str) -> None:
    design = "sweep=paper_large", "instance.draw=1", "correlation=shock", "limits.time=120"
    print(rows := summary(sweep("shock-large", *design, *_EXACT, tsplib)))
    overall = rows.loc["all"]
    print(
        f"90% proven, the rest within 1%: {verdict(overall.proven >= 0.9 * overall.solves and overall.max_gap <= 1)}."
    )


def history(sweep: Sweep, truth: Path | None) -> None:
    files = "instance=files", f"instance.path={HISTORIES}", "limits.time=60"
    fitted = sweep("history-fitted", *files, "correlation=fitted", *_EXACT)
    print(fitted.pivot_table("gap", "instance", "policy", sort=False).round(2))
    limit = np.where(fitted.policy == "fo", 2, 5)
    print(f"Gaps within 2% under FO, and 5% otherwise: {verdict((fitted.gap <= limit).all())}.")
    print(f"Peak memory: {fitted.peak_memory.max() / 2**20:.0f} MiB.")
    if truth is None:
        return
    sweep("history-given", *files, "policy=fo")
    table = pd.concat(
        {name: _real_costs(sweep, name, json.loads(truth.read_text())) for name in ("given", "fitted")}, axis=1
    )
    print(table.round())
    saving = 100 * (1 - table["fitted", "real"] / table["given", "real"]).mean()
    error = 100 * (table["fitted", "objective"] / table["fitted", "real"] - 1).abs().max()
    print(f"Under the true law, FO plans on the fitted law save {saving:.1f}%. At least 4%: {verdict(saving >= 4)}.")
    print(f"Their stated cost is within {error:.1f}% of the real one. At most 12%: {verdict(error <= 12)}.")


def _real_costs(sweep: Sweep, name: str, truth: dict[str, dict[str, object]]) -> pd.DataFrame:
    results, rows = _results(sweep, f"history-{name}").sel(policy="fo").squeeze(), {}
    for label in results.instance.values:
        cell, law = results.sel(instance=label), truth[label]
        instance = flpbd.read_instance(HISTORIES / f"{label}.json").replace(
            scenarios="all", demand_probability=law["demand_probability"], shock_strength=law["strength"]
        )
        plan = flpbd.Plan(tuple(np.flatnonzero(cell.open).tolist()), tuple(map(int, cell.assignment.values)))
        stated = {each: cell[each].item() for each in ("objective", "fitted_cost")}
        rows[label] = stated | {"real": flpbd.evaluate(instance, plan, "fo").total}
    return pd.DataFrame(rows).T.dropna(axis=1)


def one_regime(sweep: Sweep, tsplib: str, other: str) -> None:
    """Both releases at the same time and on the same core, since a virtual machine's cores differ."""
    programs = {"here": FLPBD, "other": other}
    for name, program in programs.items():  # or else one might compile while the other solves
        sweep(f"warm-up-{name}", "instance.size=3x6", *_EXACT, program=program)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    design = "sweep=paper", "instance.draw=1", "correlation=independent", *_EXACT, tsplib
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(sweep, f"one-regime-{name}", *design, program=programs[name]) for name in programs]
    os.sched_setaffinity(0, cores)
    here, there = (run.result() for run in runs)
    print(summary(here, "size").assign(other_total_s=summary(there, "size").total_s))
    print(f"The same optima: {verdict(np.allclose(here.objective, there.objective, rtol=2e-6))}.")
    ratio = here.cpu_time.sum() / there.cpu_time.sum()
    print(f"It takes {ratio:.2f} of the other release's time. No slower: {verdict(ratio <= 1)}.")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--tsplib-dir", required=True)
    parser.add_argument("--truth", type=Path)
    parser.add_argument("--against", help="the flpbd command of another release")
    options = parser.parse_args()
    tsplib = f"tsplib_dir={options.tsplib_dir}"
    parts: dict[str, Part] = {part.__name__: partial(part, tsplib=tsplib) for part in (small, conclusions, large)}
    parts["history"] = partial(history, truth=options.truth)
    if options.against:
        parts["one_regime"] = partial(one_regime, tsplib=tsplib, other=options.against)
    run_parts(parts, options)


if __name__ == "__main__":
    main()
