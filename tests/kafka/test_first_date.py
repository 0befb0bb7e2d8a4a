from datetime import date

import pytest

from settlewatch.events.facts import Deal, Invoice
from settlewatch.events.results.deals import DealPosition
from settlewatch.kafka.first_date import from_first_date
from settlewatch_pipeline import catalogue
from tests import builders as b

FIRST, BEFORE, AFTER = date(2024, 6, 7), date(2024, 6, 5), date(2024, 6, 8)


def deal(issued=1, **delivery):
    terms = {"party": "ACME", "account": "C", "deal_id": "D", "side": "sell"}
    return Deal(**terms, **delivery, issued_at=f"2024-05-{issued:02}T00:00:00Z")


def invoice(payment_date, **line):
    issued_at = "2024-07-01T00:00:00Z"
    return Invoice(party="A", payment_date=payment_date, amount_gbp=1, **line, issued_at=issued_at)


def days_that_count(*deals):
    """Those whose positions reach the imbalance service."""
    service, reader = (from_first_date(catalogue.service(n), FIRST) for n in ("deals", "imbalance"))
    positions = b.drained([service], deals).results.rows(DealPosition)
    return [row.date for row in reader.batch(list(positions))]


def test_a_block_that_runs_past_the_first_date_counts_from_then():
    assert days_that_count(deal(mw=1, start=BEFORE, end=AFTER)) == [FIRST, AFTER]


def test_a_deal_that_was_moved_to_an_earlier_day_does_not_come_back():
    moved = deal(2, date=BEFORE, period=1, mwh=1)
    assert days_that_count(deal(date=AFTER, period=1, mwh=1), moved) == []


@pytest.mark.parametrize(
    ("row", "kept"),
    [
        (invoice(AFTER), True),
        (invoice(AFTER, date=BEFORE, run="SF"), True),
        (invoice(BEFORE), False),
        (b.contract("ACME", FIRST, 1.0), True),
        (b.contract("ACME", BEFORE, 1.0), False),
        (b.cover("ACME", 1.0, "2020-01-01T00:00"), True),
    ],
)
def test_only_what_is_wholly_about_earlier_days_is_left_out(row, kept):
    readers = [service for service in catalogue.services() if type(row) in service.reads]
    assert any(from_first_date(s, FIRST).batch([row]) for s in readers) == kept
