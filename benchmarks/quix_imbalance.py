"""The imbalance service's own handler on Quix Streams, with Quix's state store and changelog.

The public topics are not keyed for it, so it validates them into one repartition topic, and reads
that with `apply(stateful=True)` and the default at-least-once checkpoints. (`concat` and `group_by`
would do the same, but the changelog's name, made of all 13 topics', is too long for Kafka.) Quix
has no idle hook to compute from, so it takes one step every 30 seconds, as the Kafka host does
during a backlog, and the rest when the last of the EVENTS has been merged.

    python -m benchmarks.quix_imbalance BROKER INPUT_PREFIX OWN_PREFIX STATE_DIR EVENTS
"""

import gc
import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import Any

from quixstreams import Application

from settlewatch.events.future import screen
from settlewatch.events.packing import pack, unpack
from settlewatch.events.wire import encode
from settlewatch.runtime.engine import Engine
from settlewatch.runtime.sheets import Sheet
from settlewatch.runtime.state import State, join
from settlewatch_imbalance.service import SERVICE

_STEP_EVERY_S = 30
_MODELS = {model.topic: model for model in SERVICE.reads}


class Handler:
    """Quix's state cannot be listed, so each write to a bucket adds a page to its index."""

    def __init__(self, events: int) -> None:
        self._awaited, self._stepped_s = events, 0.0
        self._engine, self._revisions = Engine(SERVICE, State(self)), count(1)
        self._quix: Any = None

    def load(self, bucket: str) -> dict[str, bytes]:
        pages = (self._quix.get(f"{bucket}#{n}") for n in range(self._quix.get(bucket, 0)))
        held = {m: self._quix.get_bytes(join(bucket, m)) for m in set[str]().union(*pages)}
        return {member: raw for member, raw in held.items() if raw is not None}

    def __call__(self, value: bytes, state: Any) -> list[tuple[str, bytes]]:
        self._quix, self._awaited = state, self._awaited - 1
        self._stepped_s = self._stepped_s or time.monotonic()
        topic, _, payload = value.partition(b" ")
        self._engine.merge(unpack(_MODELS.get(topic.decode(), Sheet), payload))
        events: list[tuple[str, bytes]] = []
        if time.monotonic() - self._stepped_s > _STEP_EVERY_S:
            events += self._step()
            self._stepped_s = time.monotonic()
        while self.finished and self._engine.dirty:
            events += self._step()
        self._save()
        return events

    def _step(self) -> Iterator[tuple[str, bytes]]:
        results = self._engine.step(next(self._revisions))
        for model in SERVICE.publishes:
            for payload in encode(row for row in results if isinstance(row, model)):
                yield model.topic, payload

    def _save(self) -> None:
        for bucket, members in self._engine.state.take_changes().items():
            for member, raw in members.items():
                if raw is None:
                    self._quix.delete(join(bucket, member))
                else:
                    self._quix.set_bytes(join(bucket, member), raw)
            pages = self._quix.get(bucket, 0)
            self._quix.set(f"{bucket}#{pages}", list(members))
            self._quix.set(bucket, pages + 1)

    @property
    def finished(self) -> bool:
        return not self._awaited


def validated(topic: str, payload: bytes) -> bytes:
    """Checked and packed as the router does, before anything is repartitioned."""
    rows, rejections = screen(_MODELS[topic], payload, datetime.now(UTC))
    if rejections:
        raise ValueError(rejections[0].cause)
    rows = SERVICE.condensed(rows)
    (packed,) = pack(rows, SERVICE.unused_fields.get(_MODELS[topic], ()))
    return rows[0].topic.encode() + b" " + packed


def main(broker: str, inputs: str, prefix: str, state_dir: str, events: int) -> None:
    app = Application(
        broker_address=broker,
        consumer_group=f"{prefix}quix",
        auto_offset_reset="earliest",
        state_dir=state_dir,
        producer_extra_config={"compression.type": "zstd"},
        loglevel="WARNING",
    )
    raw = {"value_deserializer": "bytes", "value_serializer": "bytes"}
    inbox = app.topic(f"{prefix}inbox", **raw)
    for topic in _MODELS:
        source = app.dataframe(app.topic(inputs + topic, **raw))
        source.apply(partial(validated, topic)).to_topic(inbox, key=lambda _: b"all")
    handler = Handler(events)
    results = (
        app.dataframe(inbox)
        .apply(handler, stateful=True)
        .update(lambda _: handler.finished and app.stop())
        .apply(lambda published: published, expand=True)
    )
    for model in SERVICE.publishes:
        own = results.filter(lambda event, topic=model.topic: event[0] == topic)
        own.apply(lambda event: event[1]).to_topic(app.topic(prefix + model.topic, **raw))
    gc.freeze()
    gc.set_threshold(50_000)  # As `settlewatch serve` does.
    app.run()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], sys.argv[4], int(sys.argv[5]))
