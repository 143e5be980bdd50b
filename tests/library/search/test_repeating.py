"""The clock only stops a search."""

import itertools
import re

import pytest

from flpbd import InputError, generate, resample, solve
from flpbd.model.statistics import Phase
from flpbd.notices import notices_to
from tests.imports import sources
from tests.oracle import POLICIES, contested_instance
from tests.paths import PAST_THE_RELAXATION

INSTANCE = generate(12, 30, scenario_count=30)
CASES = [
    *((INSTANCE, policy) for policy in POLICIES),
    (resample(INSTANCE, "independent", scenario_count="all"), "od_co"),
]
IDS = [*POLICIES, "whole law"]


def path_of(result):
    gains = {phase: {**figures, "time": None} for phase, figures in result.statistics.items()}
    return result.status, result.plan, result.bound, result.nodes, result.work, result.closed_by, gains


@pytest.mark.parametrize(("instance", "policy"), CASES, ids=IDS)
def test_the_path_is_the_same_under_any_load_or_limit(instance, policy, tmp_path):
    usual = solve(instance, policy)
    slowed = solve(instance, policy, on_progress=lambda _: sum(range(10**5)))
    limited = solve(instance, policy, time_limit=30, work_limit=99, memory_limit=2**27, checkpoint=tmp_path / "saved")
    assert path_of(usual) == path_of(slowed) == path_of(limited)
    assert solve(instance, policy, seed=1).work != usual.work or policy == "ro"  # which draws nothing at random


@pytest.mark.parametrize(("instance", "policy"), CASES, ids=IDS)
def test_a_longer_run_is_never_worse(instance, policy):
    whole = solve(instance, policy)
    results = [solve(instance, policy, work_limit=whole.work * share / 8) for share in range(8)]
    assert path_of(solve(instance, policy, work_limit=whole.work / 2)) == path_of(results[4])
    assert {(result.status, result.message) for result in results} == {
        ("time_limit", "The work limit came before a proof.")
    }
    results += [solve(instance, policy, time_limit=whole.cpu_time * share / 8) for share in range(8)]
    for shorter, longer in itertools.pairwise([*sorted(results, key=lambda result: result.work), whole]):
        assert shorter.objective >= longer.objective
        assert shorter.bound <= longer.bound


def test_no_part_of_the_search_reads_the_clock():
    parts = re.compile(r"flpbd\.(search|bounds|primal\.(?!any_plan)|recourse)")
    clock = re.compile(r"cpu_time|cpu_seconds|import time|seconds_left|deadline")
    assert [module for module, text in sources("flpbd").items() if parts.match(module) and clock.search(text)] == []


@pytest.mark.parametrize(
    ("policy", "method", "closer"),
    [("fo", "auto", "columns"), ("ro", "auto", "benders"), ("fo", "paper", "formulation")],
)
def test_the_statistics_account_for_the_work_and_the_gains(policy, method, closer):
    seen = []
    result = solve(contested_instance(0), policy, method, parameters=PAST_THE_RELAXATION, on_progress=seen.append)
    total = {name: sum(phase[name] for phase in result.statistics.values()) for name in result.statistics[closer]}
    assert (result.closed_by, result.statistics.keys() <= set(Phase)) == (closer, True)
    assert total["work"] == pytest.approx(result.work, rel=0.02)
    assert 0 < total["time"] <= result.cpu_time
    assert total["plan_gain"] == pytest.approx(seen[0].objective - result.objective)
    assert total["bound_gain"] == pytest.approx(result.bound - seen[0].bound)
    assert result.to_dict()["statistics"] == result.statistics
    assert solve(generate(3, 6, gamma=100), policy).closed_by == "relaxation"


@pytest.mark.parametrize("policy", ["od_co", "ro"])
def test_limits_on_the_gap_and_the_nodes(policy):
    whole, near = solve(INSTANCE, policy), solve(INSTANCE, policy, gap=2)
    assert (near.status, 0 < near.gap <= 2, near.work < whole.work) == ("feasible", True, True)
    assert path_of(solve(INSTANCE, policy, scip_parameters={"limits/gap": 0.02})) == path_of(near)
    assert path_of(solve(INSTANCE, policy, gap=0)) == path_of(whole)
    for name in ("limits/nodes", "limits/totalnodes"):
        result = solve(INSTANCE, policy, scip_parameters={name: 2})
        assert (result.status, result.nodes) == ("feasible", 2)


def test_a_formulation_takes_the_gap_and_counts_its_seconds_as_work():
    instance = generate(8, 20, scenario_count=20)
    assert solve(instance, "cd_co", "paper", work_limit=0.2).message == "The work limit came before a proof."
    assert 0 < solve(generate(6, 14, scenario_count=10), "cd_co", "paper", gap=50).gap <= 50


def test_settings_that_no_longer_act_are_accepted_with_a_notice():
    options = {"parameters": {"relaxation.leaves": 3}, "scip_parameters": {"nodeselection/dfs/stdpriority": 9}}
    with notices_to((notices := []).append):
        assert path_of(solve(INSTANCE, "fo", **options)) == path_of(solve(INSTANCE, "fo"))
    assert [text.split(" changes nothing")[0] for text in notices] == [
        "The parameter relaxation.leaves",
        "The SCIP parameter nodeselection/dfs/stdpriority",
    ]


@pytest.mark.parametrize("option", [{"seed": -1}, {"seed": 0.5}, {"gap": "1"}, {"work_limit": float("nan")}])
def test_bad_values_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(INSTANCE, "fo", **option)
