"""How the scheduler and the workers set up dask."""

from typing import Any

from runner.cluster.address import LOOPBACK

# dask opens an HTTP port even with the dashboard off, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

DASK_SETTINGS: dict[str, Any] = {
    # The driver decides what runs again, after looking for a record of it.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    # dask would blame the workers for a pause of the driver's own. The driver watches for silent ones instead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A worker that retires would cut its solves short. Ours take only those that fit their time.
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.profile.enabled": False,
    # The scheduler keeps so many of the last events, and a part's event carries its nodes.
    "distributed.admin.low-level-log-length": 1,
    "distributed.admin.large-graph-warning-threshold": "1TB",  # and so does its task
    # The tick only measures the event loop. At dask's 20 ms, it takes most of a waiting driver's CPU.
    "distributed.admin.tick.interval": "500ms",
}
