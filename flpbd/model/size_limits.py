"""The largest instances that are accepted. Readers check these before they allocate anything of that size."""

from flpbd.errors import InputError

MAX_SITES = 10_000
MAX_PAIRS = 5_000_000
MAX_SCENARIOS = 100_000
MAX_SCENARIO_VALUES = 20_000_000
MAX_REGIMES = 1000
MAX_STRENGTH = 0.99  # of a shock. Nearer to 1, integrating it takes ever more nodes.
MAX_MATRIX_CUSTOMERS = 3000  # for a law with a correlation matrix, whose root must fit in memory


def check_sites(facilities: int, customers: int) -> None:
    for count, what in ((facilities, "facilities"), (customers, "customers")):
        if count > MAX_SITES:
            raise InputError(f"There are {count:,} {what}, and the limit is {MAX_SITES:,}. Merge or drop some.")
    if facilities * customers > MAX_PAIRS:
        raise InputError(
            f"{facilities:,} facilities and {customers:,} customers make more pairs than the limit of {MAX_PAIRS:,}. "
            "Merge or drop some."
        )


def check_scenarios(scenarios: int, customers: int, is_whole_count: bool = True) -> None:
    most = min(MAX_SCENARIOS, MAX_SCENARIO_VALUES // max(customers, 1))
    if scenarios > most:
        count = f"{scenarios:,}" if is_whole_count else f"more than {most:,}"
        raise InputError(
            f"There are {count} scenarios, and the limit for {customers:,} customers is {most:,}. Use fewer."
        )
