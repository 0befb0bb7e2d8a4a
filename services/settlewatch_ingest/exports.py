"""Records that are gone: instruments and deals that a later full export no longer lists.

They are withdrawn if the export is declared to be one, and doubted if it only looks like one.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from operator import itemgetter
from pathlib import PurePath
from typing import Any

from settlewatch.events.base import Fact
from settlewatch.events.facts import CoverInstrument, Deal, InputFault
from settlewatch.events.faults import digest
from settlewatch.presentation.words import some, uk_date
from settlewatch.rules.calendar import DAY, FIRST_DAY, at_local
from settlewatch_ingest.contents import File
from settlewatch_ingest.faults import Owner, fault_about, mark_of
from settlewatch_ingest.history import History, Subject, content_of, subject_of
from settlewatch_ingest.outcomes import EXPORTED, Caution, Outcome

Record = CoverInstrument | Deal
_Rows = dict[Subject, list[Record]]

JUST_BEFORE = timedelta(microseconds=1)
"""An export withdraws as of just before its time, so that the file mended and sent again wins."""

_A_NUMBER = re.compile(r"0*(\d+)(?:\.0+)?")
_ONE_SITTING = timedelta(hours=1)
_SERIES, _OF_A_WHOLE_DEAL = "export", {"party", "account", "deal_id", "side", "issued_at"}


class _Listing:
    """One file's rows of one table. With no file, rows that a deployment holds."""

    def __init__(self, rows: Iterable[Record], file: File | None = None, full: bool = False):
        self.file, self.declared = file.about if file else None, full
        # A record may be absent only because its row was refused.
        self.withdraws = full and not (file and file.refusals)
        self.series = set[str]()
        """Its path, if each export overwrites the last, and else its name without the date."""
        if file:
            name = digest(re.sub(r"\d+", "", PurePath(file.name).name.lower()))
            self.series = {f"{_SERIES}:{mark_of(file.name) if file.about.modified_at else name}"}
        self.rows: _Rows = {}
        """The latest issue of each record."""
        for row in sorted(rows, key=lambda row: row.issued_at, reverse=True):
            held = self.rows.setdefault(subject_of(row), [])
            held += [row] if not held or held[0].issued_at == row.issued_at else []
        self.issued = {record: rows[0].issued_at for record, rows in self.rows.items()}
        self.live = {name for name, rows in self.rows.items() if not any(r.withdrawn for r in rows)}
        # They may be the times at which each row was last changed.
        self.has_own_times = bool(file and {*self.issued.values()} - {file.about.issued_at})
        self.time = max(self.issued.values(), default=at_local(FIRST_DAY))

    @cached_property
    def by_number(self) -> dict[Subject, Subject]:
        return {_as_a_number(record): record for record in self.live}

    def respelt_in(self, later: "_Listing") -> set[Subject]:
        """Those that the other lists only as a spreadsheet or a data frame has rewritten them."""
        both = self.by_number.keys() & later.by_number.keys()
        return {record for each in both if (record := self.by_number[each]) not in later.rows}


def _as_a_number(record: Subject) -> Subject:
    """The ids 901, 0901 and 901.0 give the same."""
    party, name = record
    found = _A_NUMBER.fullmatch(str(name))
    return party, found[1] if found else name


class Exports:
    """Compares what files list, in the order of their issue."""

    def __init__(self, declared: Collection[type[Fact]], history: History | None = None) -> None:
        self._declared, self._history = declared, history
        self._sent: dict[type[Fact], list[Any]] = {}
        self.stated: dict[str, datetime] = {}
        """After `findings`: when each record was last listed or withdrawn, by its digest."""

    def expect(self, table: str | None) -> None:
        """Recalls what a deployment holds, before any of a file's rows can have joined it."""
        for model in EXPORTED.keys() - self._sent.keys():
            if self._history and model.table == table:
                self._sent[model] = list(self._history(model))

    def findings(self, files: Sequence[File], known_at: datetime | None) -> Iterator[Outcome]:
        for model in EXPORTED:
            own = [file for file in files if file.about.table == model.table]
            if len(own) < (1 if self._history else 2):
                continue
            listings = self._listings(model, own)
            if self._history and model is CoverInstrument:
                yield from _recall_series(listings, self._history)
            known = [each for each in listings if not known_at or each.time <= known_at]
            for each in (each for each in known if each.file and self._history):
                self.stated |= {digest(model.table, record): each.time for record in each.rows}
            for later, gone in _dropped(model, known).items():
                yield from self._outcomes(model, later, gone)

    def _listings(self, model: type[Fact], files: list[File]) -> list[_Listing]:
        """The files and what was sent before, each with its time, the earliest first."""
        given, sent = list[_Listing](), defaultdict[datetime | None, list[Record]](list)
        for file in files:
            # An export is seen whole, or a row that was amended later would seem to be dropped.
            rows = file.rows(model, later=True)
            given.append(_Listing(rows, file, file.about.full_export or model in self._declared))
        as_one = _is_one_listing(given)
        for row in self._sent.get(model, ()):
            sent[None if as_one else row.issued_at].append(row)
        every = [*map(_Listing, sent.values()), *given]
        latest = dict(sorted((pair for e in every for pair in e.issued.items()), key=itemgetter(1)))
        for each in given:
            # An export whose rows have since been restated is no newer for having been copied.
            if each.file and each.file.issued_at and each.issued.items() <= latest.items():
                each.time = max(each.time, each.file.issued_at)
        return sorted(every, key=lambda each: each.time)

    def _outcomes(self, model: type[Fact], later: _Listing, gone: _Rows) -> Iterator[Outcome]:
        noun, file = EXPORTED[model], later.file.file if later.file else ""
        ids, option = some([str(name) for _, name in gone]), f"--full-export {noun}"
        if later.withdraws:
            time = later.time - JUST_BEFORE
            yield Caution(f"{file} is a full export, so these {noun} were withdrawn: {ids}.")
            for record, rows in gone.items():
                self.stated[digest(model.table, record)] = later.time
                row = rows[0]
                if isinstance(row, Deal):  # It is withdrawn whole, by its id.
                    row = Deal(**row.model_dump(include=_OF_A_WHOLE_DEAL), withdrawn=True)
                yield row.model_copy(update={"withdrawn": True, "issued_at": time})
            return
        yield Caution(
            f"{file or 'A later issue'} looks like a full export, but these {noun} that it does "
            f"not list still count: {ids}. If they are gone, give {option}."
        )
        remedy = (
            f"If it lists all that you hold, say so with {option}, or with full_export in a layout "
            "file. If not, give a file that lists them all, each under one spelling of its id."
        )
        for party in sorted({str(party) for party, _ in gone}):
            own = {record: rows for record, rows in gone.items() if record[0] == party}
            cause = (
                f"A later file looks like a full export of {noun}, but does not list "
                f"{some([str(name) for _, name in own])}. What it leaves out is still counted."
            )
            for record, rows in own.items():
                self.stated.pop(name := digest(model.table, record), None)
                said = file, name, Owner(party), cause, remedy, model.table, later.time
                yield fault_about(*said, kind="dropped", last_day=_last_day(rows))


