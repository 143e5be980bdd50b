"""What more time and more workers buy at 30×100 with tight capacity.

python -m benchmarks.spread --workers 2 [ten_minutes] [two_workers] [simulated] [root]

`two_workers` and `simulated` take the proofs of `ten_minutes` that need a minute or more. `two_workers` needs two
idle cores, and so does `root`.
"""

import json
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import FLPBD, verdict
from benchmarks.search import written
from benchmarks.shapes import Shape
from benchmarks.simulation import Simulation
from benchmarks.sweeps import Sweep, new_parser, run_parts
from flpbd import read_instance

Case = tuple[Path, str]
Figures = dict[str, Any]

_A_MINUTE = 60.0
_TARGETS = {2: 1.6, 8: 5, 32: 12}
_ROOT_SECONDS = 60


def _within_ten_minutes(sweep: Sweep) -> pd.DataFrame:
    files = ",".join(map(str, written(sweep, [Shape(30, 100)], range(1, 6))))
    return sweep("ten-minutes", "instance=files", f"instance.path=[{files}]", "limits.time=600")


def ten_minutes(sweep: Sweep) -> None:
    solves = _within_ten_minutes(sweep)
    print(solves.pivot_table(["cpu_time", "gap"], "instance", "policy", sort=False).round(3))
    print(f"{(solves.status == 'optimal').sum()} of {len(solves)} are proven.")


def _long_proofs(sweep: Sweep) -> dict[Case, Figures]:
    solves = (
        _within_ten_minutes(sweep).query(f"status == 'optimal' and cpu_time >= {_A_MINUTE}").sort_values("cpu_time")
    )
    folder = sweep.out / "instances"
    return {(folder / f"{row['instance']}.json", row["policy"]): row for row in solves.to_dict("records")}


def _kept(folder: Path, measure: Callable[..., Figures], case: Case, workers: int, *options: str) -> Figures:
    """Each measurement has a file, so that the benchmark can be resumed."""
    folder.mkdir(exist_ok=True)
    if not (path := folder / f"{case[0].stem}-{case[1]}-{workers}.json").exists():
        path.write_text(json.dumps(measure(case, workers, *options)))
    return dict(json.loads(path.read_text()))


def _timed(case: Case, workers: int, *options: str) -> Figures:
    """The whole command, with its start."""
    command = [FLPBD, "solve", str(case[0]), "--policy", case[1], "--json", f"--workers={workers}", *options]
    started = time.perf_counter()
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    figures = {name: result[name] for name in ("status", "objective", "bound", "gap", "work", "cpu_time")}
    return figures | {"clock": time.perf_counter() - started}


def _simulated(case: Case, workers: int) -> Figures:
    simulation = Simulation(read_instance(case[0]), case[1], workers, {})
    result = simulation.run()
    return {"status": result.status, "objective": result.objective, "work": result.work, "clock": simulation.clock}


def _show_speed_up(workers: int, cases: list[Case], alone: list[Figures], spread: list[Figures]) -> None:
    one, many = (pd.DataFrame(each, [f"{file.stem} {policy}" for file, policy in cases]) for each in (alone, spread))
    assert (many.status == "optimal").all() and np.allclose(many.objective, one.objective, rtol=1e-6)
    rows = pd.DataFrame({"alone": one.clock, "spread": many.clock, "speed-up": one.clock / many.clock})
    print(rows.assign(work=many.work / one.work).round(2))
    mean, target = np.exp(np.log(rows["speed-up"]).mean()), _TARGETS[workers]
    print(f"{workers} workers are {mean:.2f} times as fast. Target {target}: {verdict(mean >= target)}.")


def two_workers(sweep: Sweep) -> None:
    proofs = _long_proofs(sweep)
    alone = [row | {"clock": row["cpu_time"]} for row in proofs.values()]
    _show_speed_up(2, list(proofs), alone, [_kept(sweep.out / "timed", _timed, case, 2) for case in proofs])


def simulated(sweep: Sweep, processes: int) -> None:
    proofs = _long_proofs(sweep)
    alone = [row | {"clock": row["work"]} for row in proofs.values()]
    with ProcessPoolExecutor(processes) as pool:
        run = partial(_kept, sweep.out / "simulated", _simulated)
        runs = {workers: pool.map(partial(run, workers=workers), proofs) for workers in (8, 32)}
        for workers, spread in runs.items():
            _show_speed_up(workers, list(proofs), alone, list(spread))


def root(sweep: Sweep) -> None:
    """100×1000 for the same elapsed time, on one worker and on two."""
    (file,), rows = written(sweep, [Shape(100, 1000)], [2]), {}
    policies = "fo", "cd_co", "od_co", "ro"

    def timed(workers: int, policy: str) -> None:
        limit = f"--time-limit={workers * _ROOT_SECONDS}"
        rows[policy, workers] = _kept(sweep.out / "timed", _timed, (file, policy), workers, limit)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(partial(timed, 1), policies))
    for policy in policies:
        timed(2, policy)
    print(pd.DataFrame(rows).T.sort_index().drop(columns="status").astype(float).round(2))


def main() -> None:
    options = new_parser(__doc__).parse_args()
    parts = {"ten_minutes": ten_minutes, "two_workers": two_workers}
    run_parts(parts | {"simulated": partial(simulated, processes=options.workers), "root": root}, options)


if __name__ == "__main__":
    main()
