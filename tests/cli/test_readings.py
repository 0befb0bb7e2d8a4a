"""A watched folder's next reading gives only its news, or says that news is not enough."""

import random
from datetime import date, timedelta

import pytest

from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal, InputFault
from settlewatch_cli.local.readings import Readings, TakenBackError
from settlewatch_pipeline.catalogue import services
from tests import builders as b
from tests.batch.scenario import STARTS, scenario

DAY = date(2025, 3, 3)
VOLUME = b.volume("U", DAY, -5.0)
COVER = b.cover("GOLD", 100.0, "2025-03-01T00:00")
FAULT = b.fact(InputFault, id="refused:1", cause="A line was refused.")


def deal(period, at=0):
    about = {"party": "GOLD", "account": "C", "deal_id": "D", "side": "buy"}
    return b.fact(Deal, at, **about, date=DAY, period=period, mwh=1.0)


def news(*readings):
    """Of the last."""
    held = Readings()
    return [list(held.news(reading)) for reading in readings][-1]


def test_a_fact_that_was_read_before_is_not_news():
    assert news([VOLUME], [COVER, VOLUME]) == [COVER]


def test_a_batch_that_was_passed_over_as_unchanged_is_still_missed_when_it_changes():
    other, edited = b.volume("V", DAY, -1.0), b.volume("U", DAY, -4.0)
    unchanged = [[Batch.of([VOLUME])]] * 3
    assert news(*unchanged) == []
    assert news(*unchanged, [Batch.of([VOLUME, other])]) == [other]
    with pytest.raises(TakenBackError):
        news(*unchanged, [Batch.of([edited])])


@pytest.mark.parametrize(
    ("gone", "later"),
    [
        (VOLUME, b.volume("U", DAY, -6.0, at=1)),
        (COVER, b.cover("GOLD", 50.0, "2025-03-01T00:00", at=1)),
        (deal(1), deal(2, at=1)),
        (b.clock(DAY, 1), b.clock(DAY, 2)),
    ],
)
def test_a_fact_may_go_if_a_later_issue_replaces_all_of_it(gone, later):
    assert news([gone], [later]) == [later]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([VOLUME, COVER], [COVER]),
        ([VOLUME], [b.volume("U", DAY, -4.0)]),
        ([VOLUME], [b.volume("U", DAY, {1: -5.0}, at=1)]),
        ([b.volume("U", DAY, -5.0, tlm=1.01)], [b.volume("U", DAY, -5.0, at=1)]),
        ([VOLUME, b.volume("U", DAY, -6.0, at=1)], [VOLUME]),
        ([VOLUME, b.volume("U", DAY, -5.0, withdrawn=True)], [VOLUME]),
        ([deal(1), deal(2)], [deal(1)]),
        ([b.clock(DAY, 2)], [b.clock(DAY, 1)]),
    ],
)
def test_whatever_else_goes_makes_the_results_start_again(before, after):
    held = Readings()
    list(held.news(before))
    with pytest.raises(TakenBackError):
        list(held.news(after))
    assert list(held.news(after)) == after


def test_a_mended_fault_is_withdrawn_and_only_a_later_one_can_take_its_place():
    assert [(row.id, row.withdrawn) for row in news([FAULT], [])] == [(FAULT.id, True)]
    again = FAULT.model_copy(update={"issued_at": b.issued(1)})
    assert news([FAULT], [], [], [again]) == [again]
    with pytest.raises(TakenBackError):
        news([FAULT], [], [], [FAULT])


@pytest.mark.slow
def test_the_news_alone_gives_the_results_of_a_fresh_run():
    rng = random.Random(1)
    rows, _, clock = scenario(rng, STARTS[0])

    def saved_again(row):
        fields = {"issued_at": row.issued_at + timedelta(minutes=30)}
        if getattr(row, "mwh", None) and not row.withdrawn:
            fields["mwh"] = [None if mwh is None else mwh - 1 for mwh in row.mwh]
        return row.model_copy(update=fields)

    first = [*(row for row in rows if rng.random() < 0.8), FAULT, clock]
    second = [*(saved_again(row) if rng.random() < 0.3 else row for row in rows), clock]
    held = Readings()
    host = b.drained(services(), held.news(first))
    host.publish(changed := list(held.news(second)))
    host.drain()
    assert 0 < len(changed) < 0.6 * len(second)
    assert host.results.figures() == b.drained(services(), second).results.figures()
