"""How far to take a search. Each strategy yields after every step, where its caller may report, save or stop."""

from collections.abc import Callable, Iterator

from flpbd.bounds.columns.bounder import Columns
from flpbd.bounds.node import Stage
from flpbd.model.statistics import Phase
from flpbd.search.search import Search

Strategy = Callable[[Search], Iterator[None]]


def to_the_end(search: Search) -> Iterator[None]:
    while search.tree:
        search.step()
        yield


def root_only(search: Search) -> Iterator[None]:
    """A first bound and a good plan, for a method that is no search of ours."""
    while search.tree and search.tree.lowest.stage == Stage.NEW:
        search.step()
        yield
    if search.tree and search.plans.can_anneal:
        with search.turn(Phase.ANNEALING):
            search.plans.anneal(1.0)
        yield


def for_plans(search: Search) -> Iterator[None]:
    """`method=heuristic`: a few nodes of the relaxation, and then rounds of dives, with no exact pricing."""
    tree, parameters, plans = search.tree, search.parts.parameters.heuristic, search.plans
    yield from root_only(search)
    while tree and tree.count < parameters.nodes and not (tree.lowest.stage > Stage.NEW and search.is_strong_due):
        search.step()
        yield
    while tree and plans.dives < parameters.rounds and isinstance(columns := search.parts.strong, Columns):
        node = tree.cover or tree.make_cover()
        with search.turn(Phase.COLUMNS):
            columns.enter(node, plans.incumbent)
            solution = columns.ascend(node, plans.incumbent)
        with search.turn(Phase.ROUNDING):
            plans.round(solution, 0.2)
        assert node.column_duals is not None
        with search.turn(Phase.DIVES):
            plans.dive(columns.function, node.column_duals)
        yield
