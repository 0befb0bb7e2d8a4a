"""Backfills and follows Insights, sending only what is new or restated."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from hashlib import blake2b
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import polars as pl
import structlog
from pydantic import AwareDatetime, BaseModel, ValidationError

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.facts import InputFault, MeteredVolume
from settlewatch.events.wire import describe
from settlewatch.rules.calendar import days_from, period_at
from settlewatch_ingest import reading
from settlewatch_ingest.contents import File, noting
from settlewatch_ingest.faults import faults_in
from settlewatch_ingest.insights.client import Client, RejectedError, UnavailableError
from settlewatch_ingest.insights.feeds import Feed, is_whole
from settlewatch_ingest.outcomes import Caution, Facts, Outcome, Refusal, one_by_one
from settlewatch_ingest.sending import Sink
from settlewatch_ingest.sources import Source
from settlewatch_ingest.tables.json_rows import NO_ROWS

log = structlog.get_logger(__name__)

_REMEDY = "The poller's log has the cause. The doubt goes when Elexon's reply can be read."
# Prices are recalculated the day after, so the newest days are read at every pass.
_FRESH_DAYS = 2


class Reading(BaseModel):
    at: AwareDatetime
    whole: bool
    sent: dict[str, str]
    """A digest of what was last sent: for each unit of the unit list, else for the whole reply."""
    faults: list[str] = []
    """The ids of those sent for what was refused, to withdraw once a reply is sound."""

    def is_stale(self, now: datetime, age_days: int, reread_days: int) -> bool:
        if age_days <= _FRESH_DAYS:
            return True
        if age_days <= reread_days:
            return now - self.at >= timedelta(hours=24 if self.whole else 1)
        return not self.whole and now - self.at >= timedelta(hours=24)


class Ledger(BaseModel):
    """What the poller has read and sent, kept in a file so that a restart carries on."""

    version: Literal[1] = 1
    scope: str
    """The source, destination and units to which the readings apply."""
    since: date
    readings: dict[str, Reading] = {}

    @classmethod
    def open(cls, path: Path, scope: str, since: date | None, default_since: date) -> Self:
        """Raises ValueError if the file is not this poller's."""
        if not path.exists():
            return cls(scope=scope, since=since or default_since)
        try:
            ledger = cls.model_validate_json(path.read_bytes())
        except ValidationError as error:
            raise ValueError(f"{path} cannot be read ({describe(error)}); remove it") from None
        if ledger.scope != scope:
            raise ValueError(f"{path} belongs to another poller ({ledger.scope}); give --state")
        ledger.since = since or ledger.since
        return ledger

    def save(self, path: Path) -> None:
        partial = path.with_name(f".{path.name}.partial")
        partial.write_text(self.model_dump_json(), encoding="utf-8")
        partial.replace(path)


