"""The solver outside the paper's grid: larger sizes, other shapes, and the literature's files.

python -m benchmarks.beyond [--draw 2] [large] [hurried] [shapes] [growth]
python -m benchmarks.beyond --cases DIR [published] [literature] [harder]

DIR has a folder of files for each of those three parts. docs/benchmarks.md lists them.
"""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.measuring import verdict
from benchmarks.shapes import AWKWARD, GROWING, LARGE, MANY_SCENARIOS, QUICK, Shape
from benchmarks.sweeps import Part, Sweep, new_parser, run_parts, summary
from flpbd import write_instance


def solves_of(sweep: Sweep, name: str, shapes: Iterable[Shape], draw: int, *overrides: str) -> pd.DataFrame:
    folder = sweep.out / f"{name}-{draw}-instances"
    folder.mkdir(parents=True, exist_ok=True)
    for shape in shapes:
        if not (path := folder / f"{shape}.json").exists():
            write_instance(shape.instance(draw), path)
    return sweep(f"{name}-{draw}", "instance=files", f"instance.path={folder}", *overrides)


def show(solves: pd.DataFrame, *values: str, rows: tuple[str, ...] = ("instance",)) -> None:
    solves = solves.assign(mib=solves.peak_memory / 2**20)
    print(solves.pivot_table(list(values), list(rows), "policy", sort=False).round(2))


def large(sweep: Sweep, draw: int) -> None:
    solves = solves_of(sweep, "large", LARGE, draw, "limits.time=120")
    show(solves, "gap", "mib")
    show(solves, "objective", "bound", "cpu_time")
    for shape, target in LARGE.items():
        print(f"{shape} within {target}%: {verdict((solves[solves.instance == str(shape)].gap <= target).all())}.")


def hurried(sweep: Sweep, draw: int) -> None:
    solves = solves_of(sweep, "hurried", [*LARGE, MANY_SCENARIOS], draw, "limits.time=15")
    show(solves, "gap", "cpu_time", "mib")
    print(f"Within 12%: {verdict((solves.gap <= 12).all())}. 1 s over: {verdict((solves.cpu_time <= 16).all())}.")


def shapes(sweep: Sweep, draw: int) -> None:
    solves = solves_of(sweep, "shapes", [*QUICK, *AWKWARD], draw, "limits.time=20")
    show(solves, "cpu_time", "gap")
    quick = solves[solves.instance.isin([str(shape) for shape in QUICK])]
    print(f"The first {len(QUICK)} shapes proven: {verdict((quick.status == 'optimal').all())}.")

    # `auto` runs the same code as branch_and_price or benders. A slower rival would meet the target anyway.
    limit = max(1, round((solves.cpu_time[solves.status == "optimal"].max() - 1) / 3))
    if (slow := solves[solves.cpu_time > 1]).empty:
        return
    contested = [shape for shape in (*QUICK, *AWKWARD) if str(shape) in set(slow.instance)]
    rivals = pd.concat(
        solves_of(sweep, method, contested, draw, f"method={method}", f"limits.time={limit}", *policy)
        for method, *policy in (["paper"], ["split", "policy=ro"])
    )
    best = rivals[rivals.status == "optimal"].groupby(["instance", "policy"]).cpu_time.min().rename("rival")
    both = slow.join(best, on=["instance", "policy"])
    print(f"Where `auto` takes over 1 s, and a written-out formulation has a proof within {limit} s:")
    print(both.dropna(subset="rival")[["instance", "policy", "cpu_time", "rival"]].round(2).to_string(index=False))
    print(f"Within 3 times that, plus 1 s: {verdict(not (both.cpu_time > 3 * both.rival + 1).any())}.")


def growth(sweep: Sweep, draw: int) -> None:
    """The time to a gap of 1%."""
    show(solves_of(sweep, "growth", GROWING, draw, "limits.time=30", "scip.limits/gap=0.01"), "cpu_time", "gap", "mib")


def published(sweep: Sweep, folder: Path) -> None:
    files = ",".join(str(path) for name in ("capa*", "MO1", "B1.1") for path in folder.glob(name))
    solves = sweep("published", "instance=files", f"instance.path=[{files}]", "limits.time=60")
    show(solves, "objective", "cpu_time")
    print(f"All proven: {verdict((solves.status == 'optimal').all())}.")


def literature(sweep: Sweep, folder: Path) -> None:
    solves = sweep("literature", "instance=files", f"instance.path={folder}/*.dat", "limits.time=60")
    print(summary(solves, "correlation"))
    show(solves[solves.status != "optimal"], "gap", rows=("instance", "correlation"))
    print(f"At most 2 open: {verdict((solves.status != 'optimal').sum() <= 2)}. 1%: {verdict(solves.gap.max() <= 1)}.")


def harder(sweep: Sweep, folder: Path) -> None:
    common = "instance=files", f"instance.path={folder}/*.dat", "correlation=independent", "scenarios.count=100"
    early, late = (sweep(f"harder-{seconds}", *common, f"limits.time={seconds}") for seconds in (10, 60))
    show(early, "gap")
    print(f"Within 12% at 10 s: {verdict((early.gap <= 12).all())}.")
    show(late, "gap", "cpu_time")
    proven = (late.status == "optimal").sum()
    print(f"At 60 s, {(late.gap <= 1).sum()} of {len(late)} are within 1%: {verdict((late.gap <= 1).all())}.")
    print(f"{proven} are proven. Half: {verdict(2 * proven >= len(late))}.")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--draw", type=int, default=2, help="of the generated instances")
    parser.add_argument("--cases", type=Path)
    options = parser.parse_args()
    parts: dict[str, Part] = {p.__name__: partial(p, draw=options.draw) for p in (large, hurried, shapes, growth)}
    if options.cases:
        parts |= {p.__name__: partial(p, folder=options.cases / p.__name__) for p in (published, literature, harder)}
    run_parts(parts, options)


if __name__ == "__main__":
    main()
