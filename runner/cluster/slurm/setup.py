"""A SLURM fleet's size and script, checked against the partition."""

import math

from runner.cluster.address import address_towards, outward_address
from runner.cluster.fleet import Fleet, FleetSetup, Workload
from runner.cluster.settings import ClusterSettings
from runner.cluster.slurm import jobs
from runner.cluster.slurm.fleet import SlurmFleet
from runner.cluster.slurm.job_queue import require_slurm
from runner.cluster.slurm.jobs import Submitter
from runner.cluster.slurm.partition import describe_partition, worker_size
from runner.cluster.slurm.settings import slurm_settings
from runner.store.folder import SweepFolder

_DEFAULT_WORKERS = 8


class SlurmSetup(FleetSetup):
    def __init__(self, folder: SweepFolder, settings: ClusterSettings, workload: Workload) -> None:
        super().__init__(folder, settings)
        self.slots = min(workload.solves, settings.workers or max(_DEFAULT_WORKERS, workload.workers_per_solve))
        self.workload = workload
        self.slurm = slurm_settings(settings.node)
        self.partition = describe_partition(self.slurm)
        self.size = worker_size(self.slurm, self.partition, workload.time_limit, workload.memory_cap)
        self.warnings = self.size.warnings
        if self.size.cpus < (cpus := self.partition.whole_node_cpus):
            self.warnings += (
                f"In the partition {self.partition.name} each job is exclusive: it holds a whole node of {cpus} cores "
                f"for {self.size.cpus} at a time. Fill them with cluster.solves_per_job={cpus}, memory permitting.",
            )

    def description(self) -> str:
        script = jobs.worker_script(self.slurm, self.size, self.folder, "tls://SCHEDULER:PORT", "RUN")
        return f"\nJob script of a worker:\n{script}"

    def open_files(self) -> int:
        return 3 * math.ceil(self.slots / self.size.cpus)  # a stream, a heartbeat, and now and then a call

    def check_here(self) -> None:
        super().check_here()
        require_slurm()

    def default_host(self) -> str:
        addresses = list(self.partition.node_addresses)
        return address_towards(addresses) if addresses else outward_address()

    def build(self, run: str) -> Fleet:
        jobs.job_class()  # in the main thread, where it can give Ctrl-C back
        return SlurmFleet(Submitter(self.folder, self.slurm, self.size, run), self.partition, self.slots)
