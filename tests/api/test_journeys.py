"""An analyst's questions, each followed through the dashboard on a desktop and on a phone."""

import re
from datetime import UTC, date, datetime

import pytest
from playwright.sync_api import expect

from settlewatch.rules.calendar import DAY
from settlewatch_api.journal import Journal
from tests.api.sites import live_with, model_with, scene, short_run, site, supplier, with_runs
from tests.builders import cover

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("each_width")]


@pytest.fixture(scope="module")
def whole_market(market_rows):
    with site(model_with(market_rows)) as client:
        yield str(client.base_url)


@pytest.fixture
def gold():
    earlier = cover("GOLD", 200_000, start=date(2025, 3, 20))
    live = live_with([*scene(), *supplier("GOLD"), *short_run("2__GOLD"), earlier])
    with site(live.model, submit=Journal().submit) as client:
        yield live.model, str(client.base_url)


def go(page, name):
    page.get_by_label("Pages").get_by_role("link", name=name).click()


def test_which_runs_are_missing_and_for_which_unit(page):
    with site(with_runs().model) as client:
        page.goto(str(client.base_url))
        go(page, "Runs")
        expect(page.locator("h1")).to_have_text("12 runs are overdue, and 1 has gaps")
        page.locator("#day-2025-03-11").get_by_role("link", name="Gaps").click()
        expect(page.locator("#gaps")).to_contain_text("2__SPARE")
        page.get_by_role("combobox", name="Run").select_option("SF")
        page.get_by_role("button", name="Show").click()
        expect(page.locator("#not-held")).to_contain_text("This run of this day is not held")
        page.get_by_label("Settlement day").fill("2025-03-10")
        page.get_by_role("button", name="Show").click()
        page.locator("#changes").get_by_role("link", name="GOLD").click()
        expect(page.locator("#causes")).to_contain_text("2__GOLD")


def test_how_a_groups_factor_moved_from_run_to_run(page, whole_market):
    page.goto(whole_market)
    go(page, "GSP Groups")
    page.get_by_role("link", name="_A Eastern").click()
    page.wait_for_url("**/groups/_A")
    page.locator("a.strip").last.click()
    expect(page.locator("#steps th")).to_have_text(["II", "SF"])
    expect(page.locator("#steps")).to_contain_text("in period")


def test_what_moved_my_ccp_since_friday_and_between_two_times(page, gold):
    page.goto(f"{gold[1]}/parties/GOLD")
    page.get_by_role("link", name="Since Friday").click()
    expect(page.locator("#moves table")).to_contain_text("Fri 28 Mar, 23:30")
    expect(page.locator("#moves table")).to_contain_text("Cover went from £200,000.00")
    page.locator("[name=since]").fill("2025-03-21T09:00")
    page.get_by_label("To, if not now").fill("2025-03-24T09:00")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#moves .total")).to_have_text("Mon 24 Mar, 09:0042.00%")


def test_which_figures_of_one_party_and_span_agree_with_elexons(page, whole_market, market_rows):
    first = next(row for row in market_rows if row.topic == "reconciliations" and row.account)
    page.goto(f"{whole_market}/reconciliation?status={first.status}")
    page.locator("[name=subject]").select_option(first.subject)
    page.locator("[name=figure]").select_option(first.figure)
    page.locator("[name=run]").select_option(first.run)
    page.locator("[name=date_from]").fill(str(first.date))
    page.locator("[name=date_to]").fill(str(first.date + 2 * DAY))
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#figures tbody th")).to_have_text([first.subject] * 3)


def test_the_one_thing_to_do_is_read_about_and_acknowledged_with_a_note(page, gold):
    page.goto(f"{gold[1]}/parties")
    page.locator("#alerts").get_by_role("link", name="GOLD").click()
    expect(page.locator(".todo")).to_have_count(1)
    page.get_by_role("link", name="What this means").first.click()
    expect(page.locator(":target")).to_have_text("The default process")
    page.go_back()
    page.get_by_text(re.compile("Acknowledge all")).click()
    page.get_by_label("Note").last.fill("Cash sent at 09:40")
    page.keyboard.press("Enter")
    expect(page.locator(".gist")).to_contain_text("Acknowledged")
    expect(page.locator(".note").first).to_contain_text("Cash sent at 09:40")
    page.get_by_role("button", name="Take back").first.click()
    expect(page.locator(".gist")).not_to_contain_text("Acknowledged")


