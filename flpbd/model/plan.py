"""A plan: the decisions taken before anyone calls."""

from collections import Counter
from dataclasses import dataclass

from flpbd.errors import InputError
from flpbd.model.instance import Instance
from flpbd.model.validation import listed, one_each, vector


@dataclass(frozen=True)
class Plan:
    """The decisions taken before anyone calls.

    Attributes:
        open: The indices of the open facilities. They are kept in increasing order.
        assignment: The facility of each customer.

    Raises:
        InputError: If either is not a list of indices.
    """

    open: tuple[int, ...]
    assignment: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "open", tuple(sorted(_indices("open", self.open))))
        object.__setattr__(self, "assignment", _indices("assignment", self.assignment))

    def open_ids(self, instance: Instance) -> list[str]:
        """Name the open facilities.

        Args:
            instance: The instance whose ids it takes. If it has none, the names are the indices as text.

        Returns:
            The names, in the order of `open`.
        """
        return list(map(instance.facilities.name, self.open))

    def assignment_ids(self, instance: Instance) -> dict[str, str]:
        """Name each customer's facility.

        Args:
            instance: The instance whose ids it takes. If it has none, the names are the indices as text.

        Returns:
            The facility's name by the customer's.
        """
        return {instance.customers.name(j): instance.facilities.name(i) for j, i in enumerate(self.assignment)}


def check_plan(instance: Instance, plan: Plan) -> None:
    """Raise an InputError that names what `plan` breaks. It reads the rules as stated, and not as methods see them."""
    facility_name, customer_name = instance.facilities.name, instance.customers.name
    one_each("assignment", plan.assignment, instance.n_customers, "customer")
    opened = Counter(plan.open)
    for facility, times in opened.items():
        if facility >= instance.n_facilities:
            raise InputError(f"open lists facility {facility}. Use indices from 0 to {instance.n_facilities - 1}.")
        if times > 1:
            raise InputError(f"open repeats facility {facility_name(facility)}. List each once.")
    for customer, facility in enumerate(plan.assignment):
        if facility not in opened or instance.is_forbidden[facility, customer]:
            fault = "is not open. Open it" if facility not in opened else "is forbidden for it. Assign it to another"
            raise InputError(
                f"Customer {customer_name(customer)} is assigned to facility {facility_name(facility)}, which {fault}."
            )
    for facility in instance.must_open:
        if facility not in opened:
            raise InputError(f"Facility {facility_name(facility)} is closed, but is in must_open. Open it.")
    for facility in instance.must_close:
        if facility in opened:
            raise InputError(f"Facility {facility_name(facility)} is open, but is in must_close. Close it.")
    if len(opened) < instance.min_open:
        raise InputError(f"The plan opens {len(opened)} facilities, but min_open is {instance.min_open}. Open more.")
    if instance.max_open is not None and len(opened) > instance.max_open:
        raise InputError(f"The plan opens {len(opened)} facilities, but max_open is {instance.max_open}. Close some.")
    assigned = Counter(plan.assignment)
    for facility in plan.open:
        if assigned[facility] < instance.min_assigned[facility]:
            fix = "Assign it more" if facility in instance.must_open else "Assign it more, or close it"
            raise InputError(
                f"Facility {facility_name(facility)} has {assigned[facility]} customers, but its min_assigned is "
                f"{instance.min_assigned[facility]}. {fix}."
            )


def without_limits(instance: Instance) -> Instance:
    """The instance with no rule but its forbidden pairs, which have no cost. Today's plan need not keep the others."""
    return instance.replace(min_assigned=0, must_open=None, must_close=None, min_open=None, max_open=None)


def _indices(field: str, values: object) -> tuple[int, ...]:
    items = listed(field, values, "facility indices")
    return tuple(vector(field, items, len(items), "index", whole=True).tolist())
