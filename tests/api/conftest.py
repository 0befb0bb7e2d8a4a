import os
import re

import pytest

from harness import fetch
from settlewatch.events.facts import Clock
from settlewatch.events.results.absences import Absences
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.topics import RESULTS
from settlewatch.runtime.local import LocalHost
from settlewatch_pipeline.catalogue import services
from settlewatch_synthetic.market import Market

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="session")
def market():
    return Market(parties=6, units=12, groups=2, days=50, runs=("II", "SF"))


@pytest.fixture(scope="session")
def market_rows(market):
    """Every fact of a small synthetic market, and every result."""
    facts = [*market.facts(), Clock(time=market.end, issued_at=market.end)]
    host = LocalHost(services())
    host.publish(facts)
    host.drain()
    results = [row for model in RESULTS.values() for row in host.results.rows(model)]
    # A clean market gives none of these.
    fault = FoundFault(id="a", party="SYNSUP02", generation=results[0].generation)
    absent = Absences(subject="SYNSUP02", date=market.start, generation=fault.generation)
    return [*facts, *results, fault, absent]


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright holds the thread's event loop while it is open."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    try:
        program = fetch.chromium()
    except fetch.ServersUnavailableError as error:
        if os.environ.get("CI") == "true":
            pytest.fail(str(error), pytrace=False)
        pytest.skip(str(error))
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=_QUIET.split())
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """Fails the test if a page raises an error or logs one."""
    page = browser.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and note(line))

    def note(line):
        # Each test ends by stopping the server under a page that is still listening to it.
        if not re.search("net::ERR_(CONNECTION|INCOMPLETE|EMPTY)", line.text):
            faults.append(line.text)

    yield page
    page.close()
    assert faults == []


@pytest.fixture(params=[1280, 320], ids=["desktop", "phone"])
def each_width(page, request):
    page.set_viewport_size({"width": request.param, "height": 800})
