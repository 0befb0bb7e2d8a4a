from hypothesis import given
from hypothesis import strategies as st

from settlewatch.runtime.state import State, Table
from tests.runtime.support import MemoryStore

LISTS = Table.of("lists", list[int])
WRITES = st.tuples(
    st.sampled_from("abcd"),
    st.sampled_from("xy"),
    st.none() | st.lists(st.integers(0, 1), max_size=1),
)


@given(st.lists(WRITES | st.sampled_from(["commit", "restart"])), st.sampled_from([0, 2000, 10**6]))
def test_state_behaves_as_a_dictionary_whatever_is_evicted(actions, cache_bytes):
    store, committed, current = MemoryStore(), {}, {}
    state = State(store, cache_bytes)
    for action in actions:
        if action == "commit":
            store.write(state.take_changes())
            committed = dict(current)
        elif action == "restart":
            state, current = State(store, cache_bytes), dict(committed)
        else:
            bucket, member, value = action
            changed = LISTS.open(state, bucket).put(member, value)
            assert changed == (current.get((bucket, member)) != value)
            current[bucket, member] = value
        state.trim()
        state.trim()  # the first spares what was just used
        held = {(b, m): value for b in "abcd" for m, value in LISTS.open(state, b).items()}
        assert held == {name: value for name, value in current.items() if value is not None}


def test_the_least_used_buckets_are_evicted_first():
    store = MemoryStore()
    state = State(store, cache_bytes=5000)
    for number in range(100):
        LISTS.open(state, "often")
        LISTS.open(state, number)
        state.trim()
    assert store.loads == 101
    LISTS.open(state, 0)
    assert store.loads == 102


def test_a_large_bucket_is_evicted_before_small_ones_that_are_a_little_older():
    store = MemoryStore()
    state = State(store, cache_bytes=200_000)
    for name, count in ("small", 1), ("little", 1), ("large", 50_000), ("latest", 30_000):
        LISTS.open(state, name).put("", list(range(count)))
        store.write(state.take_changes())
        state.trim()
    for name, loads in ("small", 4), ("little", 4), ("large", 5):
        LISTS.open(state, name)
        assert store.loads == loads


def test_work_too_large_for_the_cache_is_loaded_once_and_forgotten_when_it_moves_on():
    store = MemoryStore()
    state = State(store, cache_bytes=0)
    for day in ["monday"] * 10 + ["tuesday"] * 10:
        LISTS.open(state, day, "II")
        LISTS.open(state, day, "SF")
        state.trim()
    assert store.loads == 4
    LISTS.open(state, "monday", "II")
    assert store.loads == 5


def test_a_tables_only_bucket_is_kept_and_crowds_nothing_out():
    store = MemoryStore()
    state = State(store, cache_bytes=2000)
    LISTS.open(state).put("large", list(range(5000)))
    store.write(state.take_changes())
    for day in ["monday", "tuesday"] * 5:
        LISTS.open(state, day)
        state.trim()
    assert "large" in LISTS.open(state)
    assert store.loads == 3


def test_a_view_is_derived_again_only_when_its_bucket_changes():
    calls = []

    def members(bucket):
        calls.append(bucket.members())
        return calls[-1]

    bucket = LISTS.open(State())
    for member in "xxy":
        bucket.put(member, [1])
        assert bucket.view(members) == bucket.members()
    assert calls == [["x"], ["x", "y"]]


def test_changing_a_value_that_was_read_changes_nothing_stored():
    bucket = LISTS.open(State())
    bucket.put("x", [1])
    bucket.get("x").append(2)
    assert bucket.get("x") == [1]


def test_a_shared_value_follows_its_member():
    bucket = Table.of("lists", list[int]).open(State())
    assert bucket.shared("m") is None
    for value in ([1], [2], None):
        bucket.put("m", value)
        assert bucket.shared("m") == value
        assert bucket.shared("m") is bucket.shared("m")
