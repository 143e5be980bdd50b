"""How far to take a search. Each strategy yields after every step, where its caller may report, save or stop."""

from collections.abc import Callable, Iterator

from flpbd.bounds.columns.bounder import Columns
from flpbd.bounds.node import Stage
from flpbd.model.statistics import Phase
from flpbd.search.part import Part
from flpbd.search.search import Search

Strategy = Callable[[Search], Iterator[None]]


def to_the_end(search: Search) -> Iterator[None]:
    while search.tree:
        search.step()
        yield


def for_part(part: Part, search: Search) -> Iterator[None]:
    """One worker's turn at a search that several share."""
    tree, work = search.tree, search.components.work
    if part.plan_search is not None:
        if part.plan_search is Phase.DIVES and isinstance(columns := search.components.strong, Columns):
            columns.enter(tree.lowest, search.plans.incumbent)
            columns.last_duals = tree.lowest.column_duals
        search.search_plans(part.plan_search, part.budget)
        yield
        return
    search.only_rounds, started = True, work.done
    while tree and (part.has_all_nodes or not search.needs_cover):
        search.step()
        yield
        can_share = len(tree) > 1 and not tree.is_at_cover
        if work.done - started >= (part.budget if can_share else part.longest):
            return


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
    tree, parameters, plans = search.tree, search.components.parameters.heuristic, search.plans
    yield from root_only(search)
    while tree and tree.count < parameters.nodes and not (tree.lowest.stage > Stage.NEW and search.is_strong_due):
        search.step()
        yield
    while tree and plans.dives < parameters.rounds and isinstance(columns := search.components.strong, Columns):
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
