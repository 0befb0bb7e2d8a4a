import pytest

from settlewatch.kafka import redis_store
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
    RedisStore(redis, key).commit({"b": {"m": b"first"}}, offset=1, dirty=0)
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


def test_a_worker_that_began_from_nothing_reads_the_state_of_its_own_offset_or_none(redis, key):
    stale, current = RedisStore(redis, key), RedisStore(redis, key)
    for store in (stale, current):
        store.commit({"early": {"m": b"1"}}, offset=1, dirty=0)
    current.commit({"early": {"m": b"2"}, "late": {"m": b"2"}}, offset=2, dirty=0)
    assert stale.load("late") == {}
    with pytest.raises(StateMovedError):
        stale.load("early")


def test_buckets_are_still_found_once_there_are_too_many_to_list(redis, key, monkeypatch):
    monkeypatch.setattr(redis_store, "_MOST_BUCKETS_LISTED", 2)
    store = RedisStore(redis, key)
    for number in range(1, 6):
        store.commit({str(number): {"m": b"v"}}, offset=number, dirty=0)
        held = [store.load(str(n)) for n in range(1, 7)]
        assert held == [{"m": b"v"}] * number + [{}] * (6 - number)
