"""The correlation axis: which laws a grid has. All are checked here, before any solve."""

from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.correlations import read_matrix
from flpbd.files.text import naming
from flpbd.laws.correlation import DISTANCE, FITTED, GIVEN, INDEPENDENT, KEEPS_SCENARIOS, MATRIX, REGIMES, SPATIAL
from flpbd.laws.gaussian import check_matrix_size
from flpbd.model.demand import ALL
from flpbd.model.size_limits import check_scenarios
from flpbd.notices import notice, some_names
from runner.config.values import UNSET
from runner.grid.extra_costs import MOST_LAWS, every_law
from runner.grid.grid import COUNT, PATH, Grid
from runner.grid.instances import InstanceEntry

_NEEDS = {FITTED: "a call log or a list of scenarios", REGIMES: "regimes in the instance's file"}


def correlations_for(entries: list[InstanceEntry], chosen: list[str], counts: list[Any], is_default: bool) -> list[str]:
    """The chosen laws that have a solve, and `given` for the files that independent and spatial leave as they are."""
    numbers, named = [count for count in counts if count != ALL], [name for name in chosen if name != GIVEN]
    to_sample = [entry for entry in entries if entry.is_sampled]
    to_replace = to_sample + [entry for entry in entries if entry.lists_scenarios and ALL in counts]
    if is_default and any(entry.has_regimes for entry in to_replace):
        named = [REGIMES, *named * (not all(entry.has_regimes for entry in to_replace))]
    replacing = [name for name in named if name not in KEEPS_SCENARIOS]
    if sampled := entries if replacing else to_sample:
        check_scenarios(max(numbers, default=1), max(entry.n_customers for entry in sampled))
    has_given = any(entry.n_scenarios == 0 or (entry.lists_scenarios and numbers) for entry in entries)
    if replacing:
        has_given &= named != replacing or is_default
        has_given |= GIVEN in chosen and len(to_sample) < len(entries)
        idle = () if to_sample else (SPATIAL,) if ALL in counts else (INDEPENDENT, SPATIAL)
        if kept := [name for name in named if name in idle]:
            notice(f"correlation={','.join(kept)} leaves a file's own scenarios as they are. Their label is {GIVEN}.")
        return [name for name in named if name not in idle] + [GIVEN] * (has_given or bool(kept))
    if not to_sample:
        return (named or [INDEPENDENT]) * bool(to_replace) + [GIVEN] * has_given
    if not named:
        raise InputError(
            f"correlation=given is for files with scenarios, and {to_sample[0].label} has none. "
            "Choose a law, such as independent or spatial."
        )
    return named + [GIVEN] * has_given


def check_laws(grid: Grid) -> None:
    entries = list(grid.instances.values())
    for law in (law for law in grid.correlations if law in _NEEDS):
        lacking = [entry.label for entry in entries if not entry.takes(law)]
        needs = f"correlation={law} needs {_NEEDS[law]}, which is missing from {some_names(lacking)}."
        if len(lacking) == len(entries):
            raise InputError(f"{needs} Give such a file with instance=files instance.path=FILE, or choose another law.")
        if lacking:
            notice(f"{needs} Those cells are not_applicable.")
    unused = [e.label for e in entries if e.has_regimes and not (e.n_scenarios == 0 and GIVEN in grid.correlations)]
    if unused and REGIMES not in grid.correlations:
        notice(f"The regimes of {some_names(unused)} are not used. Add {REGIMES} to correlation=.")
    if FITTED in grid.correlations:
        _check_fitted(entries, grid.settings[COUNT])
    if DISTANCE in grid.correlations:
        check_matrix_size(DISTANCE, max(entry.n_customers for entry in entries))
    if grid.replaces_scenarios and len(every_law(grid)) > MOST_LAWS:
        notice(f"There are more than {MOST_LAWS} laws, so each plan is costed only under those with its own settings.")


def _check_fitted(entries: list[InstanceEntry], counts: list[Any]) -> None:
    if stated := [entry.label for entry in entries if entry.lists_scenarios and entry.has_probabilities]:
        notice(f"{FITTED} estimates the probabilities from the scenarios, in place of those of {some_names(stated)}.")
    if ALL not in counts and max(counts) < (longest := max(entry.n_scenarios or 0 for entry in entries)):
        notice(
            f"{max(counts):,} scenarios of the fitted law say less than a history of {longest:,}. "
            f"Add {COUNT}={ALL}, or under ro a larger count."
        )


def checked_matrices(grid: Grid) -> dict[str, str]:
    """The digest of each of the grid's correlation matrices, by its path. Each has all customers of every instance."""
    if MATRIX not in grid.correlations:
        return {}
    if UNSET in (paths := grid.settings.get(PATH, [UNSET])):
        raise InputError(f"correlation={MATRIX} needs its table. Add {PATH}=FILE.")
    digests, unlike = {}, {(entry.customer_ids, entry.n_customers): entry.label for entry in grid.instances.values()}
    for path in paths:
        digests[path] = (matrix := read_matrix(Path(path))).digest
        for customers, label in unlike.items():
            with naming(f"For {label}"):
                matrix.rows_of(*customers)
    return digests
