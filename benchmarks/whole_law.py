"""The solver on the whole independent law, with no sample.

python -m benchmarks.whole_law --tsplib-dir DIR [--cases DIR] [small] [large] [literature] [largest]

`--cases` is the folder of benchmarks.beyond.
"""

from functools import partial
from pathlib import Path

import xarray as xr

from benchmarks.beyond import show
from benchmarks.measuring import verdict
from benchmarks.sweeps import Part, Sweep, new_parser, run_parts, summary
from runner.report.true_optimum import sample_errors

_EXACT = "scenarios.count=all"


def small(sweep: Sweep) -> None:
    """Beside 50 scenarios, in one sweep."""
    solves = sweep("law-small", "sweep=paper_small", "scenarios.count=50,all")
    print(rows := summary(solves, "scenarios_count"))
    exact, ratio = rows.loc["all", "all"], rows.median_s["all", "all"] / rows.median_s["50", "all"]
    print(f"All proven: {verdict(exact.proven == exact.solves)}.")
    print(f"The median takes {ratio:.2f} times as long. At most 3: {verdict(ratio <= 3)}.")
    print(sample_errors(xr.open_zarr(sweep.out / "law-small" / "results.zarr").load()).round(2).to_string(index=False))


def large(sweep: Sweep) -> None:
    print(rows := summary(sweep("law-large", "sweep=paper_large", "instance.draw=1", "limits.time=120", _EXACT)))
    overall = rows.loc["all"]
    met = overall.proven >= 0.95 * overall.solves and overall.max_gap <= 0.5
    print(f"95% proven, the rest within 0.5%: {verdict(met)}.")


def literature(sweep: Sweep, folder: Path) -> None:
    solves = sweep("law-literature", "instance=files", f"instance.path={folder}/*.dat", "limits.time=60", _EXACT)
    print(summary(solves))
    print(f"At most 3 open: {verdict((solves.status != 'optimal').sum() <= 3)}.")


def largest(sweep: Sweep) -> None:
    design = "instance.size=100x1000", "instance.draw=2", "instance.gamma=1,4", "instance.pattern=PT1"
    solves = sweep("law-largest", *design, "limits.time=120", _EXACT)
    show(solves, "gap", "cpu_time", "mib")
    print(f"Within 5%: {verdict((solves.gap <= 5).all())}.")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--tsplib-dir", required=True)
    parser.add_argument("--cases", type=Path)
    options = parser.parse_args()
    parts: dict[str, Part] = {part.__name__: part for part in (small, large, largest)}
    if options.cases:
        parts["literature"] = partial(literature, folder=options.cases / "literature")
    run_parts(parts, options, f"tsplib_dir={options.tsplib_dir}", "policy=fo,cd_co,od_co", "correlation=independent")


if __name__ == "__main__":
    main()
