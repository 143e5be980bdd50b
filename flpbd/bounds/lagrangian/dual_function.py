"""The Lagrangian function and a subgradient.

Each customer's row has a dual u_j, and each facility's capacity a dual λ_iω in each scenario. Under RO each call has
a dual v_jω too. What is left is one easy problem per facility. All duals include their scenario's probability.
The whole law counts as one scenario in which each customer calls in part. Overflow is convex, so that costs no more.

Costs are scaled and rounded down, and duals are whole. So every sum is exact, in whatever order it is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbd.bounds.domain import Openings, choose_cheapest
from flpbd.engines.jit import any_order, loop, step
from flpbd.engines.work import Meter, spend
from flpbd.model.arrays import Bools, Floats, Ints, signed
from flpbd.model.demand import Merged, WholeLaw
from flpbd.model.instance import Instance, service_cost_or
from flpbd.model.policy import Policy
from flpbd.model.queue_policy import AnyPolicy
from flpbd.recourse.call_costs import call_costs

# A known plan costs less than this after scaling. Any term may be clipped here, since that only lowers the bound.
TOP = 2.0**42
_LARGEST_EXPONENT = 900


class Terms(NamedTuple):
    scale: float
    is_reassigning: bool
    setup: Floats  # [facility]
    capacity: Floats  # [facility]
    min_assigned: Ints  # [facility]
    outsourcing: Floats  # [facility], per call: at least any penalty. Under RO, the outside supplier's price.
    service: Floats  # [facility, customer]: per call under RO, and otherwise expected
    penalty: Floats  # [facility, customer], per call: for being reassigned under RO, and otherwise for being refused
    weight: Floats  # [scenario]
    calls: Bools  # [customer, scenario]
    part: Floats  # [customer]: of a whole call
    meter: Meter


class Duals(NamedTuple):
    customer: Floats  # [1, customer]
    capacity: Floats  # [facility, scenario]
    call: Floats  # [customer, scenario] under RO, and 0 for one who does not call


class Choice(NamedTuple):
    """What the facilities do at given duals."""

    value: Floats  # [facility]: its cost less duals if it opens
    is_open: Bools  # [facility]
    gain: Floats  # [facility, customer]: what taking the customer adds to the value, or less for one not taken
    is_taken: Bools  # [facility, customer]
    level: Floats  # [facility]: the gain up to which it takes customers, which min_assigned can raise above 0
    reach: Floats  # [customer]: under RO, the most that it pays for a call
    scratch: Ints  # [customer]


def build_terms(instance: Instance, policy: AnyPolicy, known_cost: float, meter: Meter) -> Terms:
    """A facility may refuse whichever calls it likes here, so the bound holds for any order of its queue."""
    m, n = instance.service_cost.shape
    if isinstance(instance.demand, WholeLaw):
        (weight, first, callers), part = Merged(np.ones(1), np.array([0, n]), np.arange(n)), instance.call_frequency
    else:
        (weight, first, callers), part = instance.demand.merged(order_matters=False), np.ones(n)
    scale = math.ldexp(1, min(int(math.log2(TOP)) - math.frexp(known_cost)[1], _LARGEST_EXPONENT))
    calls = np.zeros((n, len(weight)), dtype=bool)
    calls[callers, np.repeat(np.arange(len(weight)), np.diff(first))] = True
    if policy is Policy.RO:
        outsourcing, service = np.full(m, instance.external_cost), service_cost_or(instance, np.inf) * scale
        penalty = np.tile(instance.reassignment_cost, (m, 1))
    else:
        costs = call_costs(instance, policy)
        service, penalty = np.minimum(costs.served, costs.refused), costs.penalty.clip(min=0)
        outsourcing = np.maximum(penalty.max(axis=1), instance.outsourcing_cost)
        service = np.floor(service * instance.call_frequency * scale).clip(max=TOP)
    return Terms(
        scale=scale,
        is_reassigning=policy is Policy.RO,
        setup=np.floor(instance.setup_cost * scale).clip(max=TOP),
        capacity=np.minimum(instance.capacity, n).astype(np.float64),
        min_assigned=instance.allowed.min_assigned,
        outsourcing=outsourcing * scale,
        service=service,
        penalty=penalty * scale,
        weight=weight,
        calls=calls,
        part=part.copy(),
        meter=meter,
    )


def new_choice(m: int, n: int) -> Choice:
    return Choice(
        np.zeros(m),
        np.zeros(m, dtype=bool),
        np.zeros((m, n)),
        np.zeros((m, n), dtype=bool),
        np.zeros(m),
        np.zeros(n),
        np.zeros(n, dtype=np.int64),
    )


@loop
def lagrangian_value(terms: Terms, pairs: Bools, openings: Openings, duals: Duals, choice: Choice) -> float:
    """A bound on the scaled cost of every plan that `pairs` and `openings` allow. It is infinite if they allow none."""
    total = size = 0.0
    for j in range(pairs.shape[1]):
        paid = _sum(duals.call[j]) if terms.is_reassigning else 0.0
        total += duals.customer[0, j] + paid
        size += abs(duals.customer[0, j]) + paid
        choice.reach[j] = _reach(duals.call[j], terms.weight) if terms.is_reassigning else 0.0
    for i in range(len(pairs)):
        choice.value[i] = np.inf
        if openings.may_open[i]:
            refund = terms.capacity[i] * _sum(duals.capacity[i])
            choice.value[i] = terms.setup[i] - refund + _take_customers(terms, pairs, duals, choice, i, refund > 0)
            size += refund
    if not openings.fewest <= choose_cheapest(choice.value, openings, choice.is_open) <= openings.most:
        return np.inf
    for i in range(len(pairs)):
        total += choice.value[i] if choice.is_open[i] else 0.0
    # For the products behind the costs, and for sums too large to be exact.
    return total - 1e-11 * min(abs(total), TOP) - 1e-15 * len(pairs) * size


@step
def _take_customers(terms: Terms, pairs: Bools, duals: Duals, choice: Choice, i: int, is_priced: bool) -> float:
    """The least that the customers can add to the facility's value."""
    gain, is_taken, service, near = choice.gain[i], choice.is_taken[i], terms.service[i], choice.scratch
    u, total, count = duals.customer[0], 0.0, 0
    for j in range(len(gain)):
        gain[j] = (0.0 if terms.is_reassigning else service[j]) - u[j] if pairs[i, j] else np.inf
    for j in range(len(gain) if terms.is_reassigning or is_priced else 0):
        near[count] = j
        count += service[j] < choice.reach[j] if terms.is_reassigning else gain[j] < 0
    spend(terms.meter, 30 + 1.2 * len(gain) + count * (5 + (0.2 + 0.2 * terms.is_reassigning) * len(terms.weight)))
    for j in near[:count]:
        if terms.is_reassigning:
            own, moved = _earnings(duals.call[j], duals.capacity[i], terms.weight, service[j], terms.penalty[i, j])
            total -= moved
            gain[j] -= own - moved
        else:
            gain[j] += _charge(terms, duals, i, j)
    taken, count = _take_negative(gain, is_taken)
    choice.level[i] = 0.0
    if count < terms.min_assigned[i]:
        taken += _take_enough(terms, duals, choice, i, terms.min_assigned[i] - count, is_priced)
    return total + taken


