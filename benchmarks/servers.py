"""What Kafka and Redis hold, and the CPU that they have used."""

from collections import Counter

import psutil

from harness.servers import Servers
from settlewatch.events.topics import RESULTS
from settlewatch.kafka.redis_connection import Connection
from settlewatch.settings import Settings


def redis_bytes(servers: Servers) -> int:
    with Connection(servers.settings()) as redis:
        return int(redis.client.info("memory")["used_memory"])


def server_cpu_s(servers: Servers) -> dict[str, float]:
    processes = {"kafka": servers.kafka, "redis": servers.redis}
    return {name: sum(psutil.Process(p.pid).cpu_times()[:2]) for name, p in processes.items()}


def kafka_mb(servers: Servers, settings: Settings) -> dict[str, float]:
    """One deployment's logs on the broker's disk, which are compressed."""
    kinds = {settings.topic(topic): "results" for topic in RESULTS}
    sizes: Counter[str] = Counter()
    for segment in servers.folder.rglob(f"{settings.prefix}*/*.log"):
        topic = segment.parent.name.rpartition("-")[0]
        kind = "inboxes" if topic.endswith(".inbox") else kinds.get(topic, "inputs")
        sizes[kind] += segment.stat().st_size
    return {kind: size / 1e6 for kind, size in sizes.items()}
