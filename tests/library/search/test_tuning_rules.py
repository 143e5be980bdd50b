"""Each tuning rule still pays somewhere. It goes by counted work, so the machine's speed is no matter."""

from functools import cache

import pytest

from benchmarks.shapes import CASES, Shape
from benchmarks.tuning_rules import NOTHING, RULES
from flpbd import read_instance

SMALL, DEAR = Shape(15, 30), Shape(12, 30, twist="dear")
OPTIONS = {
    "usual": {},
    "longer": {"work_limit": 3.5},
    "strong at once": {"parameters": {"relaxation.nodes": 0}},
    "strong at the root": {"parameters": {"relaxation.patience": 0}},
    "first plan": {"method": "heuristic", "parameters": {"heuristic.rounds": 0, "heuristic.nodes": 0}},
}
WHERE_IT_PAYS = {
    "reduced-cost fixing": (SMALL, 1, "ro", "usual"),
    "symmetry": (Shape(8, 20, twist="symmetric"), 1, "fo", "usual"),
    "splitting before the strong bounder": (SMALL, 1, "ro", "usual"),
    "splitting in place of the strong bounder": (
        Shape(60, 80, gamma=100, twist="scattered"),
        1,
        "od_co",
        "strong at the root",
    ),
    "Benders at a wide or a fine gap": (Shape(40, 200, gamma=100), 1, "ro", "usual"),
    "few trials of the strong bounder": (Shape(12, 30, twist="symmetric"), 1, "ro", "longer"),
    "less work on plans near the end": (DEAR, 1, "cd_co", "usual"),
    "less work on plans while a proof is due": (Shape(100, 200, scenarios=20), 1, "od_co", "longer"),
    "annealing": (Shape(28, 70, twist="dear"), 2, "fo", "strong at once"),
    "kicks": (Shape(40, 200), 1, "fo", "first plan"),
    "dives": ("fo/dear_10x100.json", 0, "fo", "strong at once"),
    "ascent in place of the LP": ("cd_co/law_dear_10x100.json", 0, "cd_co", "usual"),
    "waiting with the next round": ("cd_co/law_dear_10x100.json", 0, "cd_co", "usual"),
    "a tight bound despite a poor plan": (Shape(40, 100, twist="dear"), 1, "fo", "usual"),
    "short steps despite a poor plan": (Shape(40, 100, twist="dear"), 2, "fo", "usual"),
    "the box around the duals": (DEAR, 2, "cd_co", "usual"),
    "longer local search before exact pricing": (Shape(15, 30, correlation="spatial"), 1, "od_co", "usual"),
    "ever more starts for local search": (DEAR, 1, "cd_co", "longer"),
    "inexact bounds before a split": (DEAR, 2, "cd_co", "usual"),
    "rising thresholds": ("cd_co/law_dear_10x100.json", 0, "cd_co", "usual"),
    "proofs nearer to the relaxation's duals": ("cd_co/law_dear_10x100.json", 0, "cd_co", "usual"),
    "capacity duals in pricing": (SMALL, 1, "od_co", "usual"),
    "subgradient steps on the multipliers": ("od_co/max_open_20x100.json", 0, "od_co", "usual"),
    "the core point": (SMALL, 1, "ro", "strong at once"),
    "splitting before all cuts are in": (SMALL, 3, "ro", "strong at once"),
    "only the deeper cuts": (SMALL, 3, "ro", "strong at once"),
    "dropping slack cuts": (SMALL, 3, "ro", "strong at once"),
}


@cache
def effort(rule, source, draw, policy, options):
    """The work for a proof. Without one it is more, the wider the gap."""
    instance = read_instance(CASES / source) if isinstance(source, str) else source.instance(draw)
    result = RULES.get(rule, NOTHING).solve(instance, policy, **{"work_limit": 0.6} | OPTIONS[options])
    return result.gap if options == "first plan" else result.work * max(1, result.gap / 0.01)


@pytest.mark.parametrize("rule", RULES)
def test_a_solve_takes_more_without_the_rule(rule):
    assert effort(rule, *WHERE_IT_PAYS[rule]) > 1.05 * effort(None, *WHERE_IT_PAYS[rule])
