"""Kafka and Redis together, in a folder that goes when they do."""

import shutil
import tempfile
import uuid
from pathlib import Path
from typing import Any, Self

from harness.servers.kafka import KafkaServer
from harness.servers.redis import RedisServer
from harness.servers.security import Security
from settlewatch.settings import Settings


class Servers:
    """Use as a context manager. Raises `ServersUnavailableError` if either cannot be had."""

    def __init__(self, *, secure: bool = False) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="settlewatch-servers-"))
        try:
            self.security = Security(self.folder) if secure else None
            self._make(self.folder)
        except BaseException:
            shutil.rmtree(self.folder)
            raise

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        shutil.rmtree(self.folder)

    def _make(self, folder: Path) -> None:
        self.kafka = KafkaServer(folder / "kafka", self.security)
        self.redis = RedisServer(folder / "redis", self.security)

    def _start(self) -> None:
        self.redis.start()
        self.kafka.start()

    def _stop(self) -> None:
        self.kafka.kill()
        self.redis.kill()

    def settings(self, **changes: Any) -> Settings:
        """A deployment of its own on these servers, whatever the environment says."""
        values: dict[str, Any] = {name: f.default for name, f in Settings.model_fields.items()}
        values |= {
            "kafka": self.kafka.address,
            "redis": self.redis.url,
            "prefix": f"{uuid.uuid4().hex[:8]}.",
            "partitions": 2,
            "session_timeout_s": 6,
            # Tests replay the past, when the clock is always long overdue.
            "clock_overdue_s": 0,
        }
        if self.security:
            values |= {
                "kafka": self.kafka.secure_address,
                "kafka_tls": True,
                "kafka_ca_file": self.security.certificate,
                "kafka_cert_file": self.security.certificate,
                "kafka_key_file": self.security.key,
                "kafka_sasl_mechanism": "SCRAM-SHA-512",
                "kafka_username": self.security.username,
                "kafka_password": self.security.password,
                "redis": self.redis.secure_url,
                "redis_ca_file": self.security.certificate,
                "redis_password": self.security.password,
            }
        return Settings(**(values | changes))
