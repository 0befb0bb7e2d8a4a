"""Print the alerts that are open now, with no Settlewatch code."""

import json
import os

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

topic = os.environ.get("SETTLEWATCH_PREFIX", "settlewatch.") + "alerts"
consumer = Consumer(
    {
        "bootstrap.servers": os.environ["SETTLEWATCH_KAFKA"],
        "group.id": "read-alerts",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
    }
)
found = consumer.list_topics(topic, timeout=30).topics[topic]
if found.error:
    raise KafkaException(found.error)
unread = set(found.partitions)
consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])

generation, held = 0, {}
while unread:
    message = consumer.poll(30)
    if message is None:
        raise TimeoutError("Kafka stopped answering")
    if error := message.error():
        if error.code() != KafkaError._PARTITION_EOF:
            raise KafkaException(error)
        unread.discard(message.partition())
        continue
    event = json.loads(message.value())
    if event["schema_version"] != 1:
        raise ValueError(f"cannot read schema_version {event['schema_version']}")
    for row in event["rows"]:
        if row["generation"] > generation:  # a rebuild: all that came before is void
            generation, held = row["generation"], {}
        identity = row["subject"], row["kind"], row["id"]
        is_newer = identity not in held or row["revision"] > held[identity]["revision"]
        if row["generation"] == generation and is_newer:
            held[identity] = row  # a withdrawal too, or a repeat could bring the alert back
consumer.close()

for (subject, kind, _), row in sorted(held.items()):
    if not row["withdrawn"] and row["status"] == "open":
        print(subject, kind, row["message"])
