"""Telling the user, before any solve, which cells are not applicable, and where the whole law replaces something."""

from itertools import product

from flpbd.errors import InputError
from flpbd.laws.correlation import FITTED, GIVEN, traits
from flpbd.model.demand import ALL, no_whole_law
from flpbd.model.policy import Policy
from flpbd.notices import notice, some_names
from flpbd.solving.registry import AUTO, choose_method, takes_whole_law
from runner.grid.grid import COUNT, Grid


def check_users_policies(grid: Grid) -> None:
    """Name the methods that cannot solve a user's policy. If that leaves no solve at all, it is an error."""
    pairs = list(product(grid.policies, grid.methods))
    if not (lacking := [(policy, method) for policy, method in pairs if not grid.has_solves(policy, method)]):
        return
    if lacking == pairs:
        choose_method(*reversed(pairs[0]))  # which raises the error, with the methods to choose from
    names = ", ".join(f"{policy} by {method}" for policy, method in lacking)
    notice(f"Your own policies have no formulation that is written out, so these are not_applicable: {names}.")


def check_whole_law(grid: Grid) -> None:
    entries, is_asked_for = grid.instances.values(), ALL in grid.settings[COUNT]
    if not is_asked_for and (GIVEN not in grid.correlations or all(entry.n_scenarios != 0 for entry in entries)):
        return
    replaced = [entry for entry in entries if entry.lists_scenarios and is_asked_for and not grid.replaces_scenarios]
    if lacking := [entry.label for entry in replaced if not entry.has_probabilities]:
        raise InputError(
            f"{COUNT}={ALL} needs demand_probability, which is missing from {some_names(lacking)}. "
            f"Add it, or leave those files out. Or fit a law to their scenarios, with correlation={FITTED}."
        )
    left_out = [
        *(f"policy={policy}" for policy in grid.policies if not takes_whole_law(AUTO, policy)),
        *(f"correlation={name}" for name in grid.correlations if is_asked_for and not traits(name).has_whole_law),
        *(f"method={method}" for method in grid.methods if not takes_whole_law(method, Policy.FO)),
    ]
    if next(grid.cells(), None) is None:
        raise no_whole_law(f"Nothing is left to solve, since {' or '.join(left_out)}")
    if replaced:
        names = some_names([entry.label for entry in replaced])
        notice(f"At {COUNT}={ALL}, the whole independent law takes the place of the scenarios in {names}.")
    if left_out:
        notice(f"These have no exact form for {ALL} scenarios, and are not_applicable there: {', '.join(left_out)}.")
