"""Everything that touches Kafka, Redis or Faust. Importing this package does not load Faust."""

from settlewatch.kafka.connect import KafkaUnavailableError
from settlewatch.kafka.publisher import Publisher
from settlewatch.kafka.subscriber import Batch, Subscriber, read_all
from settlewatch.kafka.topics import create_topics

__all__ = ["Batch", "KafkaUnavailableError", "Publisher", "Subscriber", "create_topics", "read_all"]
