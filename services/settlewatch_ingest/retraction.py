"""Takes files back from a deployment, and restores the values that they had replaced.

A withdrawal has the issue time of the row that it takes back, and wins that tie. It leaves a hole,
since the services keep only the latest value. So whatever else was said before is sent again, in
its old order and a few microseconds later, where any later correction still outranks it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from settlewatch.events.base import Fact
from settlewatch.events.facts import SettlementRun
from settlewatch.events.faults import digest
from settlewatch_ingest.exports import JUST_BEFORE
from settlewatch_ingest.faults import mark_of, open_faults, withdrawn
from settlewatch_ingest.history import History, Subject, about, content_of, subject_of
from settlewatch_ingest.outcomes import EXPORTED, Outcome, Recognised, Refusal, one_by_one


@dataclass
class Retraction:
    withdrawn: list[Fact] = field(default_factory=list)
    restored: list[Fact] = field(default_factory=list)
    never_sent: int = 0
    """How many of the rows the deployment does not hold with that issue time."""
    latest: datetime | None = None
    """The latest issue time of any of these."""
    faults: list[Fact] = field(default_factory=list)
    """Withdrawals of the faults that were found in the files."""


def retraction(outcomes: Iterable[Outcome], history: History, now: datetime) -> Retraction:
    """A settlement run is shared with other files' volumes, and stays."""
    rows: dict[type[Fact], dict[Subject, list[Fact]]] = defaultdict(lambda: defaultdict(list))
    marks, times = set[str](), defaultdict[str | None, set[datetime]](set)
    for found in one_by_one(outcomes):
        if isinstance(found, Recognised | Refusal):
            marks.add(mark_of(found.file))
            if isinstance(found, Recognised) and found.issued_at:
                times[found.table].add(found.issued_at)
        elif isinstance(found, Fact) and not isinstance(found, SettlementRun):
            rows[type(found)][subject_of(found)].append(found)
    for model in (model for model in EXPORTED if model.table in times):
        own = {row.issued_at for each in rows[model].values() for row in each} | times[model.table]
        for dropped in history(model):
            if dropped.withdrawn and dropped.issued_at + JUST_BEFORE in own:
                rows[model][subject_of(dropped)].append(dropped)

    plan = Retraction()
    for model, mistaken in rows.items():
        sent: dict[Subject, dict[tuple[datetime, str], Fact]] = defaultdict(dict)
        for fact in history(model, about(mistaken)):
            sent[subject_of(fact)][_key(fact)] = fact
        for subject, given in mistaken.items():
            plan.withdrawn += (_withdrawal(row) for row in given if not row.withdrawn)
            found = [row for row in given if _key(row) in sent[subject]]
            plan.never_sent += len(given) - len(found)
            plan.restored += _restored(sent[subject], found) if found else ()
    plan.latest = max((row.issued_at for row in (*plan.withdrawn, *plan.restored)), default=None)
    records = {digest(model.table, subject) for model in EXPORTED for subject in rows[model]}
    for fault in open_faults(history):
        if marks & set(parts := fault.id.split(":")) or parts[-1] in records:
            plan.faults.append(withdrawn(fault, now))
    return plan


def _restored(sent: dict[tuple[datetime, str], Fact], mistaken: list[Fact]) -> Iterator[Fact]:
    """What brings one subject back to how it would be had the mistaken rows never been sent."""
    said = (row for row in sent.values() if not row.withdrawn)
    taken_back = [row for row in said if _key(_withdrawal(row)) in sent]
    # What earlier retractions sent again: repeats, in the microseconds after a withdrawal.
    copies, before, follows = [], set[str](), set[datetime]()
    for (time, content), row in sorted(sent.items()):
        if is_copy := time - datetime.resolution in follows and content in before:
            copies.append(row)
        if is_copy or row.withdrawn:
            follows.add(time)
        before.add(content)
    undone = [*mistaken, *taken_back, *copies]
    top = max(row.issued_at for row in undone)
    void = {_key(each) for row in undone for each in (row, _withdrawal(row))}
    standing = [row for key, row in sorted(sent.items()) if key not in void and key[0] <= top]
    still_said = set(map(content_of, standing))
    yield from (_withdrawal(row) for row in copies if content_of(row) not in still_said)
    times = sorted({row.issued_at for row in standing})
    later = {time: top + n * datetime.resolution for n, time in enumerate(times, 1)}
    yield from (row.model_copy(update={"issued_at": later[row.issued_at]}) for row in standing)


def _key(fact: Fact) -> tuple[datetime, str]:
    return fact.issued_at, content_of(fact)


def _withdrawal(fact: Fact) -> Fact:
    return fact.model_copy(update={"withdrawn": True})
