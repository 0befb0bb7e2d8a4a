"""Redis servers that work together: a primary and its replica under a Sentinel, or a Cluster."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import redis

from harness.fetch import redis_server
from harness.process import LOOPBACK, Process, free_port
from harness.servers.proxy import Proxy
from harness.servers.redis import RedisServer

_NAME = "settlewatch"
_SLOTS = 16_384


class Replicas:
    """Each server is known to the other, the Sentinel and clients by its proxy's address."""

    def __init__(self, folder: Path) -> None:
        self.servers = [RedisServer(folder / f"redis-{n}") for n in (1, 2)]
        self.proxies = {server: Proxy(server.port) for server in self.servers}
        self._port = free_port()
        configuration = folder / "sentinel.conf"
        configuration.write_text(
            f"bind {LOOPBACK}\nport {self._port}\ndir {folder}\n"
            f"sentinel monitor {_NAME} {LOOPBACK} {self.proxies[self.servers[0]].port} 1\n"
            f"sentinel down-after-milliseconds {_NAME} 2000\n"
            f"sentinel failover-timeout {_NAME} 5000\n"
        )
        command = [str(redis_server()), str(configuration), "--sentinel"]
        self._sentinel = Process(command, folder / "sentinel.log")
        self.processes = [*self.servers, self._sentinel]
        self.settings = {
            "redis": "redis:///0",
            "redis_sentinels": f"{LOOPBACK}:{self._port}",
            "redis_primary_name": _NAME,
        }

    def start(self) -> None:
        first, second = self.servers
        self._start(first)
        self._start(second, following=first)
        self._sentinel.start()
        self.wait_until_whole()

    @property
    def primary(self) -> RedisServer:
        with redis.Redis(LOOPBACK, self._port) as sentinel:
            port = self._ask(sentinel, "master")["port"]
        return next(server for server in self.servers if self.proxies[server].port == port)

    def other(self, server: RedisServer) -> RedisServer:
        return self.servers[1 - self.servers.index(server)]

    def stop_replicating(self) -> None:
        """From now on, what the primary confirms will not survive `fail_over`."""
        with self.other(self.primary).client() as replica:
            replica.config_set("masterauth", "wrong")
            replica.client_kill_filter(_type="master")

    def fail_over(self) -> None:
        """Kill the primary and, once the Sentinel has promoted the replica, bring it back."""
        old = self.primary
        old.kill()
        self._sentinel.wait_until(lambda: self.primary is not old)
        with self.primary.client() as promoted:
            promoted.config_set("masterauth", "")
        self._start(old, following=self.primary)

    def wait_until_whole(self) -> None:
        def replicating() -> bool:
            with suppress(redis.ConnectionError), redis.Redis(LOOPBACK, self._port) as sentinel:
                links = [
                    (r["flags"], r.get("master-link-status")) for r in self._ask(sentinel, "slaves")
                ]
                with self.other(self.primary).client() as replica:
                    replication: Any = replica.info("replication")
                return links == [("slave", "ok")] and replication.get("master_link_status") == "up"
            return False

        self._sentinel.wait_until(replicating)

    def _start(self, server: RedisServer, following: RedisServer | None = None) -> None:
        server.start()
        with server.client() as client:
            client.config_set("replica-announce-port", self.proxies[server].port)
            client.config_set("repl-diskless-sync-delay", 0)
            if following:
                client.replicaof(LOOPBACK, self.proxies[following].port)

    @staticmethod
    def _ask(sentinel: Any, about: str) -> Any:
        return getattr(sentinel, f"sentinel_{about}")(_NAME)


class Cluster:
    """Three primaries, with a third of the slots each."""

    def __init__(self, folder: Path) -> None:
        self._bus_ports = [free_port() for _ in range(3)]
        self.servers = [
            RedisServer(
                folder / f"shard-{port}", more={"cluster-enabled": "yes", "cluster-port": port}
            )
            for port in self._bus_ports
        ]
        self.settings = {"redis": self.servers[0].url, "redis_cluster": True}

    def start(self) -> None:
        for number, server in enumerate(self.servers):
            server.start()
            first, end = (_SLOTS * n // len(self.servers) for n in (number, number + 1))
            _command(server, "CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            _command(server, "CLUSTER", "MEET", LOOPBACK, self.servers[0].port, self._bus_ports[0])
        self.servers[0].wait_until(
            lambda: all(
                "cluster_state:ok" in str(_command(s, "CLUSTER", "INFO")) for s in self.servers
            )
        )


def _command(server: RedisServer, *words: object) -> object:
    client: Any
    with server.client() as client:
        return client.execute_command(*words)