@step
def _take_enough(terms: Terms, duals: Duals, choice: Choice, i: int, need: int, is_priced: bool) -> float:
    """Take the `need` cheapest of the others too, and return what they add."""
    gain, best, found = choice.gain[i], choice.scratch, 0
    for j in range(len(gain)):
        if gain[j] < 0 or gain[j] >= (gain[best[need - 1]] if found == need else np.inf):
            continue
        if is_priced and not terms.is_reassigning and terms.service[i, j] >= duals.customer[0, j]:
            gain[j] += _charge(terms, duals, i, j)
        if found < need or gain[j] < gain[best[need - 1]]:
            found = min(found + 1, need)
            place = found - 1
            while place > 0 and gain[best[place - 1]] > gain[j]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = j
    total = 0.0 if found == need else np.inf
    for j in best[:found]:
        choice.is_taken[i, j], choice.level[i] = True, gain[j]
        total += gain[j]
    return total


@loop
def subgradient(terms: Terms, duals: Duals, choice: Choice, slopes: Duals) -> None:
    """By how much the choice breaks each relaxed row."""
    n = slopes.customer.shape[1]
    spend(terms.meter, (0.3 + 0.7 * terms.is_reassigning) * terms.calls.size)
    for j in range(n):
        slopes.customer[0, j] = 1.0
    for j in range(len(slopes.call)):
        for scenario in range(len(terms.weight)):
            slopes.call[j, scenario] = terms.calls[j, scenario]
    for i in range(len(choice.value)):
        load, dual = slopes.capacity[i], duals.capacity[i]
        for scenario in range(len(load)):
            load[scenario] = -terms.capacity[i] * choice.is_open[i]
        spend(terms.meter, 2 * n * choice.is_open[i])
        for j in range(n if choice.is_open[i] else 0):
            is_taken, penalty = choice.is_taken[i, j], terms.penalty[i, j]
            slopes.customer[0, j] -= is_taken
            if not terms.is_reassigning:
                part = terms.part[j]
                for scenario in range(len(load) if is_taken else 0):
                    is_served = terms.calls[j, scenario] & (dual[scenario] < terms.weight[scenario] * penalty)
                    load[scenario] += part if is_served else 0.0
                continue
            cost = terms.service[i, j] + (0.0 if is_taken else penalty)
            if cost < choice.reach[j]:
                _serve(duals.call[j], dual, terms.weight, cost, slopes.call[j], load)


