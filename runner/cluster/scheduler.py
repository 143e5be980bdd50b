"""The driver's dask scheduler, which is the same for every kind of cluster."""

import contextlib
import socket
from collections.abc import AsyncIterator

from distributed import Scheduler, Security

from runner.cluster.address import Contact, free_port
from runner.cluster.dask_setup import NO_DASHBOARD
from runner.cluster.fleet import FleetSetup
from runner.cluster.tls import new_security
from runner.resources import package_version


@contextlib.asynccontextmanager
async def open_scheduler(setup: FleetSetup, run: str) -> AsyncIterator[tuple[Scheduler, Security]]:
    """It accepts only the key that is made here, and tells workers through the folder where it listens."""
    host, security = setup.host(), new_security(setup.folder.keys)
    port = free_port(host, setup.settings.ports)
    async with Scheduler(host=host, port=port, protocol="tls", security=security, **NO_DASHBOARD) as scheduler:
        Contact(run, scheduler.address, socket.gethostname(), package_version()).write(setup.folder)
        yield scheduler, security
