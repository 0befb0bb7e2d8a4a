"""The deals service: shapes, amendments, and an independent sum."""

import random
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from math import floor
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

import msgspec
import pytest

from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.shapes import Shape
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.state import State
from settlewatch_deals import service
from settlewatch_deals.service import SERVICE
from tests.builders import drained, fact
from tests.runtime.support import MemoryStore

MONDAY, SPRING, AUTUMN = date(2025, 6, 9), date(2025, 3, 30), date(2025, 10, 26)
DAY = timedelta(days=1)


def deal(deal_id="D1", side="buy", account="C", **fields):
    return fact(Deal, party="GOLD", account=account, deal_id=deal_id, side=side, **fields)


def block(mw=10, start=MONDAY, end=None, **more):
    return deal(mw=mw, start=start, end=end or start, **more)


def half_hour(period, mwh, day=MONDAY, **more):
    return deal(date=day, period=period, mwh=mwh, **more)


def positions(host):
    return {
        (row.account, row.date, period): mwh
        for row in host.results.rows(DealPosition)
        for period, mwh in enumerate(row.mwh, 1)
        if mwh is not None
    }


def by_period(*rows):
    return {period: mwh for (_, _, period), mwh in positions(drained([SERVICE], rows)).items()}


@pytest.mark.parametrize(
    ("shape", "day", "the_day_before", "on_the_day"),
    [
        ("baseload", MONDAY, [], range(1, 49)),
        ("baseload", SPRING, [], range(1, 47)),
        ("baseload", AUTUMN, [], range(1, 51)),
        ("peak", MONDAY, [], range(15, 39)),
        ("peak", date(2025, 12, 25), [], range(15, 39)),
        ("peak", MONDAY - DAY, [], []),
        ("offpeak", MONDAY, [], [*range(1, 15), *range(39, 49)]),
        ("offpeak", AUTUMN, [], range(1, 51)),
        ("efa1", MONDAY, [47, 48], range(1, 7)),
        ("efa1", date(2025, 1, 1), [47, 48], range(1, 7)),
        ("efa1", SPRING, [47, 48], range(1, 5)),
        ("efa1", AUTUMN, [47, 48], range(1, 9)),
        ("efa1", SPRING + DAY, [45, 46], range(1, 7)),
        ("efa1", AUTUMN + DAY, [49, 50], range(1, 7)),
        ("efa2", SPRING, [], range(5, 13)),
        ("efa5", AUTUMN, [], range(33, 41)),
        ("efa6", MONDAY, [], range(39, 47)),
    ],
)
def test_a_block_delivers_half_its_megawatts_in_each_period_of_its_shape(
    shape, day, the_day_before, on_the_day
):
    assert positions(drained([SERVICE], [block(10, day, shape=shape)])) == {
        **{("C", day - DAY, period): -5 for period in the_day_before},
        **{("C", day, period): -5 for period in on_the_day},
    }


def test_equal_deals_add_up_but_a_repeated_row_does_not():
    first, second = half_hour(5, 5), half_hour(5, 5, deal_id="D2")
    assert by_period(first, second, first) == {5: -10}


def test_deals_that_offset_each_other_are_a_position_of_nothing():
    assert by_period(half_hour(5, 0.3), half_hour(5, 0.3, deal_id="D2", side="sell")) == {5: 0}


def test_the_sum_is_rounded_once():
    rows = [block(0.001, deal_id=f"D{n}") for n in range(3)]
    assert by_period(*rows)[1] == -0.002


def test_a_later_issue_replaces_every_row_of_the_deal_in_either_order():
    rows = [half_hour(1, 4), half_hour(2, 4), block(), half_hour(3, 7, at=1, account="P")]
    assert by_period(*rows) == by_period(*reversed(rows)) == {3: -7}


def test_blocks_issued_together_under_one_id_add_up():
    found = by_period(block(10, shape="peak"), block(4, shape="offpeak"))
    assert (found[14], found[15]) == (-2, -5)


