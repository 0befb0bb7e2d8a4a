from random import Random

import pytest

from settlewatch.kafka.bucket_fields import PACKED
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.redis_store import Progress, RedisStore, StateMovedError

ARCHIVE = {b"shelf": {"m": b"archived", "n": b"too"}}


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
    store = RedisStore(redis, key, ARCHIVE.get)
    store.commit({"odd": odd | {"gone": b"x"}, "many": many}, offset=3, dirty=2)
    store.commit({"odd": {"gone": None}}, offset=2**53 + 1, dirty=1)
    reopened = RedisStore(redis, key, ARCHIVE.get)
    assert [reopened.load(name) for name in ("odd", "many", "none")] == [odd, many, {}]
    assert Progress.read(redis, key) == Progress(2**53 + 1, dirty=1)


def test_a_worker_left_behind_can_neither_read_nor_write(redis, key):
    RedisStore(redis, key, ARCHIVE.get).commit({"b": {"m": b"first"}}, offset=1, dirty=0)
    stale, current = RedisStore(redis, key, ARCHIVE.get), RedisStore(redis, key, ARCHIVE.get)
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
    first, again = RedisStore(redis, key, ARCHIVE.get), RedisStore(redis, key, ARCHIVE.get)
    for store in (first, again):
        store.commit({"b": {"m": b"v"}}, offset=5, dirty=0)
    assert again.load("b") == {"m": b"v"}


def test_a_worker_that_began_from_nothing_reads_the_state_of_its_own_offset_or_none(redis, key):
    stale, current = RedisStore(redis, key, ARCHIVE.get), RedisStore(redis, key, ARCHIVE.get)
    for store in (stale, current):
        store.commit({"early": {"m": b"1"}}, offset=1, dirty=0)
    current.commit({"early": {"m": b"2"}, "late": {"m": b"2"}}, offset=2, dirty=0)
    assert stale.load("late") == {}
    with pytest.raises(StateMovedError):
        stale.load("early")


@pytest.mark.parametrize("notice", [lambda store: store.load("b"), RedisStore.verify])
@pytest.mark.parametrize("command", [("DEL",), ("HDEL", "m"), ("HSET", "stray", "x")])
@pytest.mark.parametrize("written_since", [False, True])
def test_a_damaged_bucket_is_noticed_and_the_state_dropped(
    redis, key, command, notice, written_since
):
    store = RedisStore(redis, key, ARCHIVE.get)
    store.commit({"b": {"m": b"1", "n": b"2"}, "other": {"m": b"3"}}, offset=1, dirty=0)
    redis.client.execute_command(command[0], f"{key}:b", *command[1:])
    if written_since:
        store.commit({"b": {"m": b"4"}}, offset=2, dirty=0)
    with pytest.raises(StateMovedError, match=r"the bucket b of .* should have"):
        notice(store)
    assert redis.keys(f"{key}*") == []


def test_buckets_left_over_from_a_deleted_index_do_not_reach_the_replay(redis, key):
    RedisStore(redis, key, ARCHIVE.get).commit({"b": {"late": b"9"}}, offset=9, dirty=0)
    redis.client.delete(key)
    RedisStore(redis, key, ARCHIVE.get).commit({"b": {"early": b"1"}}, offset=1, dirty=0)
    assert RedisStore(redis, key, ARCHIVE.get).load("b") == {"early": b"1"}


def test_a_bucket_that_has_left_redis_comes_back_whole_to_be_read_or_written(redis, key):
    store = RedisStore(redis, key, ARCHIVE.get)
    store.commit({"read": ARCHIVE[b"shelf"], "written": ARCHIVE[b"shelf"]}, offset=1, dirty=0)
    store.note_checkpoint({"read": b"shelf", "written": b"shelf"}, leaving=["read", "written"])
    assert redis.keys(f"{key}*") == [key]
    store.commit({"written": {"m": None, "new": b"v"}}, offset=2, dirty=0)
    assert store.load("read") == ARCHIVE[b"shelf"]
    assert store.load("written") == {"n": b"too", "new": b"v"}
    store.commit({"written": {"n": None, "new": None}}, offset=3, dirty=0)
    assert store.load("written") == {}


def test_state_of_layout_1_gains_an_index_when_it_is_opened(redis, key):
    redis.client.hset(key, mapping={"offset": 7, "dirty": 0, "layout": 1})
    redis.client.hset(f"{key}:b", mapping={"m": b"1", "n": b"2"})
    store = RedisStore(redis, key, ARCHIVE.get)
    assert (store.load("b"), Progress.read(redis, key)) == ({"m": b"1", "n": b"2"}, Progress(7, 0))
    redis.client.delete(f"{key}:b")
    with pytest.raises(StateMovedError, match="should have 2"):
        store.load("b")


@pytest.mark.parametrize("seed", range(3))
def test_twins_that_pack_at_different_times_leave_the_same_members(redis, key, seed):
    chance, held, forms = Random(seed), {}, set()
    stores = [RedisStore(redis, key, ARCHIVE.get) for _ in range(2)]
    for offset in range(1, 150):
        names = chance.sample(["", *map(str, range(40))], chance.choice([1, 1, 2, 41]))
        kept = chance.choice([0, 0.5, 1])
        changes = {n: chance.randbytes(30) if chance.random() < kept else None for n in names}
        held = {name: value for name, value in (held | changes).items() if value is not None}
        chance.shuffle(stores)
        for store in stores:
            store.commit({"b": changes}, offset, 0, {"b": held}.get)
        assert stores[0].load("b") == held
        fields = redis.client.hkeys(f"{key}:b")
        forms.add((PACKED.encode() in fields, len(fields) > 1))
        assert len(fields) < 40
    assert {(True, True), (True, False), (False, False)} <= forms


def test_a_damaged_pack_is_noticed_and_the_state_dropped(redis, key):
    store, members = RedisStore(redis, key, ARCHIVE.get), {"m": bytes(5000)}
    store.commit({"b": members}, 1, 0, {"b": members}.get)
    whole = redis.client.hget(f"{key}:b", PACKED)
    assert len(whole) < 100
    redis.client.hset(f"{key}:b", PACKED, whole[:-3])
    with pytest.raises(StateMovedError, match="cannot be unpacked"):
        store.load("b")
    assert Progress.read(redis, key).offset == 0
