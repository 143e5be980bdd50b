"""The names of an instance's numeric fields."""

PRICES = ("setup_cost", "service_cost", "outsourcing_cost", "external_cost", "reassignment_cost")
COUNTS = ("capacity", "min_assigned")
PROBABILITY = "demand_probability"
