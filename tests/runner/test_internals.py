"""Each private part of a dependency that runner/internals.py uses. Run these before raising an upper pin."""

import asyncio

from distributed import Client, Scheduler, Worker
from distributed.batched import BatchedSend
from hydra.core.override_parser.overrides_parser import OverridesParser

from runner import internals
from runner.cluster.dask_setup import NO_DASHBOARD
from runner.resources import CONF


def test_dask_batches_by_scheduler_comm_and_stream_comms():
    async def check():
        async with (
            Scheduler(protocol="inproc", **NO_DASHBOARD) as scheduler,
            Worker(scheduler.address, **NO_DASHBOARD) as worker,
            Client(scheduler.address, asynchronous=True, set_as_default=False) as client,
        ):
            streams = [client.scheduler_comm, scheduler.stream_comms[worker.address]]
            assert all(isinstance(stream, BatchedSend) and stream.interval >= 0.002 for stream in streams)
            internals.send_at_once(client)
            internals.send_at_once(scheduler, worker.address)
            assert all(stream.interval < 0.001 for stream in streams)

    asyncio.run(check())


def test_hydra_has_config_loader_impl_and_create_config_search_path(tmp_path):
    (tmp_path / "cluster").mkdir()
    (tmp_path / "cluster" / "ours.yaml").write_text("kind: local")
    assert {"local", "ours"} <= set(internals.config_loader(CONF, str(tmp_path)).get_group_options("cluster"))


def test_hydras_override_keeps_its_sweep_in_value():
    assert internals.sweep_of(OverridesParser.create().parse_override("a=range(1,1000000000)")).stop == 10**9
