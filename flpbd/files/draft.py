"""What a file says about an instance, and the defaults for what it leaves out."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.files.call_log import CallLog
from flpbd.files.history import History, period_name
from flpbd.files.holdout import split
from flpbd.files.tables.reading import advice
from flpbd.files.tables.table import scaled
from flpbd.files.tables.units import DAY, SECONDS, Unit
from flpbd.generator.recipe import Recipe
from flpbd.laws.correlation import FITTED, GIVEN, KEEPS_SCENARIOS, REGIMES
from flpbd.laws.sample import Sample, drawn, sample_words
from flpbd.model.arrays import Floats
from flpbd.model.demand import ALL, CallHistory, Scenario, Scenarios, is_all
from flpbd.model.fields import PROBABILITY
from flpbd.model.instance import Instance
from flpbd.model.nodes import rounded
from flpbd.model.variation import AS_GIVEN, Variation
from flpbd.notices import notice

# The recipe's constants that stand in for each field.
_FILLED_BY = {
    "outsourcing_cost": "outsourcing_factor",
    "external_cost": "external_factor",
    "reassignment_cost": "reassignment_factor",
    "scenarios": "min_distance",
}

# Costs stand for "forbidden" if they take only a few values, and are this many times the next smaller one.
_PROHIBITIVE, _MOST_PROHIBITIVE_VALUES = 1000, 3
# A shorter log is likely a toy, whose costs need not be in proportion.
_ENOUGH_PERIODS = 20
_ROUNDED = 1e-3  # what rounding may have done to a probability


@dataclass(frozen=True)
class Draft:
    fields: dict[str, Any]  # arguments of Instance
    log: CallLog | None = None  # which `over` cuts into the scenarios
    per: dict[str, Unit] = dataclasses.field(default_factory=dict)  # the time that a field is stated for
    held_out: Scenarios | None = None

    @property
    def is_sampled(self) -> bool:
        return "scenarios" not in self.fields and self.log is None

    @property
    def lists_scenarios(self) -> bool:
        return not self.is_sampled and not is_all(self.fields.get("scenarios"))

    def over(self, history: History) -> "Draft":
        """The draft with its log cut into scenarios, its setup costs converted to their length, and any held out."""
        fields, defaults, seconds, period, held_out = dict(self.fields), {}, 0.0, 0, None
        if self.log is not None:
            fields["scenarios"], seconds = self.log.cut(history)
        if history.holdout and self.lists_scenarios:
            own: Any = fields["scenarios"] if self.log else self.given.demand
            fields["scenarios"], held_out = split(own, history.holdout)
        if self.log is not None:
            period = history.seconds * bool(seconds)
            if self.log.probabilities is None:
                defaults["scenario probability"] = f"1/{len(fields['scenarios'].outcomes)} each"
            if period and "setup_cost" not in self.per:
                self._doubt_setup_costs(fields["scenarios"])
            unstated = [name for name in ("setup_cost", "capacity") if name not in self.per]
            if period not in (0, DAY) and unstated:
                length = period_name(history.period)
                notice(f"No period is stated for {' and '.join(unstated)}, so each value is taken to be for {length}.")
        for name, per in self.per.items():
            if (stated := SECONDS[per.per] * per.per_count) == (period or DAY):
                continue
            if name == "setup_cost" and period:
                # A cost per day or hour is taken to arise on working days alone.
                factor = (seconds if stated > DAY else period) / stated
                fields[name] = [scaled(cost, factor) for cost in fields[name]]
                weekends = ", with a share of the weekends" * (factor != period / stated)
                defaults[name] = f"{factor:.6g} times the cost {per}, for {period_name(history.period)}{weekends}"
                notice(f"setup_cost is {per}, but is paid per scenario. So it is {defaults[name]}.")
            else:
                why = f"that is {period_name(history.period)}" if period else "no dates say how long that is"
                notice(f"{name} is {per}, but counts per scenario, and {why}. It is not converted: check it.")
        return Draft(fields | {"defaults": defaults | fields["defaults"]} if defaults else fields, held_out=held_out)

    def _doubt_setup_costs(self, history: CallHistory) -> None:
        """Give a notice if every setup cost is above what a mean scenario's calls can cost, as a monthly rent is."""
        dearest_call = max(self.given.outsourcing_cost.max(), self._allowed_costs.max())
        calls = history.call_frequency.sum()
        if len(history.outcomes) >= _ENOUGH_PERIODS and self.given.setup_cost.min() > calls * dearest_call:
            fix = advice("If it is a monthly rent", "facilities", "units", "setup_cost", "per month")
            notice(
                f"setup_cost is paid in each scenario of {period_name(history.period)}, and every facility's is more "
                f"than the {calls:,.1f} calls of a mean scenario can cost. {fix}"
            )

    @property
    def recipe_constants(self) -> list[str]:
        given = {*self.fields, "scenarios"} if self.log else self.fields
        return [constant for field, constant in _FILLED_BY.items() if field not in given]

    @cached_property
    def given(self) -> Instance:
        """The file's own numbers, checked, with zeros for the costs that it lacks and no calls if it has none."""
        rows = self.fields["service_cost"]
        stand_ins: dict[str, Any] = {"scenarios": [Scenario(1, ())], "external_cost": 0}
        if "reassignment_cost" not in self.fields:
            stand_ins["reassignment_cost"] = [0] * len(rows[0])
        stand_ins |= {
            field: [0] * len(rows) for field in ("min_assigned", "outsourcing_cost") if field not in self.fields
        }
        return Instance(**stand_ins | self.fields)

    @property
    def _allowed_costs(self) -> Floats:
        """Of the pairs that are not forbidden, or one 0 if there are none."""
        costs = self.given.service_cost[~self.given.is_forbidden]
        return costs if costs.size else np.zeros(1)

    def check(self) -> None:
        """Raise an InputError for a bad number, and name a prohibitive cost that may not do what it is meant to."""
        costs = np.unique(self._allowed_costs)
        costs = costs[costs > 0]
        largest = costs[-_MOST_PROHIBITIVE_VALUES - 1 :]
        stated: Any = self.given.demand_probability
        if self.given.regimes and np.abs(self.given.stated_law.call_frequency - stated).max() > _ROUNDED:
            notice("demand_probability is not the mean of the regimes. Only laws other than theirs use it.")
        if not (largest[1:] >= _PROHIBITIVE * largest[:-1].clip(min=10)).any():
            return
        huge = f"A service cost of {costs[-1]:g} is far above the others."
        filled = [field for field in ("outsourcing_cost", "reassignment_cost") if field not in self.fields]
        if filled := [field for field in filled if field != "outsourcing_cost" or "external_cost" not in self.fields]:
            notice(f"{huge} It has made the default {' and '.join(filled)} huge too. Give your own.")
        notice(
            f"{huge} It does not forbid the pair under cd_co, od_co or ro, "
            "where a customer who is always outsourced or moved never pays it. For that, mark the pair as forbidden."
        )

    def is_replaced_by(self, sample: Sample) -> bool:
        """Whether the sample's law takes the place of the file's own demand. If so, notices say what that means."""
        given, name = self.given, sample.correlation.name
        has_own_law = bool(given.regimes or given.shock_strength)
        if name in KEEPS_SCENARIOS and not self.is_sampled:
            if sample.count != ALL or not (self.lists_scenarios or (has_own_law and name != GIVEN)):
                return False
            if given.demand_probability is None:
                raise InputError(
                    f"It has no demand_probability, which {ALL} scenarios need. Add that, or solve its own scenarios. "
                    f"Or fit a law to those, with the correlation {FITTED}."
                )
        if given.regimes and name not in (GIVEN, REGIMES):
            notice(f"Its regimes are not used under the correlation {name}.")
        if name == FITTED and self.lists_scenarios and given.demand_probability is not None:
            notice(f"Its demand_probability is not used: {FITTED} estimates that from the scenarios.")
        return True

    def filled(self, recipe: Recipe) -> Instance:
        """With defaults for the costs that it lacks, and its own demand. A log must have been cut by `over` first."""
        filled = self._filled_costs(recipe)
        fields: dict[str, Any] = {"scenarios": ALL} if self.is_sampled else {}
        fields |= {field: value for field, (value, _) in filled.items()}
        if fields:
            fields["defaults"] = self.given.defaults | {field: note for field, (_, note) in filled.items()}
        instance = Instance(**self.fields | fields) if fields else self.given
        instance.held_out = self.held_out
        return instance

    def _filled_costs(self, recipe: Recipe) -> dict[str, tuple[Any, str]]:
        """Each missing field's value, and the words that record it."""
        given = self.given
        m, n, service = given.n_facilities, given.n_customers, self._allowed_costs
        outsourcing = given.outsourcing_cost.max()
        basis = "external_cost" if "external_cost" in self.fields else "the largest service_cost"
        if "outsourcing_cost" not in self.fields:
            outsourcing = recipe.outsourcing_factor * self.fields.get("external_cost", service.max())
        external = recipe.external_factor * outsourcing
        reassignment = np.full(n, recipe.reassignment_factor * service.mean())
        whole = not (service % 1).any()
        reassignment = rounded(reassignment) if whole else reassignment
        candidates = {
            "min_assigned": ([0] * m, "0"),
            "outsourcing_cost": ([outsourcing] * m, _note(outsourcing, recipe.outsourcing_factor, basis)),
            "external_cost": (external, _note(external, recipe.external_factor, "the largest outsourcing_cost")),
            "reassignment_cost": (
                reassignment,
                _note(reassignment[0], recipe.reassignment_factor, f"the mean service_cost{', rounded' * whole}"),
            ),
        }
        return {field: candidate for field, candidate in candidates.items() if field not in self.fields}


def _note(value: float, factor: float, basis: str) -> str:
    return f"{value:.10g}, {'' if factor == 1 else f'{factor:g} times '}{basis}"


def under_law(given: Instance, sample: Sample | None, recipe: Recipe, variation: Variation = AS_GIVEN) -> Instance:
    """A file's instance under the sample's law, or with its own demand if there is no sample.

    The `variation` changes only the probabilities here, and not those of a list of scenarios.
    """
    if sample is None and (isinstance(given.demand, Scenarios) or not variation.changes(PROBABILITY)):
        return given
    # Neither the file's name nor its costs are in the seed: renaming it or changing a cost keeps the sample.
    instance = drawn(given, sample or Sample(count=ALL), ("file",), recipe.min_distance, variation)
    if sample is not None:
        instance.defaults = given.defaults | {
            "scenarios": f"{sample_words(instance, sample)}, from {_source(given, sample)}"
        }
    return instance


def _source(given: Instance, sample: Sample) -> str:
    if (name := sample.correlation.name) == FITTED:
        return f"the law that is fitted to its {given.demand}"
    if given.regimes and name in (GIVEN, REGIMES):
        return "its regimes"
    return f"the frequencies in its {given.demand}" if given.demand_probability is None else PROBABILITY
