"""What scale.FIELD and set.FIELD do to an instance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.model.arrays import Floats
from flpbd.model.fields import COUNTS, PRICES, PROBABILITY
from flpbd.model.instance import Instance
from flpbd.model.validation import LARGEST_NUMBER


@dataclass(frozen=True)
class Variation:
    """A value, a factor or both for some of an instance's fields. A field that has both is set first."""

    set: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)

    def changes(self, name: str) -> bool:
        return name in self.set or name in self.scale

    def _values(self, name: str, values: Any) -> Floats:
        given = np.full(np.shape(values), self.set[name]) if name in self.set else np.asarray(values)
        return given * float(self.scale.get(name, 1))

    def probabilities(self, probability: Floats) -> Floats:
        """The changed probabilities. A sample is drawn from them, with the same random numbers whatever they are."""
        return self._values(PROBABILITY, probability).clip(max=1)

    def applied_to(self, instance: Instance) -> Instance:
        """The instance with its costs and counts changed, and its scenarios as they are."""
        changed = {name: self._values(name, getattr(instance, name)) for name in PRICES + COUNTS if self.changes(name)}
        for name, values in changed.items():
            if name in COUNTS:
                # Rounded first, since 5 times 0.7 is a little less than 3.5 in binary.
                changed[name] = np.floor(values.round(9) + 0.5).clip(max=LARGEST_NUMBER)
            elif values.max() > LARGEST_NUMBER:
                raise InputError(
                    f"scale.{name}={self.scale[name]:g} gives a cost of {values.max():g}, and the limit is "
                    f"{LARGEST_NUMBER:g}. Use a smaller factor, or lower the largest {name}."
                )
        if not changed:
            return instance
        defaults = {name: note for name, note in instance.defaults.items() if name not in self.set}
        return instance.replace(**{name: values.tolist() for name, values in changed.items()}, defaults=defaults)


AS_GIVEN = Variation()
