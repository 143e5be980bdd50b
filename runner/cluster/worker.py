"""One dask worker, for as long as one connection to one driver lasts. Batch jobs and `flpbd worker` both run this."""

import argparse
import asyncio
import errno
import logging
import math
import os
import signal
import socket
import sys
import threading
import time
import traceback
from functools import partial

import dask
from distributed import Security, Worker
from distributed.comm import get_address_host, get_address_host_port

from runner.cluster.address import LOOPBACK, Contact, address_towards
from runner.cluster.dask_setup import DASK_SETTINGS, NO_DASHBOARD
from runner.cluster.solver_plugin import SolverPlugin
from runner.cluster.tls import load_security
from runner.errors import DONE, FAILED, SweepError
from runner.process import outlast_readers
from runner.store.atomic import patiently
from runner.store.folder import SweepFolder

# A driver that is gone or behind a firewall takes no connection. One that is only paused takes it, and answers later.
_CONNECT_SECONDS, _ANSWER_SECONDS = 30, 600


async def start_worker(scheduler: str, security: Security, plugin: SolverPlugin, ends_at: float = math.inf) -> Worker:
    """`ends_at` is on the clock of time.monotonic."""
    await plugin.warm_up()
    await asyncio.to_thread(_check_route, scheduler, security)
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    worker: Worker = await Worker(
        scheduler,
        # A guest may return before the scheduler has noticed that it was gone.
        name=f"{plugin.writer}@{port}" if plugin.is_guest else plugin.writer,
        nthreads=plugin.slots,
        memory_limit=0,
        death_timeout=_ANSWER_SECONDS,
        security=security,
        protocol="tls",
        host=LOOPBACK,
        port=port,
        # Nothing ever connects to a worker. This only tells it apart from one with the same port on another node.
        contact_address=f"tls://{address_towards([get_address_host(scheduler)])}:{port}",
        plugins=(plugin,),
        startup_information={
            "writer": lambda _: plugin.writer,
            "is_guest": lambda _: plugin.is_guest,
            "saves_in": lambda _: plugin.saves_in.name,
            "seconds_left": lambda _: ends_at - time.monotonic(),
        },
        **NO_DASHBOARD,
    )
    return worker


def _check_route(scheduler: str, security: Security) -> None:
    """dask's worker would try for ever, and never say what is wrong."""
    try:
        with socket.create_connection(get_address_host_port(scheduler), _CONNECT_SECONDS) as plain:
            plain.settimeout(_ANSWER_SECONDS)
            security.get_connection_args("worker")["ssl_context"].wrap_socket(plain).close()
    except OSError as error:
        raise SweepError(
            f"Could not join the driver at {scheduler}: {error}. If it is still running, give it a cluster.host "
            "that this machine can reach, and a cluster.port that the firewall allows."
        ) from None


def _security(folder: SweepFolder, scheduler: str) -> Security:
    """Read the TLS keys now, and not only as dask connects. Fails while this node still sees the last driver's."""
    if (contact := Contact.read(folder)) is None or contact.address != scheduler:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    (security := load_security(folder.keys)).get_connection_args("worker")
    return security


async def _serve(options: argparse.Namespace) -> None:
    folder = options.folder
    try:
        security = patiently(partial(_security, folder, options.scheduler), is_expected=not options.guest)
    except OSError as error:
        raise SweepError(
            f"Cannot read {folder.keys} ({error.strerror}): the driver has ended, "
            "or this node does not share the sweep's folder."
        ) from None
    plugin = SolverPlugin(folder, options.name, options.nthreads, options.guest)
    worker = await start_worker(options.scheduler, security, plugin, options.ends_at)
    if options.guest:
        print(f"Joined the driver at {options.scheduler}.", file=sys.stderr, flush=True)
    closing = []  # the loop holds its tasks only weakly
    for number in (signal.SIGTERM, signal.SIGINT):  # the solves save themselves as the worker closes
        asyncio.get_running_loop().add_signal_handler(
            number, lambda: closing.append(asyncio.create_task(worker.close()))
        )
    await worker.finished()


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(DONE)


def main() -> None:
    # The first three are those that dask-jobqueue gives any worker's command.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--nthreads", type=int, required=True)
    parser.add_argument("--folder", type=SweepFolder.at, required=True)
    parser.add_argument("--guest", action="store_true", help="a child of flpbd worker, which holds standard input open")
    parser.add_argument("--ends-at", type=float, default=math.inf)
    options = parser.parse_args()
    outlast_readers()
    logging.getLogger("distributed").setLevel(logging.CRITICAL if options.guest else logging.WARNING)
    if options.guest:
        threading.Thread(target=_exit_with_parent, daemon=True).start()

    async def serve_and_exit() -> None:
        """Exits from inside the loop, which would otherwise wait for its threads. The solves end with this process."""
        try:
            await _serve(options)
        except Exception as error:
            is_plain = options.guest or isinstance(error, SweepError)
            print(error if is_plain else traceback.format_exc(), file=sys.stderr, flush=True)
            os._exit(FAILED)
        os._exit(DONE)

    with dask.config.set(DASK_SETTINGS):
        asyncio.run(serve_and_exit())


if __name__ == "__main__":
    main()
