import random
from datetime import date

import pytest

from settlewatch.events import facts
from settlewatch.events.facts import Clock
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Forecast, Ledger
from settlewatch.outlook.forecast import forecast
from settlewatch.outlook.ledger import book_of, ledger_of
from settlewatch.outlook.what_if import Scenario, what_if
from settlewatch.rules.calendar import DAY, add_working_days, at_local, days_from
from settlewatch.rules.credit.assess import assess
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.runtime.local import LocalHost
from settlewatch_deals.service import SERVICE as DEALS
from settlewatch_pipeline.catalogue import services
from settlewatch_synthetic.market import Market
from tests import builders as b
from tests.credit.short_supplier import (
    COVER,
    SPIKE,
    TODAY,
    ahead,
    books,
    central,
    host_of,
    known,
    move,
    peak,
)
from tests.credit.supplier import SERVICES, alerts


@pytest.mark.parametrize(
    "today",
    [TODAY, date(2024, 3, 26), date(2024, 10, 22), date(2024, 12, 19)],
    ids=["summer", "easter and a short day", "a long day", "christmas"],
)
@pytest.mark.slow
def test_where_its_assumptions_hold_it_is_what_the_credit_check_later_finds(today):
    first, price = today - 45 * DAY, {today - 2 * DAY: 700, today - 20 * DAY: -50}
    changes = [
        b.parameter("cap", 160, today + 9 * DAY),
        b.cover("ANN", 400_000, at_local(today + 6 * DAY, 14)),
        b.fact(facts.CalendarEntry, date=today - 2 * DAY, run="II", due=today + 11 * DAY),
    ]
    host = host_of(*changes, today=today, period=20, price=price)
    path = central(host)
    move(host, *known(today + 29 * DAY, first=first, price=price))
    assert len(path) == 30
    for index, expected in enumerate(path):
        found = host.results.get(CreditPosition, "ANN", today + index * DAY).ccp
        assert expected == pytest.approx(found, abs=0.15), index


def test_a_day_ahead_buyer_is_not_warned_for_having_no_contracts_yet():
    host = host_of()
    assert peak(host) == 50
    assert [day.hedged_percent for day in ahead(host).days[:3]] == [90, 90, 0]
    assert not alerts(host)


def test_a_new_declaration_changes_what_is_assessed_but_not_the_demand_expected():
    host = host_of(b.unit("U", "ANN", -18, start=TODAY + DAY))
    assert {day.expected_mwh for day in ahead(host).days} == {-480}
    # The 21 days that are actual cost what they did, and the 8 still assessed now add nothing.
    assert central(host)[-1][-1] == pytest.approx(50 * 21 / 29, abs=0.1)
    [change] = ahead(host).capability_changes
    assert (change.working_day_mw, change.ccp_points) == (2, round(-50 * 8 / 29, 2))


@pytest.mark.slow
def test_each_half_hour_is_priced_for_a_supplier_short_in_the_evening():
    evening = range(33, 41)
    bought = {n: -6 if n in evening else -10 for n in range(1, 49)}
    options = {
        "bought": dict.fromkeys(days_from(TODAY - 45 * DAY, TODAY + 40 * DAY), bought),
        "price": {TODAY - DAY: {n: 2900 if n in evening else 100 for n in range(1, 49)}},
    }
    host = host_of(**options)
    assert {row.date: row.charges_gbp for row in ahead(host).charges}[TODAY - DAY] == 32 * 2900
    expected = [day.ccp for day in ahead(host).days]
    move(host, *known(TODAY + 29 * DAY, first=TODAY - 45 * DAY, **options))
    found = [max(host.results.get(CreditPosition, "ANN", TODAY + n * DAY).ccp) for n in range(30)]
    assert expected[1:] == pytest.approx(found[1:], abs=0.01)


def test_a_spike_that_has_been_charged_is_not_expected_again():
    spiked = dict.fromkeys(days_from(TODAY - 12 * DAY, TODAY - 9 * DAY), 900)
    assert {row.charges_gbp for row in ahead(host_of(price=spiked)).charges} == {4800}