def test_of_two_rows_issued_together_for_one_delivery_the_smaller_purchase_counts():
    assert by_period(half_hour(1, 4), half_hour(1, 6), half_hour(1, 5)) == {1: -4}


@pytest.mark.parametrize(
    "withdrawal",
    [half_hour(1, 4, at=1, withdrawn=True), deal(at=1, withdrawn=True), deal(withdrawn=True)],
)
def test_a_withdrawal_cancels_the_deal_until_it_is_issued_again(withdrawal):
    rows = [half_hour(1, 4), half_hour(2, 4), withdrawal]
    assert by_period(*rows) == by_period(*reversed(rows)) == {}
    assert by_period(half_hour(9, 1, at=2), *rows) == {9: -1}


def test_a_row_withdrawn_within_an_issue_leaves_the_others():
    assert by_period(half_hour(1, 4), half_hour(2, 4), half_hour(2, 4, withdrawn=True)) == {1: -4}


def test_only_the_days_that_a_deal_changes_are_published_again():
    host = drained([SERVICE], [block(10, date(2025, 1, 1), date(2025, 12, 31))])
    published = []
    host.subscribe(published.append)
    host.publish([half_hour(1, 1, deal_id="D2")])
    host.drain()
    assert [(row.date, row.mwh[0]) for row in published] == [(MONDAY, -6)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"mw": 1, "start": MONDAY, "end": date(2052, 6, 9)}, "ten years at most"),
        ({"mw": 1, "start": MONDAY, "end": MONDAY - DAY}, "before it starts"),
        ({"mw": 1, "start": MONDAY}, "either mw, start and end"),
        ({"mw": -1, "start": MONDAY, "end": MONDAY}, "greater than or equal to 0"),
        ({"mw": 250_000, "start": MONDAY, "end": MONDAY}, "less than or equal to 100000"),
        ({"date": MONDAY, "period": 1, "mwh": 60_000}, "less than or equal to 50000"),
        ({"date": SPRING, "period": 47, "mwh": 1}, "has 46 periods"),
    ],
)
def test_a_deal_that_cannot_be_right_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        deal(**fields)


def walked(row):
    """The half hours of a row, found by walking London's clock, without the rules' calendar."""
    london = ZoneInfo("Europe/London")
    first, last = (row.date, row.date) if row.date else (row.start - DAY, row.end)
    now, day = datetime(*first.timetuple()[:3], tzinfo=london).astimezone(UTC), None
    period = 0
    while (local := now.astimezone(london)).date() <= last:
        day, period = local.date(), period + 1 if local.date() == day else 1
        efa = local.replace(tzinfo=None) + timedelta(hours=1)
        peak = local.weekday() < 5 and 7 <= local.hour < 19
        if row.date:
            delivers = period == row.period
        elif row.shape.startswith("efa"):
            delivers = row.start <= efa.date() <= row.end and row.shape == f"efa{efa.hour // 4 + 1}"
        else:
            in_shape = {"baseload": True, "peak": peak, "offpeak": not peak}[row.shape]
            delivers = day >= row.start and in_shape
        if delivers:
            yield row.account, day, period
        now += timedelta(minutes=30)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_any_order_with_duplicates_gives_the_sum_of_each_deals_latest_issue(seed):
    chance, rows, expected = random.Random(seed), [], defaultdict(Fraction)
    around = (SPRING, AUTUMN)[seed % 2]
    for number in range(25):
        for at in range(chance.randint(1, 3)):
            common = {"deal_id": f"D{number}", "at": at, "account": chance.choice("PC")}
            common["side"] = chance.choice(["buy", "sell"])
            start, size = around + chance.randint(-3, 7) * DAY, chance.randint(1, 9999) / 1000
            end, shape = start + chance.randint(0, 8) * DAY, chance.choice(get_args(Shape))
            issue = chance.choice(
                [
                    [block(size, start, end, shape=shape, **common)],
                    [block(size, start, end, shape=shape, withdrawn=True, **common)],
                    [half_hour(n, size, start + n % 2 * DAY, **common) for n in (1, 4, 46)],
                ]
            )
            rows += issue
        for row in issue:
            mwh = Fraction(str(row.mwh)) if row.date else Fraction(str(row.mw)) / 2
            for cell in () if row.withdrawn else walked(row):
                expected[cell] += mwh if row.side == "sell" else -mwh
    rows += chance.sample(rows, 20)
    chance.shuffle(rows)
    host = LocalHost([SERVICE], 2)
    for start in range(0, len(rows), 15):
        host.publish(rows[start : start + 15])
        host.drain()
    assert positions(host) == {
        cell: floor(abs(mwh) * 1000 + Fraction(1, 2)) / (1000 if mwh > 0 else -1000)
        for cell, mwh in expected.items()
    }


