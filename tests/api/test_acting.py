"""Trying a scenario and recording what was done, in a browser on a desktop and a narrow phone."""

from datetime import date

import pytest
from playwright.sync_api import expect

from tests import builders as b
from tests.api.sites import live_with, site
from tests.api.test_recording import WRITER, desk_of
from tests.credit.short_supplier import known
from tests.credit.test_scenarios import DECLARED

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("each_width")]


@pytest.fixture(scope="module")
def ann():
    """At 50%, on Wednesday 7 August 2024."""
    more = b.prices(date(2021, 1, 8), 4100), b.unit("U", "ANN", -20, at=1, **DECLARED)
    with site(live_with([*known(date(2024, 8, 7), period=20), *more]).model) as client:
        yield f"{client.base_url}/parties/ANN"


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def signed_in(page, desk):
    page.goto(f"{desk.client.base_url}/parties/GOLD")
    page.get_by_label("Token").fill(WRITER)
    page.keyboard.press("Enter")


def test_the_costliest_day_is_replayed_to_its_whole_effect_and_a_remedy_put_on_top(page, ann):
    page.goto(f"{ann}/what-if")
    page.get_by_label("A costly day").select_option(label="Fri 08 Jan 2021: £4,100 on average")
    page.get_by_label("Comes again on").fill("2024-08-13")
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#reach")).to_contain_text("Judged to Tue 10 Sep 2024, 34 days ahead")
    expect(page.locator("#what-if-ccp tbody tr").last).to_contain_text("10 Sep")
    expect(page.locator("#what-if-advice")).to_contain_text("Lodge £")
    assert fits(page)
    page.locator("#remedies li", has_text="Lodge £").get_by_role("link").click()
    expect(page.locator("#changes li")).to_have_count(2)
    expect(page.locator("#sides .total td").last).to_have_text("£0")
    expect(page.get_by_label("Comes again on").first).to_have_value("2024-08-13")
    page.locator("#change-lodge").get_by_label("Leave this out").check()
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#changes li")).to_have_count(1)


def test_a_slip_is_named_and_kept_and_customers_are_given_in_mw_months_ahead(page, ann):
    page.goto(f"{ann}/what-if")
    customers = page.locator("#change-customers")
    customers.get_by_label("Average demand").fill("five")
    customers.get_by_label("From").fill("2024-10-01")
    page.locator("#change-lodge").get_by_label("Amount").fill("500k")
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#problem")).to_contain_text("Average demand: write a number")
    page.locator("[aria-invalid]").fill("25")
    page.get_by_role("button", name="Work it out").click()
    expect(page.locator("#changes")).to_contain_text("Lodge £500,000")
    expect(page.locator("#changes")).to_contain_text("+25 MW on average from Tue 01 Oct 2024")
    expect(page.locator("#changes")).to_contain_text("Demand Capacity is raised")


def test_what_to_declare_for_the_next_season_and_what_that_does(page, ann):
    page.goto(ann)
    page.get_by_role("link", name="What to declare").click()
    expect(page.locator("#next-season tbody tr")).to_have_text("UDemand22.020.040.0Not yet")
    assert fits(page)
    page.locator("#next-season").get_by_role("link", name="See its forecast").click()
    expect(page.locator("#reach")).to_contain_text("off the cover needed")


def test_cover_is_lodged_renewed_and_returned_from_where_it_is_read(page):
    with desk_of("instruments") as desk:
        signed_in(page, desk)
        page.get_by_role("link", name="Record cover lodged").click()
        page.get_by_label("Amount").fill("100k")
        page.get_by_label("Reference").fill("Cash 7")
        assert fits(page)
        page.get_by_role("button", name="Record it").click()
        expect(page.locator("#recorded")).to_be_visible()
        expect(page.locator("#tiles")).to_contain_text("£200,000")
        expect(page.locator(".expiry")).to_contain_text("cover falls to £100,000")
        page.get_by_role("link", name="It has been renewed").click()
        page.get_by_label("Now expires on").fill("2026-04-05")
        page.get_by_role("button", name="Record it").click()
        expect(page.locator("#instruments")).to_contain_text("Sun 5 Apr 2026")
        page.get_by_role("link", name="Record cover returned").click()
        page.get_by_label("Instrument").select_option("CASH 7")
        page.get_by_label("Amount").fill("40,000")
        page.get_by_role("button", name="Record it").click()
        expect(page.locator("#tiles")).to_contain_text("£160,000")


def test_elexons_ccp_is_typed_in_and_the_doubt_that_it_raises_is_vouched_for(page):
    with desk_of() as desk:
        signed_in(page, desk)
        page.get_by_role("link", name="Type in Elexon's CCP").click()
        page.get_by_label("Credit Cover Percentage").fill("95")
        page.keyboard.press("Enter")
        page.locator("#doubts li", has_text="reported_credit").get_by_role("link").click()
        page.get_by_label("Your name").fill("Credit desk")
        page.get_by_label("Why it hides no debt").fill("Elexon has accepted our query")
        page.keyboard.press("Enter")
        expect(page.locator("#advice")).to_contain_text("Credit desk (token Treasury) vouches")