def test_every_ledger_of_a_synthetic_market_is_published_again_as_it_was_opened():
    market = Market(units=24, parties=8, groups=2, start=date(2025, 1, 1), days=12)
    host = LocalHost(services(), wanted=[Ledger])
    host.publish([*market.facts(), Clock(time=market.end, issued_at=market.end)])
    host.drain()
    ledgers = list(host.results.rows(Ledger))
    assert any(each.notifies for each in ledgers) and any(each.instruments for each in ledgers)
    for ledger in ledgers:
        again = ledger_of(book_of(ledger), ledger.date, ledger.recent_peak_mwh)
        assert again == ledger.model_copy(update={"generation": 0, "revision": 0})


def test_a_projection_of_a_wholly_known_book_is_the_book_itself():
    rows = [
        row
        for row in known(TODAY + 40 * DAY, first=TODAY - 45 * DAY, price=SPIKE)
        if row.table != "clock"
    ]
    book = book_of(books(b.drained(SERVICES, [*rows, b.clock(TODAY, 20)]))[0])
    outlook = Outlook(book, TODAY, 20)
    for n, day in enumerate(days_from(TODAY, TODAY + 29 * DAY)):
        exact = assess(book, day)
        projected, periods = assess(outlook.projection.book, day), range(1, exact.period + 1)
        assert [*map(projected.ccp_in, periods)] == [*map(exact.ccp_in, periods)]
        owed = [float(exact.owed_pence(period) / 100) for period in range(1, 49)]
        assert outlook.odds.course.owed_gbp[n, :48].tolist() == owed
    assert all(day.p10 == day.ccp == day.p99 for day in forecast(outlook).days)


@pytest.mark.slow
def test_an_announced_cap_can_be_cancelled():
    host = host_of(b.parameter("cap", 400, TODAY + 5 * DAY))
    assert ahead(host).advice.lodge_gbp
    move(host, b.parameter("cap", 400, TODAY + 5 * DAY, withdrawn=True, at=1))
    assert (peak(host), ahead(host).advice.lodge_gbp, alerts(host)) == (50, 0, [])


@pytest.mark.slow
def test_exactly_80_is_no_breach():
    assert ahead(host_of(cover=174_000)).days[0].breach_probability == 0
    assert ahead(host_of(cover=173_999)).days[0].breach_probability == 1


def test_the_odds_widen_with_the_days_and_with_less_history():
    days = ahead(host_of()).days
    assert all(day.p10 <= day.p50 <= day.p90 <= day.p99 for day in days)
    assert days[0].p90 == days[0].ccp < days[10].p90 < days[29].p90
    new = ahead(
        host_of(
            b.parameter("trading_since.ANN", TODAY - 3 * DAY),
            b.cover("ANN", COVER, TODAY),
            first=TODAY - 3 * DAY,
        )
    )
    assert new.days[10].p90 - new.days[10].p10 > 3 * (days[10].p90 - days[10].p10)
    assert any("prior" in line for line in new.assumptions)


def test_a_party_already_over_the_line_is_not_told_that_it_will_be():
    host = host_of(cover=150_000)
    assert ahead(host).advice.lodge_gbp == pytest.approx(139_200 / 0.75 - 150_000, rel=0.1)
    assert not alerts(host, "forecast_breach")


@pytest.mark.parametrize(("final", "days_short"), [("false", 1), ("true", 3)])
@pytest.mark.slow
def test_contracts_beyond_tomorrow_are_topped_up_unless_they_are_final(final, days_short):
    unbought = [b.contract("ANN", TODAY + n * DAY, 0, at=1) for n in (1, 2, 3)]
    path = central(host_of(*unbought, b.parameter("contracts_final", final)))
    assert path[20][-1] == pytest.approx(50 + days_short * 43_200 / 2784, abs=0.1)


