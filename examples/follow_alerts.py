"""Print each change to an alert, from the first, until stopped."""

import asyncio

from settlewatch.client import Rebuilt, follow
from settlewatch.events.results.alerts import Alert


async def main() -> None:
    async for news in follow(Alert):
        if isinstance(news, Rebuilt):
            print("rebuilt: forget every alert so far", flush=True)
        elif news.withdrawn:
            print(news.subject, news.kind, "withdrawn", flush=True)
        else:
            print(news.subject, news.kind, news.status, news.message, flush=True)


asyncio.run(main())
