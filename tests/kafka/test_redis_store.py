import pytest

from settlewatch.kafka.redis_store import Connection, Progress, RedisStore, StateMovedError


@pytest.fixture
def redis(settings):
    with Connection(settings) as connection:
        yield connection


@pytest.fixture
def key(settings):
    return f"{settings.prefix}{{0}}"


def test_a_commit_writes_and_deletes_any_bytes_in_any_number(redis, key):
    odd = {"empty": b"", "dash": b"-", "binary \x1f£": b"\x00\xff+"}
    many = {str(n): b"%d" % n for n in range(20_000)}
    store = RedisStore(redis, key)
    store.commit({"odd": odd | {"gone": b"x"}, "many": many}, offset=3, dirty=2)
    store.commit({"odd": {"gone": None}}, offset=2**53 + 1, dirty=1)
    reopened = RedisStore(redis, key)
    assert [reopened.load(name) for name in ("odd", "many", "none")] == [odd, many, {}]
    assert Progress.read(redis, key) == Progress(2**53 + 1, dirty=1)


def test_a_worker_left_behind_can_neither_read_nor_write(redis, key):
    stale, current = RedisStore(redis, key), RedisStore(redis, key)
    current.commit({"b": {"m": b"new"}}, offset=5, dirty=0)
    for attempt in (
        lambda: stale.commit({"b": {"m": b"old"}}, offset=3, dirty=9),
        lambda: stale.load("b"),
        stale.verify,
    ):
        with pytest.raises(StateMovedError):
            attempt()
    assert current.load("b") == {"m": b"new"}
    assert Progress.read(redis, key) == Progress(5, dirty=0)


def test_a_commit_repeated_because_its_reply_was_lost_succeeds(redis, key):
    first, again = RedisStore(redis, key), RedisStore(redis, key)
    for store in (first, again):
        store.commit({"b": {"m": b"v"}}, offset=5, dirty=0)
    assert again.load("b") == {"m": b"v"}