def test_a_sale_ahead_is_not_topped_up_away():
    path = central(host_of(b.contract("ANN", TODAY + 3 * DAY, 1)))
    assert path[20][-1] == pytest.approx(50 + 48_000 / 2784, abs=0.1)


@pytest.mark.slow
def test_contracts_that_have_followed_the_weather_are_expected_to_go_on_doing_so():
    chance = random.Random(1)
    used = {day: -round(chance.uniform(9, 11), 3) for day in days_from(TODAY - 45 * DAY, TODAY)}
    used |= {TODAY - n * DAY: -11 for n in range(-1, 7)}
    options = {"used": used, "bought": {day: mwh + 1 for day, mwh in used.items()}}
    guessed = central(host_of(**options))
    told = [b.fact(facts.ExpectedVolume, party="ANN", date=d, expected_mwh=used[d]) for d in used]
    assert guessed[9] == central(host_of(*told, **options))[9]


def test_the_users_expected_volumes_are_used_for_the_periods_given():
    half = dict.fromkeys(range(1, 25), -20)
    host = host_of()
    move(host, b.fact(facts.ExpectedVolume, party="ANN", date=TODAY + DAY, expected_mwh=half))
    path = central(host)
    assert path[5][-1] == 50, "the credit check assumes capability until the day is settled"
    assert path[12][-1] == pytest.approx(50 + 24_000 / 2784, abs=0.1)


def test_periods_of_today_that_are_not_yet_contracted_keep_the_hedge():
    host = host_of(period=10, bought={TODAY: dict.fromkeys(range(1, 13), -9), TODAY + DAY: None})
    assert peak(host) == 50


def test_a_generator_is_expected_to_go_on_notifying_what_it_sells():
    rows = [
        b.parameter("cap", 100),
        b.unit("G", "ANN", 0, "P", credit_qualifying=True),
        b.cover("ANN", 10_000, TODAY),
        b.clock(TODAY),
        b.contract("ANN", TODAY + DAY, 50, "P"),
    ]
    for day in days_from(TODAY - 29 * DAY, TODAY):
        rows.append(b.contract("ANN", day, 50, "P"))
        rows.append(b.fact(facts.PhysicalNotification, bm_unit="G", date=day, fpn_mwh=50))
    assert peak(b.drained(SERVICES, rows)) == 0


@pytest.mark.parametrize("days_ago", [0, 3, 12])
@pytest.mark.slow
def test_a_gap_in_contracts_is_named_not_learnt_from_and_stops_withdrawals(days_ago):
    gap = {TODAY - (days_ago + n) * DAY: None for n in range(5)}
    result = ahead(host := host_of(bought=gap))
    assert "contracts" in result.missing
    assert result.withdrawable_gbp is None
    assert central(host)[-1][-1] == peak(host) == 50


def test_a_supplier_whose_capability_is_not_given_is_not_told_to_withdraw_its_cover():
    rows = [row for row in known() if row.table != "units"]
    result = ahead(b.drained(SERVICES, [*rows, b.unit("U", "ANN", None)]))
    assert "units" in result.missing
    assert result.withdrawable_gbp is None


@pytest.mark.parametrize(("table", "name"), [("parameters", "cap"), ("contracts", "contracts")])
@pytest.mark.slow
def test_there_is_no_path_without_cap_or_without_any_contract(table, name):
    result = ahead(b.drained(SERVICES, [row for row in known() if row.table != table]))
    assert (result.days, result.withdrawable_gbp) == ([], None)
    assert name in result.missing


def test_without_prices_cap_stands_in_and_the_result_says_so():
    result = ahead(b.drained(SERVICES, [row for row in known() if row.table != "prices"]))
    assert max(day.ccp for day in result.days) == 50
    assert "prices" in result.missing


@pytest.mark.slow
def test_with_no_cover_the_forecast_says_how_much_is_needed():
    host = host_of(cover=0)
    assert peak(host) == 1000
    assert ahead(host).advice.lodge_gbp == pytest.approx(139_200 / 0.75, rel=0.02)


