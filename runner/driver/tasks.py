"""The task for a cell's next piece. It goes on from all that the earlier ones have left."""

from functools import cached_property, reduce
from pathlib import Path

from flpbd.model.result import Status
from flpbd.solving.registry import is_search
from runner.driver.collector import Collector
from runner.driver.work import Request, Work
from runner.grid.extra_costs import EvaluatedLaws, costing_digest, other_values
from runner.grid.problem import problem_of
from runner.resources import is_older
from runner.solving.task import Task
from runner.store.checkpoints import checkpoint_name, find_checkpoints
from runner.store.record import Record, combined, that_count


class Tasks:
    """Cells are given by their places."""

    def __init__(self, request: Request, work: Work, collector: Collector) -> None:
        self._request, self._work, self._collector = request, work, collector
        self.so_far: dict[int, Record] = {}  # announced, and perhaps not yet to be seen on a shared file system
        self.saved = set(find_checkpoints(request.folder))  # by name

    @cached_property
    def _laws(self) -> EvaluatedLaws:
        return EvaluatedLaws(self._work.records.grid)

    def earlier(self, place: int) -> Record | None:
        """What the cell's solve has found and used by now. A failed one begins anew, and so does a recheck."""
        records = self._work.records
        tries = [record for _, record in next(records.tries([place]))[1]] if records.has_record(place) else []
        tries += [self.so_far[place]] if place in self.so_far else []
        if place in self._work.afresh:
            tries = [record for record in tries if not is_older(record.flpbd_version)]
        best = reduce(combined, that_count(tries)) if tries else None
        return None if best is None or best.status is Status.ERROR else best

    def for_cell(self, place: int, is_last_try: bool) -> Task:
        work, folder, layout = self._work, self._request.folder, self._work.records.layout
        grid, cell, earlier = layout.grid, layout.cell(place), self.earlier(place)
        problem, is_solved = problem_of(grid, cell), place in work.uncosted or place in self._collector.uncosted
        lacks_sites = place // layout.per_instance not in self._collector.with_sites
        path: Path | None = None
        if is_search(cell.method) and not is_solved:
            path = folder.checkpoints / checkpoint_name(cell, problem)
        goes_on = path is not None and path.name in self.saved and (earlier is not None or place not in work.afresh)
        return Task(
            cell=cell,
            problem=problem,
            instance=grid.instances[cell.instance],
            settings=grid.settings_of(cell),
            limits=work.todo[place],
            users_method=grid.code_of(cell).get("method"),
            users_policies=grid.users_policies,
            other_values=other_values(grid, cell),
            laws=self._laws.to_cost(cell),
            today=grid.instances[cell.instance].today,
            costing_digest=costing_digest(grid, self._laws, cell),
            law_files=grid.law_files,
            scip_log=folder.scip_log(str(cell), problem) if self._request.scip_log else None,
            start=earlier.plan if earlier else None,
            earlier=earlier,
            checkpoint=path if goes_on else None,
            saves_to=path,
            solved=earlier if is_solved else None,
            wants_sites=lacks_sites and layout.has_first_recipe(place),
            last_try=is_last_try,
        )
