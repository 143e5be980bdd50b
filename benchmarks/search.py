"""The search on hard instances. With --against, another release runs at the same time on another core.

python -m benchmarks.search [--against OTHER/bin/flpbd] [--seeds 0,1,2] [weak_shapes] [long_columns] [large]
python -m benchmarks.search [--against OTHER/bin/flpbd] --cases DIR [uncapacitated] [harder]

Our figures are means over the seeds. DIR has the folders `published` and `harder`, which docs/benchmarks.md lists.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measuring import verdict
from benchmarks.shapes import CASES, LONG_COLUMNS, TIGHT, Shape
from benchmarks.sweeps import Part, Sweep, new_parser, run_parts
from flpbd import write_instance

_LEAST_GAP = 0.01  # in percent. A proof counts as this much in a geometric mean.


@dataclass(frozen=True)
class Pair:
    other: str | None
    seeds: str
    limits: tuple[int, ...]

    def __call__(self, sweep: Sweep, name: str, files: Iterable[Path], *overrides: str) -> pd.DataFrame:
        """A row per instance and policy. Another release's columns end in _other."""
        overrides += "instance=files", f"instance.path=[{','.join(map(str, files))}]"
        with ThreadPoolExecutor() as pool:
            runs = [pool.submit(sweep, f"{name}-here", *overrides, f"method.seed={self.seeds}")]
            if self.other:
                runs.append(pool.submit(sweep, f"{name}-other", *overrides, program=self.other))
        ours, *theirs = (
            solves.assign(proven=solves.status == "optimal", mib=solves.peak_memory / 2**20)
            .groupby(["instance", "policy"], sort=False)[["proven", "cpu_time", "gap", "mib"]]
            .mean()
            for solves in (run.result() for run in runs)
        )
        return ours.join(theirs[0].add_suffix("_other")) if theirs else ours


def written(sweep: Sweep, shapes: Iterable[Shape], draws: Iterable[int]) -> list[Path]:
    (folder := sweep.out / "instances").mkdir(parents=True, exist_ok=True)
    paths = {folder / f"{shape}-d{draw}.json": (shape, draw) for draw in draws for shape in shapes}
    for path, (shape, draw) in paths.items():
        if not path.exists():
            write_instance(shape.instance(draw, path.stem), path)
    return list(paths)


def uncapacitated(sweep: Sweep, pair: Pair, folder: Path) -> None:
    files = [path for name in ("MO1", "MO3", "capa*") for path in folder.glob(name)]
    print((rows := pair(sweep, "uncapacitated", files, "limits.time=60")).round(2))
    times = rows.cpu_time.groupby("instance")
    print(f"Slowest policy over fastest: {(ratios := times.max() / times.min()).round(2).to_dict()}")
    print(f"All proven, within twice the fastest: {verdict((rows.proven == 1).all() and ratios.max() <= 2)}.")


def weak_shapes(sweep: Sweep, pair: Pair) -> None:
    rows = pd.concat(
        pair(sweep, f"weak-{folder.name}", sorted(folder.iterdir()), f"policy={folder.name}", "limits.time=20")
        for folder in sorted(CASES.iterdir())
    )
    print(rows.round(2))
    traces = (
        xr.open_zarr(sweep.out / f"weak-{folder.name}-here" / "results.zarr").load() for folder in CASES.iterdir()
    )
    rises = pd.concat(map(_late_rise, traces))
    print(f"The bound rises after half of the time in {(rises > 0).sum()} of {len(rises)} solves without a proof.")
    if pair.other:
        ours, theirs = (np.exp(np.log(gap.clip(_LEAST_GAP)).mean()) for gap in (rows.gap, rows.gap_other))
        print(f"Geometric mean of the gaps: {ours:.2f}% against {theirs:.2f}%. Half: {verdict(ours <= theirs / 2)}.")


def _late_rise(results: xr.Dataset) -> pd.Series:
    halfway = results.trace_bound.where(results.trace_time <= results.cpu_time / 2).max("step")
    return pd.Series((results.bound - halfway).where(results.status == "time_limit").to_series().dropna())


def long_columns(sweep: Sweep, pair: Pair) -> None:
    rows = pair(sweep, "long", written(sweep, LONG_COLUMNS, range(1, 6)), "policy=od_co", "limits.time=20")
    print(rows.round(3))
    print(f"All proven: {verdict((rows.proven == 1).all())}.")


def large(sweep: Sweep, pair: Pair) -> None:
    for limit in pair.limits:
        _compare_gaps(limit, pair(sweep, f"large-{limit}", written(sweep, TIGHT, [2]), f"limits.time={limit}"))


def harder(sweep: Sweep, pair: Pair, folder: Path) -> None:
    common = "correlation=independent", "scenarios.count=100"
    for limit in pair.limits:
        _compare_gaps(
            limit, pair(sweep, f"harder-{limit}", sorted(folder.glob("*.dat")), *common, f"limits.time={limit}")
        )


def _compare_gaps(limit: int, rows: pd.DataFrame) -> None:
    if "gap_other" not in rows:
        return print(f"At {limit} s:\n{rows.round(2)}")
    print(rows.assign(ratio=(ratio := rows.gap.clip(_LEAST_GAP) / rows.gap_other.clip(_LEAST_GAP))).round(2))
    print(f"At {limit} s, the geometric mean of the gaps' ratios is {np.exp(np.log(ratio).mean()):.2f}.")
    print(f"{(ratio > 1.1).sum()} of {len(rows)} are over a tenth larger. None: {verdict(ratio.max() <= 1.1)}.")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--against", help="the flpbd command of another release, to run beside this one")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--limits", default="15,120", help="in seconds, for the parts large and harder")
    parser.add_argument("--cases", type=Path)
    options = parser.parse_args()
    pair = Pair(options.against, options.seeds, tuple(map(int, options.limits.split(","))))
    parts: dict[str, Part] = {part.__name__: partial(part, pair=pair) for part in (weak_shapes, long_columns, large)}
    if options.cases:
        parts["uncapacitated"] = partial(uncapacitated, pair=pair, folder=options.cases / "published")
        parts["harder"] = partial(harder, pair=pair, folder=options.cases / "harder")
    run_parts(parts, options)


if __name__ == "__main__":
    main()
