import asyncio
import json


async def eventually(condition, timeout_s=60):
    async with asyncio.timeout(timeout_s):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


def logged(worker, text):
    """The worker's log lines that hold `text`. It fails if any line is not JSON."""
    lines = worker.log.read_text().split("\n")[:-1]
    return [entry for line in lines if (entry := json.loads(line)) and text in line]
