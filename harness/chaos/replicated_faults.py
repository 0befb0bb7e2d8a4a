"""The faults of replicated servers: leaders killed, a failover that loses writes, cut networks."""

import asyncio
from functools import cached_property

from harness.chaos.faults import POLL_S, RECOVERY_S, Faults, Kinds, ready
from harness.servers.proxy import Proxy
from harness.servers.replicated import ReplicatedServers
from harness.stack import StackError
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.names import Names

_CUT_S = (3, 8)  # Long enough for sessions to lapse, and for the Sentinel to act.


class ReplicatedFaults(Faults):
    """Each ends with every copy back in step, as an operator would wait before the next."""

    def _in_the_servers(self) -> Kinds:
        return {
            "leader of an inbox killed": (self._kill_leader, 3),
            "Redis failover that loses writes": (self._fail_over, 3),
            "network cut to one broker": (lambda: self._cut_brokers(1), 2),
            "network cut to every broker": (lambda: self._cut_brokers(3), 2),
            "network cut to the Redis primary": (self._cut_primary, 2),
        }

    @cached_property
    def _servers(self) -> ReplicatedServers:
        assert isinstance(self._stack.servers, ReplicatedServers)
        return self._stack.servers

    async def _kill_leader(self) -> None:
        await ready(self._stack.workers)
        inbox = Names.of(self._stack.settings, self._chance.choice(self._stack.services)).inbox
        async with open_admin(self._stack.settings) as admin:
            (topic,) = await admin.describe_topics([inbox])
        leader = self._servers.brokers[topic["partitions"][0]["leader"]]
        await self._busy(self._stack.workers)
        leader.kill()
        await self._traffic.next_days()  # Some of it is confirmed only by a new leader.
        await asyncio.to_thread(leader.start)
        await self._in_step()

    async def _fail_over(self) -> None:
        replicas = self._servers.replicas
        await ready(self._stack.workers)
        replicas.stop_replicating()
        with replicas.primary.client() as primary:
            primary.set("confirmed", 1)
        await self._traffic.next_days()
        await asyncio.sleep(self._chance.uniform(1, 3))
        await asyncio.to_thread(replicas.fail_over)
        with replicas.primary.client() as primary:
            if primary.delete("confirmed"):
                raise StackError("the failover was meant to lose writes, and did not")
        await asyncio.to_thread(replicas.wait_until_whole)

    async def _cut_brokers(self, count: int) -> None:
        await self._cut(self._chance.sample(self._servers.broker_proxies, count))

    async def _cut_primary(self) -> None:
        replicas = self._servers.replicas
        await self._cut([replicas.proxies[replicas.primary]])
        await asyncio.to_thread(replicas.wait_until_whole)

    async def _cut(self, proxies: list[Proxy]) -> None:
        await self._busy(self._stack.workers)
        for proxy in proxies:
            proxy.cut()
        await asyncio.sleep(self._chance.uniform(*_CUT_S))
        for proxy in proxies:
            proxy.mend(reset=self._chance.random() < 0.5)

    async def _in_step(self) -> None:
        async with open_admin(self._stack.settings) as admin, asyncio.timeout(RECOVERY_S):
            while True:
                partitions = [p for t in await admin.describe_topics() for p in t["partitions"]]
                if all(len(p["isr"]) == len(p["replicas"]) for p in partitions):
                    return
                await asyncio.sleep(POLL_S)
