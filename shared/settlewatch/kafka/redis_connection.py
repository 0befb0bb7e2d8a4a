"""Reach Redis, whether it is one server, a primary that Sentinels name, or a Cluster."""

import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

import redis
import structlog
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import ClusterError, RedisClusterException
from redis.retry import Retry

from settlewatch.kafka import metrics
from settlewatch.settings import Settings, SettingsError

T = TypeVar("T")
log = structlog.get_logger(__name__)

_RETRY_S = 0.5
_OUTAGES = (redis.ConnectionError, redis.TimeoutError, ClusterError, RedisClusterException)


class RedisUnavailableError(ConnectionError):
    """Redis could not be reached, or would not do what was asked."""


class Connection:
    """Synchronous, for use from threads. A patient one waits out an outage until it is closed."""

    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        if settings.redis is None:
            raise SettingsError("SETTLEWATCH_REDIS: set it to a URL such as redis://host:6379/0")
        self.patient, self._clustered = patient, settings.redis_cluster
        self._closed = threading.Event()
        try:
            self.client: Any = self.call(_client, settings, settings.redis)
        except ValueError:
            # The library's message may quote part of a password.
            raise SettingsError("SETTLEWATCH_REDIS is not a valid Redis URL") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self.client.close()

    def call(self, command: Callable[..., T], *arguments: object) -> T:
        while True:
            try:
                return command(*arguments)
            except redis.AuthenticationError as error:
                raise SettingsError(f"Redis refused SETTLEWATCH_REDIS_PASSWORD: {error}") from None
            except _OUTAGES as error:
                if not self.patient or self._closed.wait(_RETRY_S):
                    raise RedisUnavailableError(f"cannot reach Redis: {error}") from error
                metrics.REDIS_RETRIES.inc()
                log.warning("waiting for Redis", cause=str(error))
            except redis.RedisError as error:
                raise RedisUnavailableError(f"Redis refused a command: {error}") from error

    def together(self, *commands: tuple[Any, ...]) -> list[Any]:
        """Run commands as one transaction. Their keys must share a hash tag."""

        def run() -> list[Any]:
            with self.client.pipeline(transaction=True) as transaction:
                for command in commands:
                    transaction.execute_command(*command)
                return list(transaction.execute())

        return self.call(run)

    def keys(self, pattern: str) -> list[str]:
        return self.call(lambda: sorted({k.decode() for k in self.client.scan_iter(pattern, 1000)}))

    def refuse_eviction(self) -> None:
        """Under such a policy a full Redis would drop state, to be rebuilt and dropped again."""
        if self._clustered:
            nodes = self.client.get_primaries()
            servers = [self.client.get_redis_connection(node) for node in nodes]
        else:
            servers = [self.client]
        for memory in (self.call(server.info, "memory") for server in servers):
            if memory.get("maxmemory") and memory.get("maxmemory_policy", "").startswith("allkeys"):
                raise SettingsError(
                    f"Redis may evict state ({memory['maxmemory_policy']}): "
                    "set its maxmemory-policy to noeviction"
                )


def _client(settings: Settings, url: str) -> Any:
    # RESP2, so that replies have one shape whichever release of the client is installed.
    options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 1)}
    options |= {"socket_connect_timeout": 5, "socket_timeout": 20}
    if url.startswith("rediss://"):
        options |= {"ssl_ca_certs": settings.redis_ca_file, "ssl_check_hostname": True}
    login = (
        {"password": settings.redis_password.get_secret_value()} if settings.redis_password else {}
    )
    if not settings.redis_sentinels:
        kind: Any = redis.RedisCluster if settings.redis_cluster else redis.Redis
        return kind.from_url(url, **options, **login)

    options["ssl"] = url.startswith("rediss://")
    secret = settings.redis_sentinel_password
    addresses = (address.rpartition(":") for address in settings.redis_sentinels.split(","))
    sentinels: Any = redis.Sentinel(
        [(host, int(port)) for host, _, port in addresses],
        sentinel_kwargs=options | {"password": secret and secret.get_secret_value()},
    )
    in_url = parse_url(url)  # type: ignore[no-untyped-call]
    login |= {name: in_url[name] for name in ("username", "password", "db") if name in in_url}
    return sentinels.master_for(settings.redis_primary_name, **options, **login)
