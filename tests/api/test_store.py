from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlewatch.events.results.credit import Indebtedness
from settlewatch.runtime.holdings import Holdings
from settlewatch_api.reader import Reader, where
from tests.api.sites import model_with
from tests.builders import clock, contract, parameter, volume

DAY = date(2025, 3, 10)

rows = st.builds(
    Indebtedness,
    party=st.sampled_from("AB"),
    date=st.sampled_from([DAY, date(2025, 3, 11)]),
    days=st.integers(0, 22),
    withdrawn=st.booleans(),
    generation=st.integers(1, 2),
    revision=st.integers(1, 5),
)


@given(st.lists(rows, max_size=25))
@pytest.mark.slow
def test_the_read_model_holds_what_any_subscriber_would(published):
    holdings = Holdings()
    for row in published:
        holdings.add(row)
    model = model_with(published)
    assert list(Reader(model, None).rows(Indebtedness, where())) == [*holdings.rows(Indebtedness)]
    model.store.close()


def test_a_duplicate_changes_no_version_and_so_wakes_no_page():
    row = Indebtedness(party="A", date=DAY, revision=3)
    model = model_with([row, contract("A", DAY, 1), clock(DAY)])
    before = model.version
    model.add([row, contract("A", DAY, 1), clock(DAY)])
    assert model.version == before


def test_the_greatest_clock_wins_and_parameters_are_those_of_its_day():
    caps = [parameter("cap", 90), parameter("cap", 120, start=date(2025, 3, 11))]
    model = model_with([clock(DAY, 9), clock(DAY, 3), *caps])
    assert (model.as_of, model.parameters.cap) == (clock(DAY, 9).time, 90)


def test_freshness_is_the_newest_day_and_issue_of_each_table_and_run():
    late, restated = volume("U", date(2025, 3, 12), 1, at=5), volume("U", DAY, 1, at=9)
    retracted = volume("U", date(2025, 3, 20), 1, at=20, withdrawn=True)
    model = model_with([late, restated, retracted, volume("U", DAY, 1, "SF")])
    first, second = Reader(model, None).freshness()
    assert (first.run, first.newest_date, first.issued_at) == ("II", late.date, restated.issued_at)
    assert (second.table, second.run, second.newest_date) == ("volumes", "SF", DAY)
