"""Solves on this machine."""

from distributed import LocalCluster

from runner.cluster.fleet import LOOPBACK, NO_DASHBOARD, Fleet
from runner.cluster.keys import new_security
from runner.cluster.station import Station
from runner.store.folder import SweepFolder


class LocalFleet(Fleet):
    """One dask worker inside the driver, with a thread per slot: the solves have processes of their own anyway."""

    def __init__(self, folder: SweepFolder, run: str, host: str, slots: int) -> None:
        self.slots = slots
        self._host = host
        self._station = Station(folder, f"{run}-local", slots)
        self._started = False

    async def start(self) -> None:
        self.cluster = LocalCluster(
            asynchronous=True,
            processes=False,
            n_workers=1,
            threads_per_worker=self.slots,
            memory_limit=None,
            host=LOOPBACK,
            protocol="tls",
            security=new_security(),
            scheduler_kwargs=NO_DASHBOARD | {"host": self._host},
            worker_dashboard_address=NO_DASHBOARD["dashboard_address"],
            silence_logs=False,
            plugins=[self._station],
        )
        await self.cluster
        self._started = True

    async def close(self) -> None:
        self._station.teardown()
        if self._started:
            await self.cluster.close()
