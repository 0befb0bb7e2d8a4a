"""Send a synthetic market to Kafka."""

import asyncio
from datetime import UTC, datetime
from itertools import groupby

from settlewatch.events.facts import Clock
from settlewatch.kafka import Publisher
from settlewatch.settings import Settings
from settlewatch_synthetic.market import Market


async def publish(market: Market, settings: Settings) -> None:
    """Every fact, then a clock at the market's end."""
    async with Publisher(settings, "synthetic") as publisher:
        await publisher.publish(market.facts())
        await publisher.publish([Clock(time=market.end, issued_at=market.end)])


async def publish_live(market: Market, settings: Settings) -> None:
    """What is past at once, and each later fact when it is issued. The clock is another's job."""
    async with Publisher(settings, "synthetic", patience_s=None) as publisher:
        for issued_at, facts in groupby(market.facts(), lambda fact: fact.issued_at):
            await asyncio.sleep(max((issued_at - datetime.now(UTC)).total_seconds(), 0))
            await publisher.publish(facts)
