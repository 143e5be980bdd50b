"""What each tuning rule is worth, and what a solve in five pieces costs. Both go by counted work, so load is no matter.

python -m benchmarks.ablation [--seeds 3] [--workers 2] [--only TEXT] [rules] [pieces]

A seed also picks the draw of each generated instance. Solves are added to a file under --out, so it can be resumed.
"""

import json
import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measuring import verdict
from benchmarks.shapes import CASES, LONG_COLUMNS, Shape
from benchmarks.sweeps import new_parser
from benchmarks.tuning_rules import NOTHING, RULES
from flpbd import Instance, generate, read_instance, solve
from flpbd.notices import notices_to
from flpbd.solving.warm_up import warm_up

_POLICIES = "fo", "cd_co", "od_co", "ro"
_LEAST_GAP = 0.01  # in percent. A proof counts as this much.
_OPTIONS: dict[str, dict[str, Any]] = {
    "Benders": {"parameters": {"relaxation.nodes": 0}},
    "first plan": {"method": "heuristic", "parameters": {"heuristic.rounds": 0, "heuristic.nodes": 0}},
}
_BY_GAP = "weak", "large", "large and dear", "first plan"  # the other families go by the work for a proof, or the limit


class Case(NamedTuple):
    family: str
    name: str
    policy: str
    make: Callable[[], Instance]
    limit: float  # of work


def cases(seed: int) -> Iterator[Case]:
    def generated(family: str, shape: Shape, policies: tuple[str, ...], limit: float) -> Iterator[Case]:
        return (Case(family, str(shape), policy, partial(shape.instance, seed + 1), limit) for policy in policies)

    for shape in Shape(15, 30), Shape(15, 30, correlation="spatial"), Shape(20, 60, gamma=4), Shape(20, 60):
        yield from generated("grid", shape, _POLICIES, 4)
    for shape in *LONG_COLUMNS, Shape(4, 80, scenarios=30):
        yield from generated("long", shape, ("od_co",), 2)
    for shape in Shape(8, 20, twist="symmetric"), Shape(12, 30, twist="dear"):
        yield from generated("awkward", shape, _POLICIES, 1.5)
    for policy in _POLICIES[:3]:
        yield Case("law", "15x30", policy, partial(generate, 15, 30, draw=seed + 1, scenario_count="all"), 2)
    for path in sorted(CASES.glob("*/*")):
        yield Case("weak", path.stem, path.parent.name, partial(read_instance, path), 1.5)
    yield from generated("large", Shape(40, 200), ("od_co", "ro"), 3)
    yield from generated("large", Shape(50, 500), ("cd_co",), 4)
    for shape in Shape(40, 100, twist="dear"), Shape(60, 200, twist="dear"):
        yield from generated("large and dear", shape, ("fo", "od_co"), 6)
    yield from generated("first plan", Shape(40, 200), ("fo", "od_co"), 1)
    yield from generated("loose", Shape(40, 200, gamma=100), ("ro",), 1.5)
    yield from generated("loose", Shape(100, 100, gamma=100, twist="scattered"), ("od_co",), 2)
    yield from generated("loose", Shape(50, 500, gamma=4), ("od_co", "ro"), 1.5)
    for shape in Shape(15, 30), Shape(12, 30, twist="dear"):
        yield Case("Benders", str(shape), "ro", partial(shape.instance, seed + 1), 2)


def without(rule: str, seed: int, case: Case) -> dict[str, Any]:
    options = {"seed": seed, "work_limit": case.limit} | _OPTIONS.get(case.family, {})
    with notices_to(lambda _: None):  # that a parameter does not act on the heuristic
        result = RULES.get(rule, NOTHING).solve(case.make(), case.policy, **options)
    return {"score": max(result.gap or 0, _LEAST_GAP) if case.family in _BY_GAP else result.work}


def in_pieces(_: str, seed: int, case: Case) -> dict[str, Any]:
    attempt = partial(solve, case.make(), case.policy, seed=seed)
    if (whole := attempt(work_limit=20)).status != "optimal" or whole.work is None:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        for limit in *(whole.work * piece / 5 for piece in range(1, 5)), None:
            last = attempt(work_limit=limit, checkpoint=Path(folder, "search.npz"))
    agrees = last.status == "optimal" and math.isclose(last.objective or 0, whole.objective or 0, rel_tol=2e-6)
    return {"whole": whole.work, "pieces": last.work, "agrees": agrees}


def measured(task: Callable[..., dict[str, Any]], jobs: list[tuple[str, int, Case]], file: Path, workers: int) -> Any:
    keys = ["rule", "seed", "family", "name", "policy"]
    rows = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    done = {tuple(row[key] for key in keys) for row in rows}
    jobs = [job for job in jobs if (*job[:2], *job[2][:3]) not in done]
    with ProcessPoolExecutor(workers) as pool, file.open("a") as out:
        for job, figures in zip(jobs, pool.map(task, *zip(*jobs, strict=True)) if jobs else (), strict=True):
            rows.append(dict(zip(keys, (*job[:2], *job[2][:3]), strict=True)) | figures)
            print(json.dumps(rows[-1]), file=out, flush=True)
    return pd.DataFrame(rows).set_index(keys)


def rules(options: Any) -> None:
    names = ["", *(name for name in RULES if options.only in name)]
    jobs = [
        (name, seed, case)
        for seed in range(options.seeds)
        for name in names
        for case in cases(seed)
        if case.policy in RULES.get(name, NOTHING).policies
    ]
    scores = np.log(measured(without, jobs, options.out / "rules.jsonl", options.workers).score).unstack("rule")
    print(f"Without each rule: the geometric mean of the gap's ratio ({', '.join(_BY_GAP)}) or the work's.")
    print(np.exp(scores.sub(scores.pop(""), axis=0).groupby("family").mean()).T.round(2).to_string(na_rep=""))


def pieces(options: Any) -> None:
    jobs = [("", seed, case) for seed in range(options.seeds) for case in cases(seed)]
    jobs = [job for job in jobs if job[2].family not in (*_BY_GAP, "Benders")]
    rows = measured(in_pieces, jobs, options.out / "pieces.jsonl", options.workers).dropna()
    rows["ratio"] = rows.pieces / rows.whole
    for least in 0, 0.1, 1:
        part = rows[rows.whole > least]
        total, mean = part.pieces.sum() / part.whole.sum(), np.exp(np.log(part.ratio).mean())
        print(f"{len(part)} solves of more than {least} work: {total:.2f} in all, geometric mean {mean:.2f}, ", end="")
        print(f"at most {part.ratio.max():.2f}. Within 1.2: {verdict(max(total, mean) <= 1.2)}.")
    print(f"The same optima: {verdict(rows.agrees.all())}.")


def main() -> None:
    parser, parts = new_parser(__doc__), {"rules": rules, "pieces": pieces}
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--only", default="", help="the rules with this in their name")
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"Unknown parts: {', '.join(unknown)}. There are: {', '.join(parts)}.")
    options.out.mkdir(parents=True, exist_ok=True)
    warm_up()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
