"""A private Kafka broker and Redis server on loopback, which a test may kill and restart."""

from harness.servers.kafka import KafkaServer
from harness.servers.pair import Servers
from harness.servers.redis import RedisServer
from harness.servers.security import Security

__all__ = ["KafkaServer", "RedisServer", "Security", "Servers"]
