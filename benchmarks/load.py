"""The synthetic market that is measured, already encoded so that making it is never timed."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from settlewatch.events.base import Fact
from settlewatch.events.facts import Clock, MeteredVolume
from settlewatch.events.topics import FACTS
from settlewatch.events.wire import decode
from settlewatch.kafka.publisher import Event, events_of
from settlewatch.rules.calendar import DAY
from settlewatch.runtime.service import Service
from settlewatch_synthetic.market import Market

# Its II charges are in the credit window, and so are 14 later days' windows.
_RESTATED_DAYS_BACK = 14


@dataclass(frozen=True)
class Size:
    units: int = 5400
    parties: int = 360
    days: int = 30

    def tenth(self) -> "Size":
        return replace(self, units=self.units // 10, parties=max(self.parties // 10, 8))


class Load:
    def __init__(self, size: Size, *, consumption: bool = False) -> None:
        """With `consumption`, suppliers give that by class, in place of metered volumes."""
        self.size = size
        self.market = Market(
            units=size.units,
            parties=size.parties,
            groups=14,
            start=date(2025, 1, 31) - size.days * DAY,
            days=size.days,
            runs=("II", "SF"),
            settled=True,
            consumption_groups=14 if consumption else 0,
            books=False,
            whole_market=False,
        )
        self.events: list[Event] = list(events_of(self.market.facts()))
        self.clock = Clock(time=self.market.end, issued_at=self.market.end)
        self.restated_day = self.market.last_day - _RESTATED_DAYS_BACK * DAY

    def facts(self) -> Iterator[Fact]:
        return (row for topic, event in self.events for row in decode(FACTS[topic], event)[0])

    def read_by(self, service: Service) -> "Load":
        """With only the events that one service reads."""
        topics, part = {model.topic for model in service.reads}, copy(self)
        part.events = [event for event in self.events if event[0] in topics]
        return part

    def volumes_on_the_restated_day(self) -> dict[str, MeteredVolume]:
        """The II volume of each unit."""
        wanted = str(self.restated_day).encode()
        events = (p for topic, p in self.events if topic == MeteredVolume.topic and wanted in p)
        rows = (row for payload in events for row in decode(MeteredVolume, payload)[0])
        return {r.bm_unit: r for r in rows if (r.date, r.run) == (self.restated_day, "II")}


def restated(volume: MeteredVolume, more_import_mwh: float) -> MeteredVolume:
    mwh = [None if each is None else round(each - more_import_mwh, 3) for each in volume.mwh]
    return volume.model_copy(update={"mwh": mwh, "issued_at": datetime.now(UTC)})
