"""One search on several workers, with the parts run in turn."""

import random
from unittest.mock import patch

import numpy as np
import pytest

import flpbd
from benchmarks.simulation import Simulation
from flpbd.files.checkpoint_file import facts_in
from flpbd.search.snapshot import restored
from flpbd.solving.checkpoints import Piece
from flpbd.solving.spread import Spread
from tests.paths import in_tiny_parts, without_plan_search

INSTANCE = flpbd.generate(12, 30, pattern="PT2")
WORK = 0.005


@pytest.fixture(autouse=True)
def _tiny_parts():
    with in_tiny_parts(WORK):
        yield


def piece(policy, saved=None, part=None, budget=np.inf, **options):
    """Its result, and the checkpoint that it ends in."""
    left = []
    result = flpbd.solve(
        INSTANCE, policy, checkpoint=Piece(saved=saved, part=part, budget=budget, save=left.append), **options
    )
    return result, left[-1]


def with_nodes(policy, count):
    saved = None
    while saved is None or len(restored(saved)[0]) < count or facts_in(saved)["needs_cover"]:
        result, saved = piece(policy, saved, budget=WORK, parameters={"relaxation.patience": 1e9})
        assert result.status == "pending"
    return Spread(saved, {}, 0, None, None)


@pytest.mark.parametrize(("policy", "workers"), [("fo", 2), ("cd_co", 4), ("od_co", 3), ("ro", 8)])
def test_it_proves_the_same_optimum_though_parts_are_lost_and_its_figures_add_up(policy, workers):
    alone, rng, history = flpbd.solve(INSTANCE, policy), random.Random(0), []
    simulation = Simulation(
        INSTANCE, policy, workers, {"on_progress": history.append}, WORK, 0, 0, lambda: rng.random() < 0.2
    )
    result = simulation.run()
    assert simulation.parts > workers
    assert (result.status, result.objective) == ("optimal", pytest.approx(alone.objective, rel=1e-6))
    assert max(each.bound for each in history) <= alone.objective * (1 + 1e-12)
    assert sum(phase["work"] for phase in result.statistics.values()) == pytest.approx(result.work, rel=0.02)
    trace, gains = (
        result.trace,
        {name: sum(p[name] for p in result.statistics.values()) for name in ("bound_gain", "plan_gain")},
    )
    assert trace.time.is_monotonic_increasing and trace.bound.is_monotonic_increasing
    assert gains["bound_gain"] == pytest.approx(result.bound - trace.bound[0], rel=1e-3)
    assert gains["plan_gain"] == pytest.approx(trace.objective[0] - result.objective, rel=1e-3)


def test_the_nodes_in_flight_count_in_the_bound_and_in_a_checkpoint():
    spread = with_nodes("fo", 3)
    bound, count = spread.shared.bound, spread.shared.open_nodes
    parts = []
    while spread.shared.tree:
        parts.append(spread.take(count + 1))
    assert (spread.shared.bound, spread.is_over) == (bound, False)
    part, saved = parts[-1]
    spread.give_back(part, piece("fo", saved, part)[1])
    assert spread.shared.bound == bound
    assert len(restored(spread.saved())[0]) == spread.shared.open_nodes >= count - 1
    assert piece("fo", spread.saved())[0].objective == pytest.approx(flpbd.solve(INSTANCE, "fo").objective, rel=1e-6)


def test_while_the_root_is_all_there_is_the_others_look_for_plans_and_the_next_part_gets_the_best():
    with without_plan_search():
        first, saved = piece("fo", budget=1e-9)
    spread = Spread(saved, {}, 0, None, None)
    parts = [spread.take(3) for _ in range(3)]
    assert [part.plan_search for part, _ in parts] == [None, "annealing", "annealing"]
    assert spread.take(3) is None
    assert len({part.seed for part, _ in parts}) == 3
    part, saved = parts[1]
    found, left = piece("fo", saved, part, seed=part.seed)
    assert found.objective < first.objective
    spread.give_back(part, left)
    assert spread.take(3)[1]["plans.assignment"].tolist() == list(found.plan.assignment)


@pytest.mark.parametrize("workers", [2, 6])
def test_limits_are_totals_over_the_workers(workers):
    def spread(**options):
        return Simulation(flpbd.generate(20, 60), "od_co", workers, options, WORK, 0, 0).run()

    limited = spread(work_limit=0.3)
    assert (limited.status, limited.work) == ("time_limit", pytest.approx(0.3, rel=0.1))
    near = spread(gap=3)
    assert (near.status, 0 < near.gap <= 3) == ("feasible", True)


def test_more_workers_end_sooner():
    options = {"parameters": {"relaxation.patience": 1e9}}  # for a wide tree
    alone = flpbd.solve(INSTANCE, "od_co", **options)
    simulation = Simulation(INSTANCE, "od_co", 4, options, WORK, 0, 0)
    assert simulation.run().status == "optimal"
    assert simulation.clock < alone.work / 2


def test_parts_get_longer_where_they_are_slow_to_come_and_go():
    @patch("flpbd.solving.spread._FEWEST_STARTS", 3)
    def next_budget(delay):
        spread = with_nodes("od_co", 8)
        part, saved = spread.take(8)
        spread.give_back(part, piece("od_co", saved, part)[1], delay=delay)
        return spread.take(8)[0].budget

    assert next_budget(0.4) > next_budget(0) + 0.4
    assert next_budget(3600) < 10


def test_a_worker_waits_for_nodes_that_are_due_and_only_the_spare_ones_search_for_plans():
    spread = with_nodes("od_co", 3)
    parts = [part for part, _ in iter(lambda: spread.take(20), None)]
    with_some = sum(part.plan_search is None for part in parts)
    assert with_some >= 3
    assert 20 - len(parts) == with_some - 1
