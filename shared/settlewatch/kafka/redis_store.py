"""A partition's state in Redis, which is only ever the result of its inbox up to one offset."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import redis
import structlog
from redis.backoff import NoBackoff
from redis.retry import Retry

from settlewatch.kafka import metrics
from settlewatch.ops import StopError
from settlewatch.runtime.state import Changes
from settlewatch.settings import Settings, SettingsError

T = TypeVar("T")
log = structlog.get_logger(__name__)

LAYOUT = 1
"""Raise this whenever stored bytes, keys or inbox records come to mean something else."""

_RETRY_S = 0.5
_MOST_BUCKETS_LISTED = 50_000
_MOST_ARGUMENTS = 2000  # Even, and well within the 8,000 that Lua can unpack.

# ARGV: the offset expected, the new offset, the dirty count and the layout; then for each command
# its name, the index of its key, how many arguments it has, and those arguments.
# Redis does not roll a script back, so every check comes before the first write. Offsets are
# compared as text, since Lua's numbers are doubles.
_COMMIT = """
local stored = redis.call('HGET', KEYS[1], 'offset') or '0'
if stored == ARGV[2] then return 1 end
if stored ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'offset', ARGV[2], 'dirty', ARGV[3], 'layout', ARGV[4])
local i = 5
while i <= #ARGV do
  local last = i + 2 + tonumber(ARGV[i + 2])
  redis.call(ARGV[i], KEYS[tonumber(ARGV[i + 1])], unpack(ARGV, i + 3, last))
  i = last + 1
end
return 1
"""


class RedisUnavailableError(ConnectionError):
    """Redis could not be reached, or would not do what was asked."""


class StateMovedError(StopError):
    """Another worker has the partition now, or Redis has lost writes. A restart mends either."""


class Connection:
    """Synchronous, for use from threads. A patient one waits out an outage until it is closed."""

    def __init__(self, settings: Settings, *, patient: bool = False) -> None:
        if settings.redis is None:
            raise SettingsError("SETTLEWATCH_REDIS: set it to a URL such as redis://host:6379/0")
        options: dict[str, Any] = {"socket_connect_timeout": 5, "socket_timeout": 20}
        if settings.redis_password:
            options["password"] = settings.redis_password.get_secret_value()
        if settings.redis.startswith("rediss://"):
            options |= {"ssl_ca_certs": settings.redis_ca_file, "ssl_check_hostname": True}
        # RESP2, so that replies have one shape whichever release of the client is installed.
        options |= {"protocol": 2, "retry": Retry(NoBackoff(), 1)}
        try:
            self.client: Any = redis.Redis.from_url(settings.redis, **options)
        except ValueError:
            # The library's message may quote part of a password.
            raise SettingsError("SETTLEWATCH_REDIS is not a valid Redis URL") from None
        self.patient = patient
        self._closed = threading.Event()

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
            except (redis.ConnectionError, redis.TimeoutError) as error:
                if not self.patient or self._closed.wait(_RETRY_S):
                    raise RedisUnavailableError(f"cannot reach Redis: {error}") from error
                metrics.REDIS_RETRIES.inc()
                log.warning("waiting for Redis", cause=str(error))
            except redis.RedisError as error:
                raise RedisUnavailableError(f"Redis refused a command: {error}") from error


@dataclass(frozen=True)
class Progress:
    offset: int
    """The next inbox record to apply."""

    dirty: int

    @classmethod
    def read(cls, connection: Connection, key: str) -> Self:
        fields = ["offset", "dirty", "layout"]
        offset, dirty, layout = connection.call(connection.client.hmget, key, fields)
        if layout is not None and int(layout) != LAYOUT:
            remedy = "upgrade Settlewatch" if int(layout) > LAYOUT else "run `settlewatch rebuild`"
            raise SettingsError(
                f"{key} in Redis has layout {int(layout)}; this release reads {LAYOUT}: {remedy}"
            )
        return cls(int(offset or 0), int(dirty or 0))


class RedisStore:
    """A read gives the state at `offset` or is refused. No write is made once Redis has moved."""

    def __init__(self, connection: Connection, key: str) -> None:
        self._connection, self._key = connection, key
        self._commit = connection.client.register_script(_COMMIT)
        self.offset = Progress.read(connection, key).offset
        # In a first load or a rebuild, most reads would be of buckets that do not exist yet.
        self._every_bucket: set[str] | None = None if self.offset else set()

    def load(self, bucket: str) -> dict[str, bytes]:
        if self._every_bucket is not None and bucket not in self._every_bucket:
            return {}
        offset, members = self._connection.call(self._read, f"{self._key}:{bucket}")
        if int(offset or 0) != self.offset:
            raise self._moved()
        return dict(zip(map(bytes.decode, members), members.values(), strict=True))

    def commit(self, changes: Changes, offset: int, dirty: int) -> None:
        """Write everything or nothing.

        Finding `offset` already stored is success: either this call's first try did it and the
        reply was lost, or another worker did, and one inbox gives one state.
        """
        keys = [self._key, *(f"{self._key}:{bucket}" for bucket in changes)]
        arguments: list[object] = [self.offset, offset, dirty, LAYOUT]
        for index, members in enumerate(changes.values(), 2):
            written = [part for pair in members.items() if pair[1] is not None for part in pair]
            deleted = [member for member, value in members.items() if value is None]
            for command, words in (("HSET", written), ("HDEL", deleted)):
                for start in range(0, len(words), _MOST_ARGUMENTS):
                    some = words[start : start + _MOST_ARGUMENTS]
                    arguments += command, index, len(some), *some
        if not self._connection.call(self._commit, keys, arguments):
            raise self._moved()
        self.offset = offset
        if self._every_bucket is not None:
            self._every_bucket.update(changes)
            if len(self._every_bucket) > _MOST_BUCKETS_LISTED:
                self._every_bucket = None

    def verify(self) -> None:
        if Progress.read(self._connection, self._key).offset != self.offset:
            raise self._moved()

    def _read(self, key: str) -> Any:
        """In a transaction: a script would copy every member twice more."""
        return self._connection.client.pipeline().hget(self._key, "offset").hgetall(key).execute()

    def _moved(self) -> StateMovedError:
        return StateMovedError(
            f"{self._key} in Redis is no longer at offset {self.offset}: another worker has taken "
            "over, or Redis has lost writes. A restart carries on from where Redis is"
        )
