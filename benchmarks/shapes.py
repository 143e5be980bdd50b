"""Generated instances outside the paper's grid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flpbd import Instance, generate

_BY_FACILITY = ("setup_cost", "capacity", "min_assigned", "outsourcing_cost", "service_cost")


@dataclass(frozen=True)
class Shape:
    m: int
    n: int
    gamma: float = 1
    scenarios: int = 50
    correlation: str = "independent"
    # symmetric: all facilities are alike; dear: outsourcing costs 100 times as much; scattered: no geography
    twist: str = ""

    def __str__(self) -> str:
        unusual = [f"s{self.scenarios}"] * (self.scenarios != 50) + ["spatial"] * (self.correlation == "spatial")
        return "-".join(filter(None, [f"{self.m}x{self.n}", f"g{self.gamma:g}", *unusual, self.twist]))

    def instance(self, draw: int, name: str = "") -> Instance:
        plain = generate(
            self.m, self.n, draw=draw, gamma=self.gamma, correlation=self.correlation, scenario_count=self.scenarios
        )
        fields = {name: getattr(plain, name) for name in (*_BY_FACILITY, "external_cost", "reassignment_cost")}
        if self.twist == "dear":
            fields |= {name: 100 * fields[name] for name in ("outsourcing_cost", "external_cost")}
        elif self.twist == "symmetric":
            fields |= {name: np.repeat(fields[name][:1], self.m, axis=0) for name in _BY_FACILITY}
        elif self.twist == "scattered":
            fields["service_cost"] = np.random.default_rng(draw).uniform(1, 2, (self.m, self.n)) * 100
            fields["setup_cost"] = np.full(self.m, 3.0 * self.n)
            fields["outsourcing_cost"], fields["external_cost"] = np.full(self.m, 1000), 1000
        return Instance(name=name or str(self), scenarios=plain.scenarios, **fields)


# With the gap in percent to reach in 120 s.
LARGE = {Shape(40, 200): 0.5, Shape(50, 500): 2, Shape(100, 1000): 3, Shape(100, 1000, gamma=4): 0.5}
MANY_SCENARIOS = Shape(50, 500, scenarios=500)
GROWING = (Shape(20, 60), Shape(30, 100), Shape(40, 200), Shape(60, 300), Shape(200, 600), Shape(200, 600, gamma=4))
TIGHT = (Shape(40, 200), Shape(50, 500), Shape(100, 1000))
LONG_COLUMNS = (Shape(5, 100), Shape(6, 120))
# Small instances that are hard, each in the folder of the policy under which it is.
CASES = Path(__file__).with_name("cases")
# To be proven in 20 s.
QUICK = (
    Shape(3, 60),
    Shape(3, 60, scenarios=15),
    Shape(4, 80, scenarios=30),
    Shape(5, 40, scenarios=15),
    Shape(5, 100, gamma=4),
    Shape(6, 120, scenarios=15),
    Shape(6, 120),
    Shape(15, 30, scenarios=5000),
)
AWKWARD = (
    Shape(6, 120, correlation="spatial"),
    Shape(15, 30, twist="symmetric"),
    Shape(20, 60, twist="dear"),
    Shape(20, 60, scenarios=2),
    Shape(40, 200, gamma=100),
)
