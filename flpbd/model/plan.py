"""A plan: the decisions taken before anyone calls."""

from collections import Counter
from dataclasses import dataclass

from flpbd.errors import InputError
from flpbd.model.instance import Instance
from flpbd.model.validation import listed, number, one_each


@dataclass(frozen=True)
class Plan:
    """The open facilities, in increasing order, and the facility of each customer."""

    open: tuple[int, ...]
    assignment: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "open", tuple(sorted(_indices("open", self.open))))
        object.__setattr__(self, "assignment", _indices("assignment", self.assignment))

    def open_ids(self, instance: Instance) -> list[str]:
        """The open facilities by the instance's ids or, if it has none, by their indices as text."""
        return [_name(instance.facility_ids, facility) for facility in self.open]

    def assignment_ids(self, instance: Instance) -> dict[str, str]:
        """Each customer's facility, named in the same way."""
        return {
            _name(instance.customer_ids, customer): _name(instance.facility_ids, facility)
            for customer, facility in enumerate(self.assignment)
        }


def check_plan(instance: Instance, plan: Plan) -> None:
    """Raise an InputError unless `plan` is feasible for `instance`."""
    one_each("assignment", plan.assignment, instance.n_customers, "customer")
    opened = Counter(plan.open)
    for facility, times in opened.items():
        if facility >= instance.n_facilities:
            raise InputError(f"open lists facility {facility}. Use indices from 0 to {instance.n_facilities - 1}.")
        if times > 1:
            raise InputError(f"open repeats facility {_name(instance.facility_ids, facility)}. List each once.")
    for customer, facility in enumerate(plan.assignment):
        if facility not in opened:
            raise InputError(
                f"Customer {_name(instance.customer_ids, customer)} is assigned to facility "
                f"{_name(instance.facility_ids, facility)}, which is not open. Open it."
            )
    assigned = Counter(plan.assignment)
    for facility in plan.open:
        if assigned[facility] < instance.min_assigned[facility]:
            raise InputError(
                f"Facility {_name(instance.facility_ids, facility)} has {assigned[facility]} customers, but its "
                f"min_assigned is {instance.min_assigned[facility]}. Assign it more, or close it."
            )


def _name(ids: tuple[str, ...] | None, index: int) -> str:
    return ids[index] if ids and index < len(ids) else str(index)


def _indices(field: str, values: object) -> tuple[int, ...]:
    items = listed(field, values, "facility indices")
    return tuple(int(number(f"{field}[{index}]", item, whole=True)) for index, item in enumerate(items))