def _recall_series(listings: list[_Listing], history: History) -> Iterator[InputFault]:
    """A fact does not name its file, so each export leaves its series and time in the deployment.

    It does so as a fault that is already withdrawn, which changes no verdict.
    """
    as_one = _is_one_listing(listings)
    notes = list(history(InputFault, lambda fault: fault.id.startswith(f"{_SERIES}:")))
    for each in listings:
        if each.file:
            yield InputFault(id=min(each.series), withdrawn=True, issued_at=each.time)
        else:
            each.series = {note.id for note in notes if as_one or note.issued_at == each.time}


def _is_one_listing(listings: list[_Listing]) -> bool:
    """Of what was sent before. Rows that may each have their own time do not show their file."""
    return any(each.has_own_times or not each.rows for each in listings)


def _dropped(model: type[Fact], listings: list[_Listing]) -> dict[_Listing, _Rows]:
    """Each listing that leaves out records which still count, with the rows of those."""
    counting = _Listing(row for each in listings for rows in each.rows.values() for row in rows)
    last = {record: each for each in listings for record in each.rows}
    sent = {pair for each in listings if not each.file for pair in each.issued.items()}
    dropped: dict[_Listing, _Rows] = defaultdict(dict)
    # An export that is declared comes first, since it leaves nothing to doubt.
    in_turn = sorted(listings, key=lambda each: not each.withdraws)
    for earlier in listings:
        left = {record for record in earlier.rows if last[record] is earlier} & counting.live
        is_news = earlier.file and any((name, earlier.issued[name]) not in sent for name in left)
        for later in (each for each in in_turn if (each.file or is_news) and each is not earlier):
            if left and (not earlier.file or later.time > earlier.time):
                gone = _left_out(model, earlier, later, left) | (earlier.respelt_in(later) & left)
                for record in sorted(gone):
                    dropped[later][record] = counting.rows[record]
                left -= gone
    return dropped


def _left_out(model: type, earlier: _Listing, later: _Listing, left: set[Subject]) -> set[Subject]:
    """Of the records `left`, which `earlier` was the last to list, those that `later` drops."""
    # Two names that differ only in their digits, and have one date, are parts of one export.
    since, until = uk_date(earlier.time), uk_date(later.time)
    is_later = since < until or (later.file and later.file.modified_at)
    kept, is_next = earlier.live & later.live, bool(earlier.series & later.series and is_later)
    if not (kept or is_next or later.declared):
        return set()
    gone = {name for name in left - later.rows.keys() if earlier.issued[name] < later.time}
    if later.rows and (not kept or (not earlier.file and later.has_own_times)):
        parties = {party for party, _ in later.rows}
        gone = {name for name in gone if name[0] in parties}
    # An export of what is still open drops a record when it ends, and that was still real.
    gone = {n for n in gone if not since - DAY <= (_last_day(earlier.rows[n]) or until) < until}
    if later.declared:
        is_beside = earlier.declared and later.time - earlier.time < _ONE_SITTING
        return set() if is_beside and later.rows and not (kept or is_next) else gone
    # A party has few instruments, so a file that follows on from another should have them all.
    if not gone or (model is CoverInstrument and later.file):
        return gone
    # A file of new deals repeats few or none of an earlier file's. An export repeats most.
    terms = ([set(map(content_of, each.rows[name])) for each in (earlier, later)] for name in kept)
    same = [earlier.issued[n] for n, (old, new) in zip(kept, terms, strict=True) if old == new]
    if len(same) < (1 if earlier.file and is_next else len(gone)):
        return set()
    # A file of new deals that is sent a second time repeats only what is newer than the rest.
    return gone if earlier.file or min(same) <= max(earlier.issued[n] for n in gone) else set()


def _last_day(rows: list[Record]) -> date | None:
    ends = [(row.end or row.date) if isinstance(row, Deal) else row.expires for row in rows]
    return max(filter(None, ends), default=None)
