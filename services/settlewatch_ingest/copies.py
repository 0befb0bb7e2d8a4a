"""Copying a file renews its modification time, so an old file can outrank a newer one.

That is a doubt wherever nothing else says which value is the later, and the winner may flatter.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from polars import col

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.batch import Batch
from settlewatch.events.facts import Contract, Cover, CoverInstrument, ReportedCharges, Unit
from settlewatch.events.faults import bears_on_a_ccp, digest
from settlewatch.rules.calendar import LAST_DAY
from settlewatch_ingest.contents import File
from settlewatch_ingest.faults import MOST_OWNERS, Owner, fault_about, name_for
from settlewatch_ingest.history import History, Subject, about, subject_fields, subject_of
from settlewatch_ingest.outcomes import Caution, Facts, Outcome
from settlewatch_ingest.tables.columns import TIME

_NO_FIGURE_USES = {"issued_at", "price", "yearly_cost_percent"}
_REMEDY = (
    "Take away or retract the file that is out of date, or give the newer a later issue time, in "
    "its name or as issued_at."
)


class _Issue(NamedTuple):
    time: datetime
    file: str
    """Empty for what a deployment holds."""
    by_modification: bool


_Said = dict[_Issue, list[Any]]
"""A record's rows, or a day's columns, which are packed since there may be very many."""
_Reader = Callable[[File], Iterable[Facts]]
"""Reads a file's figures a second time, which is needed only if it has a rival."""


def findings(
    files: list[File], again: _Reader, now: datetime, history: History | None
) -> Iterator[Outcome]:
    models = dict.fromkeys(facts.model for file in files for facts in file.held)
    for model in (model for model in models if bears_on_a_ccp(model.table)):
        said: dict[Subject, _Said] = defaultdict(lambda: defaultdict(list))
        for file in _contested(model, files, now, bool(history)):
            own = again(file) if issubclass(model, DayFact) else file.held
            for batch in (facts.batch() for facts in own if facts.model is model):
                for subject, time, value in _packed(batch):
                    by_modification = time == file.about.modified_at != now
                    said[subject][_Issue(time, file.name, by_modification)].append(value)
        sent = list(history(model, about(said))) if history and said else []
        for subject, time, value in _packed(Batch.of(sent)) if sent else ():
            if not any(each.file and each.time == time for each in said[subject]):
                said[subject][_Issue(time, "", False)].append(value)
        disputes: dict[tuple[str, str], list[Subject]] = defaultdict(list)
        for subject, held in said.items():
            first, *others = held.values()
            for pair in set(_disputes(model, held)) if any(v != first for v in others) else ():
                disputes[pair].append(subject)
        for (winner, loser), subjects in disputes.items():
            yield Caution(f"{_cause(model, winner, loser)} {_REMEDY}")
            yield from _faults(model, winner, loser, subjects, now)


def _contested(model: Any, files: list[File], now: datetime, is_deployed: bool) -> list[File]:
    """Those that speak of something which one of them states by its modification time."""
    key, frames = subject_fields(model), list[pl.DataFrame]()
    for n, file in enumerate(files):
        # A frame counts as modified now, which is the user's own word that it is the latest.
        time = pl.lit(file.about.modified_at if file.about.modified_at != now else None, TIME)
        own = (facts.frame for facts in file.held if facts.model is model)
        frames += (f.select(*key, n=pl.lit(n), is_undated=col("issued_at") == time) for f in own)
    if (every := pl.concat(frames))["n"].n_unique() < 2 and not is_deployed:
        return []
    is_at_risk = col("is_undated").any() & (is_deployed or col("n").min() < col("n").max())
    return [files[n] for n in every.filter(is_at_risk.over(key))["n"].unique().sort()]


def _packed(batch: Batch[Any]) -> Iterator[tuple[Subject, datetime, Any]]:
    """What each fact is about, its time, and what it says, which for a withdrawn day is nothing."""
    figures = {name: days.astype(np.float32) for name, days in batch.figures.items()}
    for n, fact in enumerate(batch.heads()):
        day = {name: days[n].tobytes() for name, days in figures.items() if not fact.withdrawn}
        yield subject_of(fact), fact.issued_at, day if isinstance(fact, DayFact) else fact


def _disputes(model: type[Fact], said: _Said) -> Iterator[tuple[str, str]]:
    """Each file that wins a value by its modification time, with the file that it beats."""
    # All that is said of each single value: a record's rows, or a day's column in one period.
    cells: dict[tuple[str, int], list[tuple[_Issue, Any]]] = defaultdict(list)
    for issue in sorted(said, reverse=True):
        if not issubclass(model, DayFact):
            cells["", 0].append((issue, said[issue]))
            continue
        for column, packed in (each for day in said[issue] for each in day.items()):
            for period, value in enumerate(np.frombuffer(packed, np.float32).tolist()):
                cells[column, period] += [] if isnan(value) else [(issue, value)]
    for (column, _), ((winner, new), *earlier) in (each for each in cells.items() if each[1]):
        for place, (loser, old) in enumerate(earlier if winner.by_modification else ()):
            # A file edited in place replaces what it sent before. Only a copy goes back further.
            is_copy = any(_is_same(new, value) for _, value in earlier[place + 1 :])
            is_rival = loser.file != winner.file and loser.time < winner.time
            if is_rival and (loser.file or is_copy) and _may_flatter(model, column, new, old):
                yield winner.file, loser.file
            if not loser.by_modification:
                break


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, list):
        one, other = ({r.model_dump_json(exclude=_NO_FIGURE_USES) for r in e} for e in (one, other))
    return bool(one == other)


def _may_flatter(model: type[Fact], column: str, new: Any, old: Any) -> bool:
    if column in model.lower_wins or model is Contract:
        return bool(new > old if column in model.lower_wins else new < old)
    if model in (Cover, ReportedCharges) and not (new[0].withdrawn or old[0].withdrawn):
        return bool(new[0].rank() < old[0].rank())
    if model is CoverInstrument and not old[0].withdrawn:
        new, old = new[0], old[0]
        lasts_longer = (new.expires or LAST_DAY) > (old.expires or LAST_DAY)
        is_more = new.amount_gbp > old.amount_gbp or new.effective_from < old.effective_from
        return not new.withdrawn and (lasts_longer or is_more)
    return not _is_same(new, old)


def _faults(
    model: type[Fact], winner: str, loser: str, subjects: list[Subject], now: datetime
) -> Iterator[Fact]:
    days: dict[Owner, list[date | None]] = defaultdict(list)
    for subject in subjects:
        fields: dict[str, Any] = dict(zip(model.identity, subject, strict=False))
        owner = Owner(fields.get("party"), None if "party" in fields else fields.get("bm_unit"))
        # A registration that wins may have taken the unit from another party.
        days[Owner() if model is Unit else owner].append(fields.get("date"))
    if len(days) > MOST_OWNERS:
        days = {Owner(): [day for own in days.values() for day in own]}
    for owner, own in days.items():
        name = digest(model.table, owner, name_for(Owner("-"), loser))
        cause = _cause(model, name_for(owner, winner), name_for(owner, loser))
        yield fault_about(winner, name, owner, cause, _REMEDY, model.table, now, own, kind="rival")


def _cause(model: type[Fact], winner: str, loser: str) -> str:
    differs = f"differs from {loser} in" if loser else "brings back earlier values of"
    why = "and counts only because it was modified later, as a copy of an old file would be"
    return f"{winner} {differs} {model.table.replace('_', ' ')}, {why}."
