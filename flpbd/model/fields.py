"""The names of an instance's fields, and of the figures that are given for a plan."""

PRICES = ("setup_cost", "service_cost", "outsourcing_cost", "external_cost", "reassignment_cost")
COUNTS = ("capacity", "min_assigned")
PROBABILITY = "demand_probability"

TODAY = "today_"
_BAD_DAYS = ("quantile_95", "cvar_95", "facility_overflow")
_HELD_OUT = ("holdout_cost", *(f"holdout_{name}" for name in _BAD_DAYS))
OF_TODAY_TOO = (*_BAD_DAYS, "fitted_cost", *_HELD_OUT)
FIGURES = (
    *("n_scenarios", "period", "all_calls_cost", "overflow_probability", "fitted_law"),
    *("holdout_periods", "holdout_low", "holdout_high", *OF_TODAY_TOO),
)
TODAYS_FIGURES = tuple(
    TODAY + name for name in ("cost", *OF_TODAY_TOO, "holdout_saving_low", "holdout_saving_high", "breaks")
)
