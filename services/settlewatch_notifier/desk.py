"""From alerts and past deliveries to the deliveries that are now due. No I/O, and no clock."""

from collections.abc import Iterator
from datetime import UTC, datetime
from hashlib import blake2b

from settlewatch.events.base import Row
from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert
from settlewatch.runtime.state import join
from settlewatch_notifier.board import Board
from settlewatch_notifier.config import Config
from settlewatch_notifier.decide import Standing, decide
from settlewatch_notifier.ledger import Ledger, Matter, matter_of

# A record that outgrew an event could not be read back, and would be sent at every start.
_MESSAGE_CHARACTERS = 4000


class Desk:
    def __init__(self, config: Config, deployment: str = "") -> None:
        """`deployment` keeps ids apart when two deployments share an endpoint."""
        self.ledger = Ledger()
        self.board = Board(config.settle_s)
        self._targets, self._deployment = config.targets, deployment
        self._to_review: set[Matter] = set()

    def add(self, row: Row, sent_at_s: float) -> None:
        if isinstance(row, Delivery):
            # Updates follow what a target was told, and must stop when it loses the subject.
            target = self._targets.get(row.target)
            if target is None or target.may_hear_of(row.alert.subject):
                self.ledger.add(row)
                self._to_review.add(matter_of(row.alert))
        elif isinstance(row, Alert):
            if row.generation > self.board.generation:
                self._to_review |= self.ledger.matters()
            if self.board.add(row, sent_at_s):
                self._to_review.add(matter_of(row))

    def due(self, now_s: float) -> list[Delivery]:
        """Record these, and `add` them, before asking again."""
        due: list[Delivery] = []
        for matter in sorted(self._to_review):
            held = self.board.standings(*matter, now_s)
            for target in self._targets:
                due.extend(self._due_to(target, matter, held, now_s))
            if all(settled for _, settled in held.values()):
                self._to_review.remove(matter)
        return due

    def _due_to(
        self, target: str, matter: Matter, held: dict[str, Standing], now_s: float
    ) -> Iterator[Delivery]:
        subject, kind = matter
        notices = decide(held, self.ledger.told(target, matter), self._targets[target].wants)
        first = self.ledger.last_sequence(target, matter) + 1
        for sequence, (change, alert, replaces) in enumerate(notices, first):
            name = join(self._deployment, target, *alert.identifier, sequence, change)
            yield Delivery(
                id=f"msg_{blake2b(name.encode(), digest_size=12).hexdigest()}",
                target=target,
                sequence=sequence,
                change=change,
                alert=alert.model_copy(update={"message": alert.message[:_MESSAGE_CHARACTERS]}),
                replaces=replaces,
                still_open=sorted(self.board.open_kinds(subject) - {kind}),
                decided_at=datetime.fromtimestamp(now_s, UTC),
            )
