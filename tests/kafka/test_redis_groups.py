"""Workers on a Redis Cluster, and on a primary that a Sentinel replaces."""

import asyncio

import pytest

from harness.servers.redis_groups import Cluster, Replicas
from harness.stack import Stack
from settlewatch.kafka.generations import retire
from settlewatch.kafka.status import open_monitor
from tests.contract.toys import TOYS, sale, totals
from tests.kafka.waiting import logged


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.start()
        yield cluster
    finally:
        for server in cluster.servers:
            server.kill()


@pytest.fixture
def replicas(tmp_path):
    replicas = Replicas(tmp_path)
    try:
        for proxy in replicas.proxies.values():
            proxy.start()
        replicas.start()
        yield replicas
    finally:
        for process in replicas.processes:
            process.kill()
        for proxy in replicas.proxies.values():
            proxy.stop()


def sizes(cluster):
    return [server.client().dbsize() for server in cluster.servers]


async def test_a_cluster_shares_the_state_survives_a_restart_and_is_emptied(servers, cluster):
    settings = servers.settings(**cluster.settings, partitions=4, checkpoint_records=2)
    with Stack(servers, TOYS, settings=settings) as stack:
        await stack.publish(sale("A", day, 1.0) for day in range(1, 21))
        await stack.drain()
        assert all(sizes(cluster))
        cluster.servers[1].kill()
        await stack.publish(sale("A", day, 2.0, issued=2) for day in range(1, 21))
        await asyncio.to_thread(cluster.servers[1].start)
        await stack.drain()
        assert totals(await stack.results(), "A") == [(20, 20, 40)]
        for worker in list(stack.workers):
            stack.remove_worker(worker)
    async with open_monitor(settings.model_copy(update={"generation": 2})) as monitor:
        assert await retire(monitor.kafka, monitor.redis) == [1]
    assert sizes(cluster) == [0, 0, 0]


async def test_writes_lost_in_a_failover_are_replayed_on_the_new_primary(servers, replicas):
    with Stack(servers, TOYS, settings=servers.settings(**replicas.settings)) as stack:
        await stack.publish([sale("A", 1, 1.0)])
        await stack.drain()
        replicas.stop_replicating()
        await stack.publish([sale("A", 2, 10.0)])
        await stack.drain()
        await asyncio.to_thread(replicas.fail_over)
        await stack.publish([sale("A", 2, [None, 100.0], issued=2)])
        await stack.drain()
        assert totals(await stack.results(), "A") == [(2, 2, 111)]
        assert logged(stack.workers[0], "Redis has lost writes")