def test_from_the_advice_to_a_remedy_and_a_scenario_of_ones_own(page, gold):
    page.goto(f"{gold[1]}/parties/GOLD")
    expect(page.locator("#ccp .plot .fan")).to_have_count(2)
    page.get_by_role("link", name="Compare other remedies").click()
    page.get_by_role("link", name="See its forecast").first.click()
    page.get_by_label("The whole cover from now on").fill("+100%")
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#changes li")).to_have_count(2)
    expect(page.locator("#sides")).to_contain_text("84.00%42.00%")


def test_what_is_paid_when_and_where_an_advice_note_differs(page, whole_market, market):
    page.goto(f"{whole_market}/parties/{market.bookkeeper}/cover")
    expect(page.locator("#instruments")).to_contain_text("Letter of credit")
    expect(page.locator("#hedges")).to_contain_text("of the volume expected")
    expect(page.locator("#declarations")).to_contain_text("moves CCP by")
    page.locator("#tabs").get_by_role("link", name="Payments").click()
    expect(page.locator("#payments .tag.estimated").first).to_have_text("forecast")
    page.locator("#differing a").click()
    expect(page.get_by_role("heading", name="Lines that do not match")).to_be_visible()


def test_a_call_is_tried_on_the_apis_page(page, whole_market):
    page.goto(f"{whole_market}/api")
    route = page.locator("#daily_charges")
    route.locator("summary").click()
    route.locator("[name=party]").fill("SYNSUP01, SYNSUP02")
    route.locator("[name=date]").fill("2024-12-01")
    route.get_by_role("button", name="Try it").click()
    expect(route.locator(".command")).to_contain_text("party=SYNSUP01&party=SYNSUP02")
    for party in ("SYNSUP01", "SYNSUP02"):
        expect(route.locator(".answer")).to_contain_text(f'"party": "{party}"')
    route = page.locator("#what_if_scenario")
    route.locator("summary").click()
    route.get_by_role("button").click()
    expect(route.locator(".answer")).to_contain_text("Lodge £500,000")


def test_an_open_page_learns_of_a_refusal_and_a_stopped_pipeline_and_of_their_end(page, gold):
    model, address = gold
    page.goto(f"{address}/parties")
    expect(page.locator("#inputs")).to_contain_text("issued 1 Jan 2020")
    model.set_notices(["in/cover.csv, line 3: cover_gbp is 'lots': not a number"], [])
    model.set_pipeline(datetime.now(UTC), ["The credit service has no worker running."])
    expect(page.locator("#refused")).to_contain_text("in/cover.csv, line 3")
    expect(page.locator("#stopped")).to_contain_text("no worker running")
    model.set_notices([], [])
    model.set_pipeline(datetime.now(UTC))
    expect(page.locator("#refused, #stopped")).to_have_count(0)


def test_a_supplier_lands_on_its_party_and_finds_the_manual(page, gold):
    page.goto(gold[1])
    expect(page.locator("#present-ccp")).to_have_text("84.00%")
    go(page, "Manual")
    page.locator("#manual a[href$='/verdict.md']").first.click()
    expect(page.locator("h1")).to_have_text("The verdict")


def test_a_reversed_span_is_mended_in_its_form_and_a_blank_note_is_not_sent(page, gold):
    page.goto(f"{gold[1]}/alerts?kind=query&date_from=2025-03-20&date_to=2025-03-01")
    expect(page.locator("#reversed")).to_be_visible()
    page.locator("[name=date_to]").fill("2025-03-31")
    page.get_by_role("button", name="Show").click()
    page.get_by_text("Acknowledge", exact=True).click()
    page.get_by_label("Note").fill("   ")
    page.keyboard.press("Enter")
    expect(page.locator("[name=note]:invalid")).to_be_focused()
