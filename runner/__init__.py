"""The experiment: grid, capped solves, cluster, results and command line. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING

from flpbd.lazy import lazy_attributes

if TYPE_CHECKING:
    from runner.api import compare_sweeps, merge_sweeps, open_results, run_sweep, write_report
    from runner.errors import SweepError
    from runner.store.comparison import Comparison

__all__ = ["Comparison", "SweepError", "compare_sweeps", "merge_sweeps", "open_results", "run_sweep", "write_report"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_attributes(globals(), "errors api")
