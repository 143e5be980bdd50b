"""The gaps that the published formulations leave at 40×200 and above, in SCIP and in HiGHS. Resumable.

    python -m benchmarks.large_formulations [--draw 2]

Each solver gets one core, 120 s and 1 GiB, as `auto` does in `benchmarks.beyond`, and no plan or bound of ours.
HiGHS reads a file, which SCIP first writes with another 120 s and 8 GiB.
"""

import argparse
import json
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable, MutableSequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import highspy
import psutil
from pyscipopt import SCIP_EVENTTYPE, Model

from benchmarks.shapes import LARGE, Shape
from flpbd import Policy
from flpbd.formulations.first_stage import FirstStage
from flpbd.formulations.paper import PAPER_FORMULATIONS
from flpbd.model.result import OPTIMALITY_GAP
from flpbd.results.words import table

SECONDS, BYTES, WRITERS_BYTES = 120, 2**30, 2**33
Found = MutableSequence[float]  # the best plan's cost and the bound, which outlive the solver


def published_model(shape: Shape, draw: int, policy: Policy) -> Model:
    model = Model()
    model.hideOutput()
    PAPER_FORMULATIONS[policy](FirstStage(model, shape.instance(draw)))
    return model


def in_scip(build: Callable[[], Model], found: Found) -> None:
    def note(*_: Any) -> None:
        found[0], found[1] = model.getPrimalbound(), model.getDualbound()

    model = build()
    model.setParam("limits/gap", OPTIMALITY_GAP)
    model.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.DUALBOUNDIMPROVED])
    model.optimize()
    note()


def write(build: Callable[[], Model], path: str, _found: Found) -> None:
    build().writeProblem(path, verbose=False)


def in_highs(path: str, found: Found) -> None:
    def note(event: Any) -> None:
        found[0] = min(found[0], event.data_out.mip_primal_bound)
        found[1] = max(found[1], event.data_out.mip_dual_bound)

    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": OPTIMALITY_GAP}.items():
        highs.setOptionValue(option, value)
    highs.readModel(path)
    highs.cbMipInterrupt.subscribe(note)
    highs.cbMipImprovingSolution.subscribe(note)
    highs.run()
    found[0], found[1] = highs.getObjectiveValue(), highs.getInfo().mip_dual_bound


def within_limits(work: Callable[[Found], None], most_bytes: int = BYTES) -> tuple[str, float, float]:
    """The limit that ended it, if any, and what it had found."""
    found, limit = multiprocessing.RawArray("d", [math.inf, 0.0]), ""
    child = multiprocessing.Process(target=work, args=(found,))
    child.start()
    usage = psutil.Process(child.pid)
    while not limit and child.is_alive():
        limit = "memory" if usage.memory_info().rss > most_bytes else "time" * (sum(usage.cpu_times()[:2]) > SECONDS)
        time.sleep(0.1)
    child.kill()
    child.join()
    if not limit and child.exitcode:
        raise SystemExit(f"The solver failed with {child.exitcode}.")
    return limit, found[0], found[1]


def run(solver: str, build: Callable[[], Model]) -> tuple[str, float, float]:
    if solver == "SCIP":
        return within_limits(partial(in_scip, build))
    with tempfile.TemporaryDirectory() as scratch:
        if within_limits(partial(write, build, f"{scratch}/model.mps"), WRITERS_BYTES)[0]:
            return "too large to write", math.inf, 0.0
        return within_limits(partial(in_highs, f"{scratch}/model.mps"))


def described(limit: str, cost: float, bound: float) -> str:
    gap = "no plan" if cost >= 1e19 else "no bound" if bound <= 0 else f"{100 * (cost - bound) / bound:.2f}%"
    return f"{gap} ({limit})" if limit else gap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draw", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("sweeps/benchmarks"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    store = options.out / f"large-formulations-{options.draw}.json"
    done = json.loads(store.read_text()) if store.exists() else {}
    rows = []
    for shape, solver in product(LARGE, ("SCIP", "HiGHS")):
        for policy in Policy:
            if (key := f"{shape} {solver} {policy}") not in done:
                done[key] = run(solver, partial(published_model, shape, options.draw, policy))
                store.write_text(json.dumps(done, indent=1))
        rows.append([str(shape), solver, *(described(*done[f"{shape} {solver} {policy}"]) for policy in Policy)])
    print(table(["instance", "solver", *Policy], rows, labels=2))


if __name__ == "__main__":
    main()