@pytest.mark.slow
def test_a_clock_set_back_behind_the_prices_held_is_said_to_have_hindsight():
    assert not any("hindsight" in line for line in ahead(host_of()).assumptions)
    later = host_of(b.prices(TODAY + DAY, 100), b.prices(TODAY + 2 * DAY, 100))
    assert any("hindsight" in line and "2 days" in line for line in ahead(later).assumptions)


def test_cover_of_less_than_a_penny_is_no_cover():
    assert peak(host_of(cover=1e-300)) == 1000


@pytest.mark.slow
def test_a_change_of_the_window_or_the_lag_is_followed():
    changes = [
        b.parameter("credit_days", 20, TODAY + 4 * DAY),
        b.parameter("ii_working_days", 9, TODAY + 8 * DAY),
    ]
    host = host_of(*changes, price=SPIKE)
    path = central(host)
    move(host, *known(TODAY + 29 * DAY, first=TODAY - 45 * DAY, price=SPIKE))
    found = [host.results.get(CreditPosition, "ANN", TODAY + n * DAY).ccp[-1] for n in range(30)]
    assert [day[-1] for day in path] == pytest.approx(found, abs=0.06)


def test_an_outage_that_notifications_show_is_forecast_to_be_charged_for():
    def facts_on(today):
        rows = [b.parameter("cap", 100), b.cover("ANN", 10**6, TODAY), b.clock(today)]
        rows.append(b.unit("G", "ANN", 0, "P", credit_qualifying=True))
        for day in days_from(TODAY - 40 * DAY, today):
            mwh = 0 if TODAY - 4 * DAY <= day <= TODAY else 50
            rows += [b.contract("ANN", day, 50, "P"), b.prices(day, 150)]
            rows.append(b.fact(facts.PhysicalNotification, bm_unit="G", date=day, fpn_mwh=mwh))
            if add_working_days(day, 5) <= today:
                rows += [b.volume("G", day, mwh), b.settled(day)]
        return rows

    charges = {c.date: c.charges_gbp for c in ahead(b.drained(SERVICES, facts_on(TODAY))).charges}
    assert [charges[TODAY - n * DAY] for n in range(5)] == [50 * 48 * 150] * 5


def test_a_unit_that_is_gained_is_demand_and_not_paperwork():
    host = host_of(b.unit("V", "BOB", -20), b.unit("V", "ANN", -20, start=TODAY + 2 * DAY))
    assert [day.expected_mwh for day in ahead(host).days[:4]] == [-480, -480, -960, -960]


def test_a_party_with_nothing_but_cover_is_not_offered_it_back():
    host = host_of(b.cover("ANCO", COVER, TODAY))
    result = host.results.get(Forecast, "ANCO")
    assert (result.days, result.withdrawable_gbp) == ([], None)


@pytest.mark.parametrize("layer_mw", [0, 4, 12])
@pytest.mark.parametrize("shape", ["baseload", "peak"])
@pytest.mark.slow
def test_a_forward_purchase_counts_on_top_of_the_habit_but_a_standing_layer_does_not(
    layer_mw, shape
):
    def bought(name, mw, first, last, shape="baseload"):
        terms = {"party": "ANN", "account": "C", "side": "buy", "shape": shape}
        return b.fact(facts.Deal, deal_id=name, mw=mw, start=first, end=last, **terms)

    layers = [bought("layer", layer_mw, TODAY - 60 * DAY, TODAY + 60 * DAY)] * bool(layer_mw)
    rows = known(period=20, bought={TODAY + DAY: None})
    host = b.drained([DEALS, *SERVICES], [*rows, *layers])
    assert peak(host) == 50
    promised = what_if(*books(host), Scenario(buy=f"2 MW {shape} from tomorrow to 2024-07-05"))
    move(host, bought("remedy", 2, TODAY + DAY, date(2024, 7, 5), shape))
    assert [day.ccp for day in ahead(host).days] == [
        day.ccp for day in promised.after.forecast.days[:30]
    ]
    assert ahead(host).days[20].ccp < 45