def test_deals_that_span_several_days_are_also_given_apart():
    rows = [block(10, end=MONDAY + DAY), block(4, deal_id="D2"), half_hour(1, 1, deal_id="D3")]
    host = drained([SERVICE], rows)
    monday = host.results.get(DealPosition, "GOLD", "C", MONDAY)
    assert (monday.mwh[:2], monday.forward_mwh[:2]) == ([-8, -7], [-5, -5])
    host.publish([block(10, at=1)])
    host.drain()
    assert host.results.get(DealPosition, "GOLD", "C", MONDAY).forward_mwh == []


def test_a_deal_is_in_doubt_for_as_long_as_any_of_its_days_has_rivals():
    tuesday = MONDAY + DAY
    rows = [half_hour(1, mwh, day) for day in (MONDAY, tuesday) for mwh in (4, 5)]
    host = drained([SERVICE], [*rows, half_hour(1, 1, deal_id="D2")])

    def last_days(*more):
        host.publish(more)
        host.drain()
        return [fault.last_day for fault in host.results.rows(FoundFault)]

    assert last_days() == last_days(rows[0]) == last_days(half_hour(2, 1, deal_id="D2"))
    assert last_days() == [tuesday]
    assert last_days(half_hour(1, 4, tuesday, withdrawn=True)) == [MONDAY]
    assert last_days(half_hour(1, 4, tuesday + DAY, at=1)) == []


def test_an_update_to_a_long_deal_writes_only_its_own_day():
    state = State(MemoryStore())
    year = [half_hour(n, 1, MONDAY + d * DAY) for d in range(365) for n in (1, 2)]
    list(service.merge(state, Batch.of(year)))
    state.take_changes()
    assert list(service.merge(state, Batch.of([half_hour(3, 1)]))) == [("GOLD", "C", "2025-06-01")]
    assert sum(map(len, state.take_changes().values())) == 2  # its legs and its totals


# released.msgpack is the state that version 0.1.0 of the deals service made of these.
STORED = [
    block(10, end=MONDAY + DAY, side="sell", shape="peak"),
    block(3, shape="efa2", withdrawn=True),
    *(half_hour(n, 0.1235 * n, MONDAY + n * DAY, deal_id="D2", account="P") for n in (1, 2)),
    deal("D3", at=1, withdrawn=True),
]


@pytest.mark.parametrize(
    "later",
    [
        block(2, end=MONDAY + DAY, deal_id="D4"),
        block(1, at=1),
        block(3, shape="efa2"),
        half_hour(1, 1, deal_id="D2", at=1),
        half_hour(1, 1, deal_id="D3", at=1),
    ],
)
def test_deals_that_the_last_release_stored_are_carried_on_from(later):
    store = MemoryStore()
    store.write(msgspec.msgpack.decode(Path(__file__).with_name("released.msgpack").read_bytes()))
    state, fresh = State(store), State()
    list(service.merge(state, Batch.of([later])))
    list(service.merge(fresh, Batch.of([*STORED, later])))
    works = [("GOLD", account, "2025-06-01") for account in "PC"]
    found, expected = (
        [row for w in works for row in service.compute(s, w)] for s in (state, fresh)
    )
    assert found == expected != []
