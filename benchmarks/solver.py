"""The solver on the paper's grid.

python -m benchmarks.solver --tsplib-dir DIR [small] [large] [whole] [heuristic]
python -m benchmarks.solver --tsplib-dir DIR --against OTHER/bin/flpbd [small_ratio] [whole_ratio]
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import FLPBD, verdict
from benchmarks.sweeps import Part, Sweep, new_parser, run_parts, summary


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


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--tsplib-dir", required=True)
    parser.add_argument("--against", help="the flpbd command of another release")
    options = parser.parse_args()
    parts: dict[str, Part] = {part.__name__: part for part in (small, large, whole, heuristic)}
    if options.against:
        parts["small_ratio"] = partial(side_by_side, other=options.against, preset="paper_small")
        parts["whole_ratio"] = partial(side_by_side, other=options.against, preset="paper")
    run_parts(parts, options, f"tsplib_dir={options.tsplib_dir}")


if __name__ == "__main__":
    main()
