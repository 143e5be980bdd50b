"""Solves on whatever machines the user starts `flpbd worker` on."""

import shlex

from runner.cluster.address import outward_address
from runner.cluster.fleet import Fleet, FleetSetup, Workload
from runner.cluster.settings import ClusterSettings
from runner.store.folder import SweepFolder


class ManualSetup(FleetSetup):
    counts_guests = True

    def __init__(self, folder: SweepFolder, settings: ClusterSettings, workload: Workload) -> None:
        super().__init__(folder, settings)
        self.slots = min(workload.solves, settings.workers or workload.solves)

    def headline(self) -> str:
        return "on your own workers" + (f", up to {self.slots} at a time" if self.settings.workers else "")

    def description(self) -> str:
        return f"No worker is started. {how_to_join(self.folder)}"

    def default_host(self) -> str:
        return outward_address()

    def build(self, run: str) -> Fleet:
        return Fleet()


def how_to_join(folder: SweepFolder) -> str:
    return f"On any machine that sees the folder, run: {shlex.join(['flpbd', 'worker', str(folder.root)])}"
