"""Making a small instance take the paths that otherwise only a hard one takes."""

from unittest import mock

PAST_THE_RELAXATION = {"relaxation.nodes": 0, "relaxation.root_steps": 3}


def without_plan_search():
    return mock.patch.multiple(
        "flpbd.methods.heuristic.plan_search.PlanSearch", round=mock.Mock(), intensify=mock.Mock()
    )
