from datetime import date

from settlewatch.events.batch import Batch, gathered, rows_in
from tests.builders import cover, volume

DAYS = [date(2025, 3, 30), date(2025, 6, 2), date(2025, 10, 26)]  # of 46, 48 and 50 periods
VOLUMES = [
    *(volume("A", day, 1.23456, tlm=1.01) for day in DAYS),
    volume("B", DAYS[1], {2: -0.5}, trading_unit_direction={1: -1}),
    volume("C", DAYS[0], None, withdrawn=True),
]


def test_a_batch_gives_back_the_rows_that_it_was_made_of():
    assert repr(list(Batch.of(VOLUMES).rows())) == repr(VOLUMES)


def test_some_of_a_batch_keep_their_own_figures():
    batch = Batch.of(VOLUMES)
    assert list(batch.where(unit != "A" for unit in batch["bm_unit"]).rows()) == VOLUMES[3:]
    assert list(rows_in(batch.slices(2))) == VOLUMES


def test_services_are_given_day_facts_as_columns_and_other_records_as_rows():
    covers = [cover("A", 1, DAYS[0])]
    (_, days), (_, records) = gathered([*VOLUMES, Batch.of(covers)])
    assert (list(days.rows()), records) == (VOLUMES, covers)
