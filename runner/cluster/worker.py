"""The program of a SLURM worker job."""

import argparse
import asyncio
import logging
import os
import socket
import sys
import traceback

import dask
from distributed import Worker
from distributed.comm import get_address_host

from runner.cluster.address import address_towards
from runner.cluster.fleet import DASK_SETTINGS, LOOPBACK, NO_DASHBOARD
from runner.cluster.keys import load_security
from runner.cluster.station import Station
from runner.store.folder import SweepFolder

# A job that starts after its driver has died gives up after this long.
_CONNECT_SECONDS = 30


async def _serve(scheduler: str, name: str, folder: SweepFolder, slots: int) -> None:
    if not folder.keys.is_dir():
        sys.exit(f"{folder.keys} is not there: the driver has ended, or this node does not share the sweep's folder.")
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    worker = await Worker(
        scheduler,
        name=name,
        nthreads=slots,
        memory_limit=0,
        security=load_security(folder.keys),
        protocol="tls",
        host=LOOPBACK,
        port=port,
        # Nothing ever connects to a worker. This only tells it apart from one with the same port on another node.
        contact_address=f"tls://{address_towards([get_address_host(scheduler)])}:{port}",
        plugins=(Station(folder, name, slots),),
        **NO_DASHBOARD,
    )
    await worker.finished()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in (("scheduler", str), ("name", str), ("folder", SweepFolder.at), ("slots", int)):
        parser.add_argument(f"--{name}", type=kind, required=True)
    logging.getLogger("distributed").setLevel(logging.WARNING)

    async def serve_and_exit() -> None:
        """Exits from inside the loop, which would otherwise wait for its threads. The solves end with this process."""
        try:
            await _serve(**vars(parser.parse_args()))
        except Exception:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)

    with dask.config.set(DASK_SETTINGS | {"distributed.comm.timeouts.connect": _CONNECT_SECONDS}):
        asyncio.run(serve_and_exit())


if __name__ == "__main__":
    main()