@dataclass
class Poller:
    client: Client
    sink: Sink
    ledger: Ledger
    state: Path
    feeds: Sequence[Feed]
    units: Sequence[str] = ()
    until: date | None = None
    reread_days: int = 35
    now: Callable[[], datetime] = lambda: datetime.now(UTC)
    _answered: dict[str, int] = field(default_factory=dict)
    """For each feed, which of its requests last brought what was asked for."""

    async def read_what_is_due(self) -> bool:
        """One pass. Says whether every request was answered and every row used."""
        faultless = True
        for feed in self.feeds:
            try:
                for name, day in self._due(feed):
                    try:
                        faultless &= await self._read(feed, name, day)
                    except RejectedError as error:
                        faultless = False
                        log.error("request rejected", reading=name, cause=str(error))
            except UnavailableError as error:
                faultless = False
                log.error("feed unavailable", feed=feed.name, cause=str(error))
        return faultless

    def _due(self, feed: Feed) -> Iterator[tuple[str, date]]:
        now = self.now()
        today = period_at(now)[0]
        if not feed.is_daily:
            last = self.ledger.readings.get(feed.name)
            if not last or not last.whole or now - last.at >= timedelta(hours=24):
                yield feed.name, today
            return
        # The newest first: a long backfill, or one bad old day, must not hold up today's figures.
        for day in reversed(list(days_from(self.ledger.since, min(self.until or today, today)))):
            last = self.ledger.readings.get(name := f"{feed.name}-{day}")
            stale = not last or last.is_stale(now, (today - day).days, self.reread_days)
            if stale and feed.is_due(day, today):
                yield name, day

    async def _fetch(self, feed: Feed, name: str, day: date) -> tuple[list[Outcome], datetime]:
        """An API may reject parameters that it no longer has, or ignore them."""
        requests, known = feed.requests(day, self.units), self._answered.get(feed.name)
        replies, rejections = [], []
        for way in sorted(range(len(requests)), key=lambda way: way != known):
            with TemporaryDirectory() as folder:
                try:
                    await self.client.download(*requests[way], to=(reply := Path(folder, "reply")))
                except RejectedError as error:
                    rejections.append(error)
                    continue
                now = self.now()
                replies.append((outcomes := await asyncio.to_thread(_parse, reply, name, now), now))
            if self._asked_for(outcomes, feed, day):
                self._answered[feed.name] = way
                return replies[-1]
            if way == known and not any(isinstance(each, Facts) for each in outcomes):
                break
        if not replies:
            raise rejections[0]
        return replies[0]

    async def _read(self, feed: Feed, name: str, day: date) -> bool:
        outcomes, now = await self._fetch(feed, name, day)
        refusals = [each for each in outcomes if isinstance(each, Refusal)]
        for refusal in refusals[:20]:
            log.error("refused", cause=str(refusal), refusals=len(refusals))
        found = list(one_by_one(reading.with_runs(self._asked_for(outcomes, feed, day))))
        facts, last = [f for f in found if type(f) is feed.model], self.ledger.readings.get(name)
        sent, digests = last.sent if last else {}, await asyncio.to_thread(_digests, facts)
        if changed := [f for f in facts if digests[_subject(f)] != sent.get(_subject(f))]:
            await self.sink(name, changed + found[len(facts) :])  # and their settlement runs
        faults, before = self._faults(outcomes, feed, day, now), last.faults if last else []
        mended = (InputFault(id=n, withdrawn=True, issued_at=now) for n in {*before} - {*faults})
        if news := [*(fault for fault in faults.values() if fault.id not in before), *mended]:
            await self.sink(name, [*news])
        units = self.units if feed.model is MeteredVolume else ()
        whole, readings = not faults and is_whole(facts, day, units), self.ledger.readings
        # Written only now: a crash before this sends the reply again, which does no harm.
        readings[name] = Reading(at=now, whole=whole, sent=sent | digests, faults=[*faults])
        self.ledger.save(self.state)
        log.info("read", reading=name, facts=len(facts), sent=len(changed), whole=whole)
        return not refusals

    def _faults(self, found: list[Outcome], feed: Feed, day: date, now: datetime) -> dict[str, Any]:
        files, units = list[File](), (None, *self.units)
        list(noting(files, (o for o in found if not self.units or vars(o).get("bm_unit") in units)))
        known = {"about": feed.model.table, "remedy": _REMEDY}
        days = {"first_day": day, "last_day": day} if feed.is_daily else {}
        return {fault.id: fault.model_copy(update=known | days) for fault in faults_in(files, now)}

    def _asked_for(self, outcomes: list[Outcome], feed: Feed, day: date) -> list[Facts]:
        is_wanted = pl.col("date") == day if feed.is_daily else pl.lit(True)
        if self.units and "bm_unit" in feed.model.model_fields:
            is_wanted &= pl.col("bm_unit").is_in(self.units)
        own = (o for o in outcomes if isinstance(o, Facts) and o.model is feed.model)
        return [facts for each in own if len((facts := each.where(is_wanted)).frame)]


def _parse(reply: Path, name: str, now: datetime) -> list[Outcome]:
    # Issued now, whatever the reply says: a restatement must win even if its own time is unchanged.
    outcomes = list(reading.outcomes([Source(name, lambda: reply.open("rb"), now)], now, now))
    for caution in (outcome for outcome in outcomes if isinstance(outcome, Caution)):
        log.warning("passed over", cause=str(caution))
    return [o for o in outcomes if not (isinstance(o, Refusal) and o.cause == NO_ROWS)]


def _subject(fact: Fact) -> str:
    """Each unit of the list is sent only when it changes, or it would be registered anew daily."""
    return "" if isinstance(fact, DayFact) else fact.identifier[0]


def _digests(facts: list[Fact]) -> dict[str, str]:
    texts: dict[str, list[str]] = defaultdict(list)
    for fact in facts:
        texts[_subject(fact)].append(fact.model_dump_json(exclude={"issued_at", "effective_from"}))
    joined = {subject: "".join(sorted(parts)).encode() for subject, parts in texts.items()}
    return {subject: blake2b(text, digest_size=8).hexdigest() for subject, text in joined.items()}
