"""`auto` against the published formulations, in SCIP and in HiGHS, on the same instances in one run.

    python -m benchmarks.formulations --tsplib-dir DIR [--limit 30]

There is one small instance per combination of γ, pattern and correlation. A solve that is not proven counts at
the limit, which favours the formulations. HiGHS is also spared the time to build the model. Resumable.
"""

import argparse
import json
import math
import statistics
import tempfile
import time
from itertools import product
from pathlib import Path

import highspy
from pyscipopt import Model

from benchmarks.measuring import verdict
from flpbd import Instance, Policy, Status, solve
from flpbd.files.tsplib import read_tsplib
from flpbd.formulations.first_stage import FirstStage
from flpbd.formulations.paper import PAPER_FORMULATIONS
from flpbd.generator.design import Design
from flpbd.generator.generate import generate_instance
from flpbd.model.result import OPTIMALITY_GAP
from flpbd.results.words import table
from flpbd.solving.warm_up import warm_up
from runner.config.compose import compose_config
from runner.config.overrides import parse_overrides

SHIFT_SECONDS = 1.0
SOLVERS = ("auto", "scip", "highs")

# CPU seconds, and the optimum if it was proven.
Run = tuple[float, float | None]


def in_highs(instance: Instance, policy: Policy, limit: float) -> Run:
    model = Model()
    model.hideOutput()
    PAPER_FORMULATIONS[policy](FirstStage(model, instance))
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": OPTIMALITY_GAP,
        "time_limit": limit,
    }.items():
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as scratch:
        model.writeProblem(f"{scratch}/model.mps", verbose=False)
        highs.readModel(f"{scratch}/model.mps")
    started = time.process_time()
    highs.run()
    proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.process_time() - started, highs.getObjectiveValue() if proven else None


def run(solver: str, instance: Instance, policy: Policy, limit: float) -> Run:
    if solver == "highs":
        return in_highs(instance, policy, limit)
    result = solve(instance, policy, "paper" if solver == "scip" else "auto", time_limit=limit)
    return result.cpu_time, result.objective if result.status is Status.OPTIMAL else None


def shifted_geometric_mean(runs: list[Run], limit: float) -> float:
    times = [limit if optimum is None else seconds for seconds, optimum in runs]
    return statistics.geometric_mean([seconds + SHIFT_SECONDS for seconds in times]) - SHIFT_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tsplib-dir", type=Path, required=True)
    parser.add_argument("--limit", type=float, default=30, help="seconds per solve")
    parser.add_argument("--out", type=Path, default=Path("sweeps/benchmarks"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    store = options.out / f"formulations-{options.limit:g}s.json"
    done: dict[str, Run] = json.loads(store.read_text()) if store.exists() else {}
    warm_up()

    sources = compose_config(parse_overrides(["sweep=paper"]))["instance"]["source"]
    cells = product((1, 4), ("PT1", "PT2"), ("independent", "spatial"))
    runs: dict[tuple[str, str], list[Run]] = {key: [] for key in product([*Policy, "all"], SOLVERS)}
    for source, (gamma, pattern, correlation) in zip(sources, cells, strict=False):
        design = Design(source=source, draw=3, gamma=gamma, pattern=pattern)
        instance = generate_instance(
            design, nodes=read_tsplib(options.tsplib_dir / f"{source}.tsp"), correlation=correlation
        )
        for policy in Policy:
            for solver in SOLVERS:
                if (key := f"{design.name} {correlation} {policy} {solver}") not in done:
                    done[key] = run(solver, instance, policy, options.limit)
                    store.write_text(json.dumps(done, indent=1))
                runs[policy, solver].append(done[key])
                runs["all", solver].append(done[key])
            optima = [optimum for solver in SOLVERS if (optimum := runs[policy, solver][-1][1]) is not None]
            if optima and not math.isclose(min(optima), max(optima), rel_tol=2 * OPTIMALITY_GAP):
                raise SystemExit(f"The solvers disagree on {design.name} {correlation} {policy}: {optima}")

    rows = []
    for group in [*Policy, "all"]:
        means = [shifted_geometric_mean(runs[group, solver], options.limit) for solver in SOLVERS]
        proven = [sum(optimum is not None for _, optimum in runs[group, solver]) for solver in SOLVERS]
        ratios = [mean / means[0] for mean in means[1:]]
        cells_text = [f"{mean:.2f} s, {count} proven" for mean, count in zip(means, proven, strict=True)]
        rows.append([group, str(len(runs[group, "auto"])), *cells_text, *(f"{ratio:.0f}" for ratio in ratios)])
    print(table(["policy", "solves", *SOLVERS, "scip/auto", "highs/auto"], rows, labels=1))
    print(f"Shifted by {SHIFT_SECONDS:g} s; time-outs count as {options.limit:g} s.")
    print(f"50 times faster than both: {verdict(min(ratios) >= 50)}.")


if __name__ == "__main__":
    main()
