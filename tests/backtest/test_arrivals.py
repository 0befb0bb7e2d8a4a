from datetime import date, datetime

import pytest

from settlewatch.events import facts
from settlewatch.rules.calendar import LONDON, PERIOD, at_local
from settlewatch.rules.parameters import Parameters
from settlewatch_studies.backtest.arrivals import Arrivals

DAY, DOWNLOADED = date(2024, 6, 3), at_local(date(2025, 6, 1))
ONES = [1.0] * 48


def volume(run):
    return facts.MeteredVolume(bm_unit="U", date=DAY, run=run, mwh=ONES, issued_at=DOWNLOADED)


def contract(issued_at=DOWNLOADED):
    return facts.Contract(party="A", account="C", date=DAY, mwh=ONES, issued_at=issued_at)


def unit(day):
    return facts.Unit(bm_unit="U", party="A", account="C", effective_from=day, issued_at=DOWNLOADED)


CAP = facts.Parameter(
    name="cap", effective_from=date(2024, 6, 17), value="90", issued_at=DOWNLOADED
)
LATE_II = facts.CalendarEntry(date=DAY, run="II", due=date(2024, 6, 12), issued_at=DOWNLOADED)
DEAL = facts.Deal(
    party="A", account="C", deal_id="D", side="buy", mw=1, start=DAY, end=DAY, issued_at=DOWNLOADED
)


@pytest.mark.parametrize(
    ("fact", "beside", "arrives"),
    [
        (volume("II"), [], "2024-06-10 12:00"),
        (volume("SF"), [volume("II")], "2024-06-25 12:00"),
        (volume("SF"), [volume("R1")], "2024-06-10 12:00"),
        (volume("II"), [LATE_II], "2024-06-12 12:00"),
        (CAP, [], "2024-06-03 00:00"),
        (unit(DAY), [unit(date(2024, 3, 1))], "2024-06-02 12:00"),
        (DEAL, [], "2024-06-02 23:00"),
        (contract(), [], "2024-06-03 22:30"),
        (contract(at_local(date(2024, 5, 20), 16)), [], "2024-05-20 16:00"),
    ],
)
def test_a_fact_is_whole_when_the_calendar_or_an_earlier_issue_time_says(fact, beside, arrives):
    time = datetime.fromisoformat(arrives).replace(tzinfo=LONDON)
    before, then, after = Arrivals([fact, *beside], Parameters()).by(
        [time - PERIOD, time, DOWNLOADED]
    )
    assert (fact in before, fact in then, fact in after) == (False, True, False)


def test_at_nine_prices_are_known_to_half_past_eight_and_contracts_to_half_past_ten():
    prices = facts.Prices(date=DAY, ssp=ONES, sbp=ONES, issued_at=DOWNLOADED)
    [arrived] = Arrivals([prices, contract()], Parameters()).by([at_local(DAY, 9)])
    bought, priced = arrived
    assert (priced.ssp.index(None), priced.sbp.index(None), bought.mwh.index(None)) == (17, 17, 21)
