"""State a party's credit cover: python publish_cover.py GOLD 2025-03-01T09:00:00Z 250000"""

import json
import os
import sys
from datetime import UTC, datetime

from confluent_kafka import Producer

party, effective_from, pounds = sys.argv[1:]
row = {
    "party": party,
    "effective_from": effective_from,
    "cover_gbp": float(pounds),
    "issued_at": datetime.now(UTC).isoformat(),
}
topic = os.environ.get("SETTLEWATCH_PREFIX", "settlewatch.") + "cover"
event = json.dumps({"schema_version": 1, "rows": [row]})

failures = []
producer = Producer({"bootstrap.servers": os.environ["SETTLEWATCH_KAFKA"], "acks": "all"})
producer.produce(topic, event, on_delivery=lambda error, _: failures.append(error))
if producer.flush(30) or any(failures):
    sys.exit(f"Kafka did not confirm the event: {failures}")