@step
def _serve(paid: Floats, dual: Floats, weight: Floats, cost: float, unserved: Floats, load: Floats) -> None:
    for scenario in range(len(load)):
        served = 1.0 if paid[scenario] - dual[scenario] > weight[scenario] * cost else 0.0
        load[scenario] += served
        unserved[scenario] -= served


@any_order
def _sum(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@any_order
def _take_negative(gain: Floats, is_taken: Bools) -> tuple[float, int]:
    total, count = 0.0, 0
    for j in range(len(gain)):
        is_taken[j] = gain[j] < 0
        total += gain[j] if gain[j] < 0 else 0.0
        count += gain[j] < 0
    return total, count


@step
def _charge(terms: Terms, duals: Duals, i: int, j: int) -> float:
    return np.floor(terms.part[j] * _charges(terms.calls[j], duals.capacity[i], terms.weight, terms.penalty[i, j]))


@any_order
def _charges(calls: Bools, dual: Floats, weight: Floats, penalty: float) -> float:
    """Each call pays the capacity's dual, or the penalty if that is less."""
    total = 0.0
    for scenario in range(len(dual)):
        refused = np.floor(weight[scenario] * penalty)
        total += (dual[scenario] if dual[scenario] < refused else refused) * calls[scenario]
    return total


@any_order
def _earnings(paid: Floats, dual: Floats, weight: Floats, service: float, penalty: float) -> tuple[float, float]:
    """What a facility earns from one customer's calls as its home, and if it is not its home."""
    own = moved = 0.0
    for scenario in range(len(dual)):
        margin = paid[scenario] - dual[scenario]
        at_home = margin - np.floor(weight[scenario] * service)
        away = margin - np.floor(weight[scenario] * (service + penalty))
        own += at_home if at_home > 0 else 0.0
        moved += away if away > 0 else 0.0
    return own, moved


@step
def _reach(paid: Floats, weight: Floats) -> float:
    """A little above the largest dual per call. Whole numbers, unlike others, have a vectorised maximum."""
    most = 0
    for scenario in range(len(paid)):
        most = max(most, signed(np.float64(paid[scenario] / weight[scenario]).view(np.int64)))
    return np.int64(most).view(np.float64) * (1 + 1e-15)
