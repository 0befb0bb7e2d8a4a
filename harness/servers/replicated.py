"""Servers as they are run in earnest: three brokers, and Redis with a replica and a Sentinel.

Clients reach each broker and each Redis only through its own proxy.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from harness.process import Process
from harness.servers.kafka import KafkaServer, Quorum
from harness.servers.pair import Servers
from harness.servers.proxy import Proxy
from harness.servers.redis_groups import Replicas
from settlewatch.settings import Settings

_BROKERS = 3


class ReplicatedServers(Servers):
    """`kafka` and `redis` are only the first of each."""

    def _make(self, folder: Path) -> None:
        quorum = Quorum(_BROKERS)
        self.brokers = {
            node: KafkaServer(folder / f"kafka-{node}", quorum=quorum, node=node)
            for node in quorum.controllers
        }
        self.replicas = Replicas(folder)
        self.kafka, self.redis = self.brokers[1], self.replicas.servers[0]
        self.broker_proxies = [broker.proxy for broker in self.brokers.values() if broker.proxy]

    def _start(self) -> None:
        for proxy in self._proxies():
            proxy.start()
        self.replicas.start()
        # Side by side, since none is ready until a majority is up.
        with ThreadPoolExecutor() as pool:
            list(pool.map(KafkaServer.start, self.brokers.values()))

    def _stop(self) -> None:
        processes: list[Process] = [*self.brokers.values(), *self.replicas.processes]
        for process in processes:
            process.kill()
        for proxy in self._proxies():
            proxy.stop()

    def _proxies(self) -> list[Proxy]:
        return [*self.broker_proxies, *self.replicas.proxies.values()]

    def settings(self, **changes: Any) -> Settings:
        brokers = ",".join(broker.address for broker in self.brokers.values())
        own = {"kafka": brokers, "min_insync_replicas": 2, **self.replicas.settings}
        return super().settings(**own | changes)
