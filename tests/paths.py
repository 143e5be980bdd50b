"""Making a small instance take the paths that otherwise only a hard one takes."""

import contextlib
from unittest import mock

PAST_THE_RELAXATION = {"relaxation.nodes": 0, "relaxation.root_steps": 3}


def in_tiny_parts(work):
    """A spread solve's parts then have this budget at least, however long they take to start."""
    return mock.patch.multiple("flpbd.solving.spread", _LEAST_WORK=work, _USUAL_STARTS=0, _FEWEST_STARTS=0)


@contextlib.contextmanager
def without_plan_search():
    """Plans then come only from an LP's whole solutions, and from nodes that have a single plan."""
    from flpbd.primal.plans import Plans
    from flpbd.search.search import Search

    usual = Plans.round

    def only_if_exact(plans, solution, _budget=0):
        if solution.noise < 1e-3 and solution.is_whole:
            usual(plans, solution)

    with (
        mock.patch.multiple(Plans, round=only_if_exact, anneal=lambda *_: None, dive=lambda *_: None),
        mock.patch.object(Search, "look_for_plans", lambda _: False),
    ):
        yield
