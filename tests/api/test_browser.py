import pytest
from playwright.sync_api import expect

from settlewatch_api.dashboard.manual import files
from settlewatch_api.journal import Journal
from tests.api.sites import (
    live_with,
    model_with,
    running,
    scene,
    short_run,
    site,
    supplier,
    with_runs,
)

pytestmark = pytest.mark.browser


def test_a_run_changes_the_ccp_and_raises_an_alert_without_a_reload(page):
    live = live_with([*scene(), *supplier("ALPHA"), *supplier("GOLD")])
    with running(live.server):
        page.goto(live.server.url)
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#party-GOLD .ccp")).to_have_text("0.00%")
        expect(page.locator("#alerts")).not_to_contain_text("Query period")
        page.evaluate("window.sameDocument = true")
        page.locator("#party-GOLD a").focus()

        live.publish(short_run("2__GOLD"))

        expect(page.locator("#party-GOLD .ccp")).to_have_text("84.00%")
        expect(page.locator("#alerts")).to_contain_text("Query period")
        expect(page.locator("#alerts-GOLD")).to_contain_text("Lodge £")
        expect(page.locator(".parties tbody th a")).to_have_text(["GOLD", "ALPHA"])
        expect(page.locator("#party-GOLD a")).to_be_focused()
        assert page.evaluate("window.sameDocument")
    expect(page.locator("#link")).to_have_text("Not updating")


def test_an_update_keeps_what_is_half_typed_and_what_is_unfolded(page):
    live = live_with([*scene(), *supplier("GOLD")])
    with running(live.server):
        page.goto(f"{live.server.url}/parties/GOLD")
        page.locator("#ledger summary").click()
        page.get_by_label("To, if not now").fill("2025-03-31T09:00")
        live.publish(short_run("2__GOLD"))
        expect(page.locator("#present-ccp")).to_have_text("84.00%")
        expect(page.locator("#ledger table")).to_be_visible()
        expect(page.get_by_label("To, if not now")).to_have_value("2025-03-31T09:00")


def test_the_keyboard_reaches_a_party_and_reads_its_chart(page):
    live = live_with([*scene(), *supplier("GOLD"), *short_run("2__GOLD")])

    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("the Tab key never got there")

    with running(live.server):
        page.goto(f"{live.server.url}/parties")
        tab_to(page.locator("#party-GOLD a"))
        page.keyboard.press("Enter")
        page.wait_for_url("**/parties/GOLD")
        tab_to(page.locator("#ccp .plot"))
        page.keyboard.press("Home")
        expect(page.locator("#ccp .tip")).to_contain_text("Mon 31 Mar")
        expect(page.locator("#ccp .tip")).to_contain_text("84.00%")
        page.keyboard.press("ArrowRight")
        expect(page.locator("#ccp .tip")).to_contain_text("Tue 1 Apr")


def test_a_party_named_with_html_arrives_live_as_text(page):
    party = "<IMG SRC=X ONERROR=ALERT(1)><B>BOLD</B>"
    live = live_with(scene())
    with running(live.server):
        page.goto(f"{live.server.url}/parties")
        live.publish([*supplier(party, "2__UNIT"), *short_run("2__UNIT")])
        page.locator(".parties").get_by_role("link", name=party).click()
        expect(page.locator("h1")).to_contain_text(party)
        assert page.locator("main img, main b").count() == 0


def test_a_browser_signs_in_to_the_page_it_asked_for_and_no_address_holds_its_token(page):
    token, asked = "a-token-for-the-browser", []
    page.on("request", lambda request: asked.append(request.url))
    with site(with_runs().model, {token: ["GOLD"]}, Journal().submit) as client:
        page.goto(f"{client.base_url}/parties/GOLD/what-if?cover_gbp=%2B100%25")
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#changes")).to_contain_text("100%")
        expect(page.locator("#link")).to_have_text("Live")
        cookies = page.context.cookies()
        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("h1")).to_have_text("Sign in")
        page.context.add_cookies(cookies)
        page.goto(str(client.base_url))
        expect(page.locator("h1")).to_have_text("Sign in")
    assert not any(token in address for address in asked)


def test_signing_out_in_one_tab_takes_the_figures_off_every_other(browser):
    token = "a-token-for-the-browser"
    with (
        site(with_runs().model, {token: ["GOLD"]}, Journal().submit) as client,
        browser.new_context() as context,
    ):
        one, other = context.new_page(), context.new_page()
        one.goto(str(client.base_url))
        one.get_by_label("Token").fill(token)
        one.keyboard.press("Enter")
        expect(one.locator("#token")).to_contain_text("read-only")
        other.goto(f"{client.base_url}/parties/GOLD")
        expect(other.locator("#link")).to_have_text("Live")
        one.get_by_role("button", name="Sign out").click()
        expect(other.locator("h1")).to_have_text("Sign in")


def test_no_width_cuts_off_the_party_table(page):
    party = "A-PARTY-WITH-A-LONG-NAME"
    live = live_with([*scene(), *supplier(party, "2__A"), *short_run("2__A", mwh=-2250)])
    with running(live.server):
        page.goto(f"{live.server.url}/parties")
        for width in (320, 390, 897, 1201, 1280, 1440):
            page.set_viewport_size({"width": width, "height": 800})
            spill = page.locator("#parties").evaluate("card => card.scrollWidth - card.clientWidth")
            assert spill == 0, width


def test_every_page_fits_a_phone_and_asks_for_nothing_from_elsewhere(page, market_rows):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": 320, "height": 740})
    paths = ["/", "/alerts", "/groups", "/groups/_A", "/payments", "/runs?run=SF&party=SYNSUP01"]
    tabs = "", "/what-if?cap=90", "/plan", "/cover", "/record/lodged", "/settlement"
    paths += ["/dead-letters", *(f"/parties/SYNSUP01{tab}" for tab in tabs)]
    # Only a table in a `scroll` shows that there is more of it to the right.
    tables = page.locator("main :not(.scroll, .manual) > table")
    cut_off = "all => all.filter(table => table.offsetWidth > table.parentNode.clientWidth).length"
    manual = [f"/docs/{name}" for name in files() if name.endswith(".md")]
    with site(model_with(market_rows)) as client:
        for path in (*paths, "/reconciliation", "/runs", "/api", "/docs", *manual):
            assert page.goto(f"{client.base_url}{path}").ok
            assert page.evaluate("document.documentElement.scrollWidth") == 320, path
            assert tables.evaluate_all(cut_off) == 0, path
    assert all(address.startswith(f"{client.base_url}/") for address in asked)


def test_a_partys_doubts_can_be_seen_on_its_page(page):
    live = live_with([*scene(), *supplier("GOLD")])
    with running(live.server):
        page.goto(f"{live.server.url}/parties/GOLD")
        expect(page.locator("#verdict")).to_contain_text("Cannot say")
        expect(page.locator("#doubts li", has_text="There are no system prices")).to_be_visible()
