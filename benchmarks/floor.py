"""The floor: a bare aiokafka loop that only validates the input events and stores them in Redis.

`python -m benchmarks.floor EVENTS TOPIC...` prints "ready", and later its rows and CPU seconds.
"""

import asyncio
import gc
import sys
import time

from aiokafka import AIOKafkaConsumer
from redis.asyncio import Redis

from settlewatch.events.topics import MODELS
from settlewatch.events.wire import event_model
from settlewatch.settings import Settings


async def store(settings: Settings, events: int, topics: list[str]) -> int:
    models = {settings.topic(topic): event_model(MODELS[topic]) for topic in topics}
    consumer = AIOKafkaConsumer(
        *models, bootstrap_servers=settings.kafka, auto_offset_reset="earliest"
    )
    rows = 0
    async with consumer, Redis.from_url(settings.redis or "") as redis:
        gc.freeze()
        print("ready", flush=True)
        began = time.process_time()
        while events:
            pipeline = redis.pipeline(transaction=False)
            for place, messages in (await consumer.getmany(timeout_ms=1000)).items():
                for message in messages:
                    rows += len(models[place.topic].model_validate_json(message.value).rows)
                    pipeline.set(f"{place.topic}:{message.offset}", message.value)
                    events -= 1
            await pipeline.execute()
        print(rows, time.process_time() - began, flush=True)
    return rows


if __name__ == "__main__":
    asyncio.run(store(Settings.load(), int(sys.argv[1]), sys.argv[2:]))
