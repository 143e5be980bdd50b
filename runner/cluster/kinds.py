"""The kinds of cluster by name, and the one batch system. Only this module may import from `slurm/`."""

import resource
from collections.abc import Callable

from flpbd.errors import InputError
from runner.cluster.batch_system import BatchSystem
from runner.cluster.fleet import FleetSetup, Workload
from runner.cluster.local import LocalSetup
from runner.cluster.manual import ManualSetup
from runner.cluster.settings import ClusterSettings
from runner.cluster.slurm.settings import slurm_settings
from runner.cluster.slurm.setup import SlurmSetup
from runner.cluster.slurm.system import Slurm
from runner.store.folder import SweepFolder

BATCH_KIND = "slurm"  # the kind of cluster that `flpbd submit` runs on

_SETUPS: dict[str, Callable[[SweepFolder, ClusterSettings, Workload], FleetSetup]] = {
    "local": lambda folder, settings, workload: LocalSetup(
        folder, settings, workload, batch_system(folder).allowance()
    ),
    "manual": ManualSetup,
    BATCH_KIND: SlurmSetup,
}
_FILES_OF_A_DRIVER = 100


def check_settings(settings: ClusterSettings) -> None:
    """Those of the chosen kind, with no question to the cluster."""
    if settings.kind == BATCH_KIND:
        slurm_settings(settings.node)


def fleet_setup(folder: SweepFolder, settings: ClusterSettings, workload: Workload) -> FleetSetup:
    return _SETUPS[settings.kind](folder, settings, workload)


def batch_system(folder: SweepFolder) -> BatchSystem:
    """Whatever kind the folder has now, an earlier command may have left jobs."""
    return Slurm(folder)


def allow_open_files(setup: FleetSetup) -> None:
    """Raise the soft limit, which is often 1,024, as far as it goes."""
    needed, (soft, hard) = setup.open_files() + _FILES_OF_A_DRIVER, resource.getrlimit(resource.RLIMIT_NOFILE)
    most = 2**20 if hard == resource.RLIM_INFINITY else hard
    if needed > most:
        raise InputError(
            f"{setup.slots:,} solves at once need {needed:,} open files, but `ulimit -Hn` allows {most:,}. "
            "Lower cluster.workers, raise cluster.solves_per_job, or ask for a higher limit."
        )
    if soft != resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(most, max(needed, 2**16))), hard))
