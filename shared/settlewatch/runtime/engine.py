"""One partition of one service: merges rows, and at a step publishes what has changed.

It does no I/O beyond reading its state, and is deterministic: given the same inbox, however
batched, it gives the same results with the same revisions. Every host is built on it.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from hashlib import blake2b
from itertools import chain
from typing import Any

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, gathered, in_columns
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.wire import Dumped, dump, numbered
from settlewatch.runtime import rivals
from settlewatch.runtime.agenda import Agenda
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Computed, Key, Service, Unchanged
from settlewatch.runtime.state import SEPARATOR, Changes, State, Table, split

# A step stops at whichever comes first, so that no change makes one huge write.
STEP_KEYS = 1000
STEP_ROWS = 2000

_SEEN = Table.of("seen", int)  # the highest revision merged of each result from upstream
_PUBLISHED = Table.of("published", dict[str, bytes])  # for each key, a digest of each result
_RIVALS = Table("rivals", dump, FoundFault.model_validate_json)
_RIVAL = "!rival"  # The first part of the key that publishes one. It sorts before a service's own.

_Models = tuple[type[Result], ...]


class Engine:
    def __init__(self, service: Service, state: State, generation: int = 1) -> None:
        self.service, self.state, self.generation = service, state, generation
        self._models = {model.topic: model for model in service.publishes}
        self._agenda = Agenda(state, lambda key: key if key[0] == _RIVAL else service.order(key))

    @property
    def dirty(self) -> int:
        """How many keys await a step."""
        return len(self._agenda)

    def merge(self, rows: Iterable[Row] | Batch[Any]) -> None:
        keys: set[Key] = set()
        for model, alike in gathered([rows] if isinstance(rows, Batch) else rows):
            batch: Any = self.service.batch(alike)
            if issubclass(model, Result) and not self.state.one_run:
                batch = list(filter(self._is_news, batch))
            if batch:
                self.state.begin((batch.take([0]).heads() if in_columns(model) else batch)[0])
                keys.update(self.service.merge(self.state, batch))
        keys.update(self._pass_on_rivals())
        self._agenda.add(keys)

    def step(self, revision: int) -> list[Dumped]:
        """Compute the first dirty keys; give the results that differ or have gone.

        In `one_run` they come without their JSON.
        """
        self.state.close_drafts()
        computed: dict[Key, list[Result]] = {}
        unchanged: dict[Key, _Models] = {}
        keys = rows = 0
        while self._agenda and keys < STEP_KEYS and rows < STEP_ROWS:
            following: list[Key] = []
            for key, items in self._compute(self._next_batch()).items():
                results = computed[key] = []
                for item in items:
                    if isinstance(item, tuple):
                        following.append(item)
                    elif isinstance(item, Unchanged):
                        unchanged[key] = item.models
                    elif type(item) not in self.state.unread:
                        results.append(item)
                keys, rows = keys + 1, rows + sum([row.weight for row in results])
            self._agenda.add(following)
        changed = (self._diff(key, own, unchanged.get(key, ())) for key, own in computed.items())
        return list(numbered(chain.from_iterable(changed), self.generation, revision))

    def take_changes(self) -> Changes:
        """As for `State`, with the keys that await a step."""
        self._agenda.save()
        return self.state.take_changes()

    def _pass_on_rivals(self) -> Iterator[Key]:
        for fault in rivals.take_news(self.state):
            if FoundFault in self.service.reads:
                # Another service may publish the same dispute, and each must end its own.
                fault.id += f":{self.service.name}"
                yield from self.service.merge(self.state, [fault])
            elif any(fault.about == model.table for model in self.service.reports_rivals_in):
                _RIVALS.open(self.state).put(fault.id, None if fault.withdrawn else fault)
                yield _RIVAL, fault.id

    def _next_batch(self) -> list[Key]:
        """Take the first key, and those after it that are of its batch."""
        agenda, batch_of, most = self._agenda, self.service.batch_of, self.service.batch_keys
        keys = [agenda.take()]
        if keys[0][0] != _RIVAL:
            batch = batch_of(keys[0])
            while agenda and len(keys) < most and batch_of(agenda.first) == batch:
                keys.append(agenda.take())
        return keys

    def _compute(self, keys: list[Key]) -> Mapping[Key, Computed]:
        self.state.begin(first := keys[0])
        if first[0] == _RIVAL:
            fault = _RIVALS.open(self.state).get(first[1])
            return {first: [fault] if fault else []}
        return self.service.compute(self.state, keys)

    def _is_news(self, row: Any) -> bool:
        if row.generation != self.generation:
            return False
        month = month_of(vars(row).get("date", ""))
        seen = _SEEN.open(self.state, row.topic, self.service.key(row), month)
        member = SEPARATOR.join(row.identifier)
        held = seen.get(member)
        return (held is None or row.revision > held) and seen.put(member, row.revision)

    def _diff(self, key: Key, results: list[Result], unchanged: _Models) -> Iterator[Dumped]:
        published = _PUBLISHED.open(self.state, *key[:-1])
        before, now, one_run = published.get(key[-1]) or {}, {}, self.state.one_run
        for row in results:
            name = SEPARATOR.join((row.topic, *row.identifier))
            if name in now:
                raise RuntimeError(f"{self.service.name} gave {split(name)} twice for {key}")
            text = b"" if one_run else dump(row)
            now[name] = b"" if one_run else blake2b(text, digest_size=12).digest()
            if one_run or before.get(name) != now[name]:
                yield row, text
        for name in sorted(before.keys() - now.keys()):
            topic, *identifier = split(name)
            if (model := self._models[topic]) in unchanged:
                now[name] = before[name]
                continue
            fields = dict(zip(model.identity, identifier, strict=True))
            row = model.model_validate_json(json.dumps({**fields, "withdrawn": True}))
            yield row, dump(row)
        if now != before:  # `put` would have to encode it to tell.
            published.put(key[-1], now or None)
