"""A Redis server as durable as Redis can be, and ways to make it forget all the same."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import redis

from harness.fetch import redis_server
from harness.process import LOOPBACK, Process, free_port
from harness.servers.security import Security
from settlewatch.kafka.bucket_fields import PACKED, members_in, packed


class RedisServer(Process):
    """With `security`, `secure_url` speaks TLS, and both ports demand the password."""

    def __init__(
        self, folder: Path, security: Security | None = None, more: Mapping[str, object] = {}
    ) -> None:
        self._data = folder / "data"
        self._snapshot = folder / "snapshot"
        self._data.mkdir(parents=True)
        self._password = security.password if security else None
        port, secure_port = free_port(), free_port()
        self.port = port
        self.url = f"redis://{LOOPBACK}:{port}/0"
        self.secure_url = f"rediss://{LOOPBACK}:{secure_port}/0"
        options: dict[str, object] = {
            "bind": LOOPBACK,
            "port": port,
            "dir": self._data,
            "save": "",
            "appendonly": "yes",
            "appendfsync": "always",
            "maxmemory-policy": "noeviction",
            # One growing file, so that a copy taken at any moment is a state Redis once held.
            "auto-aof-rewrite-percentage": 0,
            **more,
        }
        if security:
            options |= {
                "tls-port": secure_port,
                "tls-cert-file": security.certificate,
                "tls-key-file": security.key,
                "tls-auth-clients": "no",
                "requirepass": security.password,
            }
        flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        super().__init__([str(redis_server()), *flags], folder / "redis.log")

    def client(self) -> redis.Redis:
        return redis.Redis.from_url(self.url, password=self._password)

    def start(self) -> None:
        """Start, or start again on the same data, and return once that is loaded."""
        super().start()
        self.wait_until(self._answers)

    def restart(self) -> None:
        self.kill()
        self.start()

    def snapshot(self) -> None:
        """Remember this moment for `roll_back`."""
        shutil.rmtree(self._snapshot, ignore_errors=True)
        shutil.copytree(self._data, self._snapshot)

    def roll_back(self) -> None:
        """Crash, and come back without anything written since `snapshot`."""
        self.kill()
        shutil.rmtree(self._data)
        shutil.copytree(self._snapshot, self._data)
        self.start()

    def wipe(self) -> None:
        """Crash, and come back empty."""
        self.kill()
        shutil.rmtree(self._data)
        self._data.mkdir()
        self.start()

    def _answers(self) -> bool:
        try:
            with self.client() as client:
                client.dbsize()
        except redis.ConnectionError:
            return False
        return True


def alter_bucket(client: Any, key: str | bytes, old: bytes, new: bytes) -> None:
    """Change some bytes in a bucket's members, and leave it as many fields as it had."""
    for field, value in client.hgetall(key).items():
        held = members_in({field.decode(): value})
        altered = {member: raw.replace(old, new) for member, raw in held.items()}
        if altered:
            client.hset(key, mapping=packed(altered) if field.decode() == PACKED else altered)
