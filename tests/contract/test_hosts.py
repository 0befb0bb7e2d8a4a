"""What a service may rely on, whichever host runs it. Each test has parties of its own."""

import random
import uuid

import pytest

from harness.stack import Stack
from settlewatch.kafka import read_all
from settlewatch.runtime.engine import STEP_KEYS
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.local import LocalHost
from tests.contract.toys import CHARGER, TOTALLER, TOYS, cover, sale, totals


class InProcess:
    def __init__(self):
        self.host, self.rows = LocalHost([CHARGER, TOTALLER], partitions=3), []
        self.host.subscribe(self.rows.append)

    async def feed(self, rows):
        self.host.publish(rows)
        self.host.drain()

    async def published(self):
        return self.rows


class OnKafka:
    def __init__(self, stack):
        self.stack = stack

    async def feed(self, rows):
        await self.stack.publish(rows)
        await self.stack.drain()

    async def published(self):
        return await read_all(self.stack.settings, ["daily-charges", "indebtedness"])


@pytest.fixture(
    scope="module", params=["in process", pytest.param("Kafka", marks=pytest.mark.servers)]
)
def host(request):
    if request.param == "in process":
        yield InProcess()
        return
    servers = request.getfixturevalue("servers")
    with Stack(servers, TOYS, settings=servers.settings(partitions=3)) as stack:
        yield OnKafka(stack)


@pytest.fixture
def party():
    return uuid.uuid4().hex.upper()


async def stream(host, party, topic="daily-charges"):
    return [r for r in await host.published() if r.party == party and r.topic == topic]


async def held(host):
    holdings = Holdings()
    for row in await host.published():
        holdings.add(row)
    return holdings


@pytest.mark.slow
async def test_results_flow_through_one_service_into_the_next(host, party):
    await host.feed([sale(party, day, 10.0 * day) for day in range(1, 9)])
    assert totals(await held(host), party) == [(8, 8, 360)]


async def test_the_same_fact_again_publishes_nothing(host, party):
    await host.feed([sale(party, 1, 5.0)])
    await host.feed([sale(party, 1, 5.0), sale(party, 1, 5.0, issued=2)])
    assert [row.charges_gbp for row in await stream(host, party)] == [5]


async def test_a_restatement_republishes_only_its_own_result_at_a_higher_revision(host, party):
    await host.feed([sale(party, 1, 5.0), sale(party, 2, 6.0)])
    await host.feed([sale(party, 2, 7.0, issued=2)])
    rows = await stream(host, party)
    assert [row.charges_gbp for row in rows if row.date.day == 1] == [5]
    first, second = (row for row in rows if row.date.day == 2)
    assert (first.charges_gbp, second.charges_gbp) == (6, 7)
    assert second.revision > first.revision


async def test_an_older_statement_arriving_late_fills_only_the_periods_left_open(host, party):
    await host.feed([sale(party, 1, [1.0], issued=5)])
    await host.feed([sale(party, 1, [100.0, 20.0], issued=2)])
    assert totals(await held(host), party) == [(1, 1, 21)]


async def test_a_result_that_no_longer_holds_is_withdrawn_all_the_way_down(host, party):
    await host.feed([sale(party, 1, 5.0), sale(party, 2, 6.0)])
    await host.feed([sale(party, 2, 6.0, issued=2, withdrawn=True)])
    assert totals(await held(host), party) == [(1, 1, 5)]
    for topic in ("daily-charges", "indebtedness"):
        last = [row for row in await stream(host, party, topic) if row.date.day == 2][-1]
        assert last.withdrawn


async def test_reference_data_reaches_every_partition(host, party):
    await host.feed([sale(party, day, 10.0) for day in range(1, 13)])
    await host.feed([cover(party, 1.0)])
    assert totals(await held(host), party) == [(12, 12, 108)]


@pytest.mark.slow
async def test_order_duplicates_and_batching_change_nothing(host, party):
    for seed in range(3):
        name, chance = f"{party}-{seed}", random.Random(seed)
        facts = [sale(name, day, 1.0 * n, issued=n) for day in range(1, 6) for n in (1, 2, 3)]
        facts += [cover(name, 0.5), sale(name, 5, 0.0, issued=4, withdrawn=True)]
        facts += chance.sample(facts, 8)
        chance.shuffle(facts)
        cut = chance.randrange(len(facts))
        await host.feed(facts[:cut])
        await host.feed(facts[cut:])
        assert totals(await held(host), name) == [(4, 4, 10)]


@pytest.mark.slow
async def test_more_work_than_one_step_takes_is_finished_in_several(host, party):
    names = [f"{party}-{number}" for number in range(2 * STEP_KEYS + 1)]
    await host.feed([sale(name, 1, 2.0) for name in names])
    rows = [r for r in await host.published() if r.party.startswith(party) and hasattr(r, "run")]
    assert sorted(row.party for row in rows) == sorted(names)
    assert len({row.revision for row in rows}) >= 3
