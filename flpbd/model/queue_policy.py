"""A policy under which each facility serves its callers in some order, until its capacity is used up."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbd.errors import InputError
from flpbd.model.arrays import Floats
from flpbd.model.instance import Instance, in_site_order
from flpbd.model.labels import has_labels
from flpbd.model.policy import Policy
from flpbd.model.validation import LARGEST_NUMBER, is_text, read_only

# A refusal may cost the sum of several of an instance's costs.
_LARGEST = 10 * LARGEST_NUMBER


class QueuePolicy:
    """A policy of your own. It goes wherever fo, cd_co or od_co does, and those three are of this form too.

    Facility i takes its callers by rising rank[i, j], and those of equal rank in the order of their calls. The first
    capacity[i] of them pay served[i, j], and the others refused[i, j]. A plan's `Cost` has these two as its service
    and its outsourcing. Each argument is also a read-only attribute. The labels of pandas' and xarray's values count,
    as they do for an `Instance`.

    Args:
        name: The policy's name, for messages and results.
        served: The cost of a call that is served, with a row per facility and a column per customer.
        refused: The cost of a call that is refused, in the same shape. It may be less than that of a served one.
        rank: Each caller's place in the queue, in the same shape. By default it is first come, first served.

    Raises:
        InputError: For an array of the wrong type, shape or range.
    """

    name: str
    served: Floats
    refused: Floats
    rank: Floats
    _labelled: dict[str, Any]  # the arguments that have labels, which only an instance can put in order

    def __init__(self, *, name: str, served: ArrayLike, refused: ArrayLike, rank: ArrayLike | None = None) -> None:
        if not is_text(name) or not name.strip():
            raise InputError(f"The policy's name is {reprlib.repr(name)}. Give text that is not blank.")
        given = {"served": served, "refused": refused} | ({} if rank is None else {"rank": rank})
        arrays = {field: _checked(name, field, values) for field, values in given.items()}
        shape = arrays["served"].shape
        for field, array in arrays.items():
            _check_shape(name, field, array, shape, "served has")
        labelled = {field: values for field, values in given.items() if has_labels(values)}
        vars(self).update({"rank": np.broadcast_to(0.0, shape)} | arrays, name=name, _labelled=labelled)

    @classmethod
    def of(cls, policy: "QueuePolicy | Policy | str", instance: Instance) -> "QueuePolicy":
        """A policy in this form, for one instance.

        Args:
            policy: fo, cd_co, od_co, or a QueuePolicy, which is then checked against the instance.
            instance: The instance whose costs it takes.

        Returns:
            A policy under which each plan has the same total cost.

        Raises:
            InputError: For ro, which passes callers between facilities, and for arrays of another shape.
        """
        if isinstance(policy, QueuePolicy):
            _check_shape(policy.name, "served", policy.served, instance.service_cost.shape, "service_cost has")
            aligned = in_site_order(instance, policy._labelled) if policy._labelled else {}
            arrays = {field: _checked(policy.name, field, values) for field, values in aligned.items()}
            return policy._with(**arrays) if arrays else policy
        if (policy := Policy(policy)) is Policy.RO:
            raise InputError("ro passes callers between facilities, so it has no queue form. Give fo, cd_co or od_co.")
        service = instance.service_cost
        outsourcing, rank = (np.broadcast_to(each, service.shape) for each in (instance.outsourcing_cost[:, None], 0.0))
        served, refused, rank = {
            Policy.FO: lambda: (service, service + outsourcing, rank),
            Policy.CD_CO: lambda: (np.minimum(service, outsourcing), outsourcing, service),
            Policy.OD_CO: lambda: (service, outsourcing, rank),
        }[policy]()
        return cls.__new__(cls)._with(name=policy.value, served=served, refused=refused, rank=rank)

    def _with(self, **fields: Any) -> "QueuePolicy":
        """A copy with other fields, which are not checked."""
        changed = object.__new__(QueuePolicy)
        arrays = {name: read_only(value) for name, value in fields.items() if name != "name"}
        vars(changed).update(vars(self) | fields | arrays, _labelled={})
        return changed

    def __setattr__(self, field: str, value: Any) -> None:
        raise InputError(f"A policy's {field} cannot be changed. Make a new QueuePolicy.")

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<QueuePolicy {self.name!r}: {len(self.served)} facilities, {self.served.shape[1]} customers>"


AnyPolicy = Policy | QueuePolicy


def checked_policy(policy: AnyPolicy | str, instance: Instance) -> AnyPolicy:
    """A built-in policy by its name, or a user's in the order of the instance's sites."""
    if callable(policy):
        raise InputError("policy is a function. Call it with the instance, and give the QueuePolicy that it returns.")
    return QueuePolicy.of(policy, instance) if isinstance(policy, QueuePolicy) else Policy(policy)


def with_scaled_costs(policy: AnyPolicy, scale: float) -> AnyPolicy:
    """For an instance whose costs are all multiplied by `scale`. A built-in policy takes its costs from that."""
    if isinstance(policy, Policy):
        return policy
    return policy._with(served=policy.served * scale, refused=policy.refused * scale)


def has_whole_law(policy: QueuePolicy, instance: Instance) -> bool:
    """Whether, at each facility, all ranks are equal or all differ. Customers with the same costs may share one."""
    for allowed, *rows in zip(~instance.is_forbidden, policy.rank, policy.served, policy.refused, strict=True):
        kinds = np.unique(np.column_stack(rows)[allowed], axis=0)
        if 1 < len(np.unique(kinds[:, 0])) < len(kinds):
            return False
    return True


def _checked(name: str, field: str, values: Any) -> Floats:
    subject, shape = f"{field} of the policy {name}", "a row per facility and a column per customer"
    try:
        array = np.array(values)
        # An array of objects may hold plain numbers, as a frame with columns of several types does.
        array = np.array(array.tolist()) if array.dtype == object else array
    except (ValueError, TypeError):
        raise InputError(f"{subject} has rows of different lengths. Give {shape}.") from None
    if array.dtype.kind not in "biuf" or np.ma.is_masked(values):
        raise InputError(f"{subject} is {reprlib.repr(values)}. Give numbers, with {shape}.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{subject} has the shape {array.shape}. Give {shape}, as service_cost has.")
    least = -_LARGEST if field == "rank" else 0
    for i, j in np.argwhere(~((least <= array) & (array <= _LARGEST)))[:1]:
        raise InputError(
            f"{field}[{i}, {j}] of the policy {name} is {array[i, j]:g}. Give a number from {least:g} to {_LARGEST:g}."
        )
    return read_only(np.ascontiguousarray(array, dtype=np.float64))


def _check_shape(name: str, field: str, array: Floats, shape: tuple[int, ...], other: str) -> None:
    if array.shape != shape:
        raise InputError(
            f"{field} of the policy {name} has {len(array)} rows of {array.shape[1]}, but {other} {shape[0]} rows of "
            f"{shape[1]}. Give a row per facility and a column per customer."
        )
