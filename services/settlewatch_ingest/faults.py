"""Refusals, and warnings that could change a CCP, as faults that reach the verdict."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from hashlib import file_digest
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from settlewatch.events.facts import Cover, CoverInstrument, InputFault, Reallocation, Unit
from settlewatch.events.faults import bears_on_a_ccp, digest
from settlewatch.events.topics import FACTS
from settlewatch.presentation.words import counted, spans
from settlewatch.rules.calendar import RUNS
from settlewatch.runtime.factset import FactSet
from settlewatch_ingest import own_results
from settlewatch_ingest.contents import File, heads_of
from settlewatch_ingest.history import History
from settlewatch_ingest.outcomes import Caution, Refusal, printable

# A file that spoils the rows of more parties and units than this is one fault, for everyone.
MOST_OWNERS = 20
_MEND = "Mend the file and give it again, or take it away. `settlewatch check` says what is wrong."
_FOLLOW = "Follow the warning that `settlewatch check` gives, or vouch that it is harmless."
_VAGUE = "Some of {} may have been misread or left out."
_HARMLESS_WORDS = {
    *(word.rstrip("s") for model in FACTS.values() for word in model.table.split("_")),
    *(run.lower() for run in RUNS),
    *("csv", "txt", "json", "jsonl", "xlsx", "xl", "xml", "parquet", "pdf", "zip", "gz"),
    *("copy", "export", "frame", "sheet", "old", "new", "today", "final", "credit", "elexon"),
    *("s0142", "b1610", "d0265", "sspsbp", "reg", "bm", "pn", "fpn", "tlm", "lc", "cash"),
}


class Owner(NamedTuple):
    """Whom a fault concerns. With neither, it is everyone."""

    party: str | None = None
    bm_unit: str | None = None


def mark_of(file: str) -> str:
    """What the ids of a file's faults share. A sheet or member counts as the file it is in."""
    return digest(_on_disk(file).resolve().as_posix())


def _on_disk(file: str) -> Path:
    path = Path(re.sub(r"\[[^\]]*\]$", "", file))
    return next((each for each in (path, *path.parents) if each.is_file()), path)


def name_mark_of(file: str) -> str:
    return digest(PurePath(file).name.lower())


def fault_about(
    file: str,
    subject: str,
    owner: Owner,
    cause: str,
    remedy: str,
    table: str | None,
    time: datetime,
    days: Sequence[date | None] = (),
    **more: Any,
) -> InputFault:
    """`subject` tells it from the file's other faults of its kind. A day of None is any day."""
    name = f"{more.get('kind', 'refused')}:{mark_of(file)}:{name_mark_of(file)}:{subject}"
    fields: dict[str, Any] = {"fingerprint": digest(subject), **owner._asdict()}
    # Of the file's contents, since another row may be refused on the same line, for one cause.
    with suppress(OSError), _on_disk(file).open("rb") as contents:
        fields["fingerprint"] = digest(file_digest(contents, "blake2b").digest())
    if days and all(days):
        fields |= {"first_day": min(filter(None, days)), "last_day": max(filter(None, days))}
    fields |= {"cause": printable(cause)[:2000], "remedy": remedy, "about": table, **more}
    return InputFault(id=name, issued_at=time, **fields)


def name_for(owner: Owner, file: str) -> str:
    """A file's name may hold a party's id, so all but its own party see only the plain words."""

    def shown(word: re.Match[str]) -> str:
        is_plain = word[0].isdigit() or word[0].lower().rstrip("s") in _HARMLESS_WORDS
        return word[0] if owner.party or is_plain else "*"

    return re.sub(r"[^\W_]+", shown, PurePath(file).name)


def faults_in(files: list[File], now: datetime, history: History | None = None) -> Iterator[Any]:
    """One fault for each file, table and party or unit, however many rows were refused."""
    troubled = [file for file in files if file.troubles]
    # An id that no usable row has may be the very thing that is mistyped.
    known = _owners_in(files) if troubled else set()
    if history and troubled:
        for row in map(vars, (*history(Cover), *history(CoverInstrument), *history(Unit))):
            known |= {Owner(row["party"]), Owner(None, row.get("bm_unit"))}
    for file in troubled:
        by_table: dict[str | None, dict[Owner, list[Refusal]]] = defaultdict(dict)
        for trouble in (t for t in file.troubles if bears_on_a_ccp(t.table or file.about.table)):
            table = trouble.table or file.about.table
            for owner in _owners(trouble, table, known):
                if isinstance(trouble, Caution):
                    said = trouble.message.replace(file.name, PurePath(file.name).name)
                    vague = _VAGUE.format(name_for(owner, file.name))
                    cause, subject = said if owner.party else vague, digest(said, owner)
                    cause = trouble.public or cause
                    yield fault_about(file.name, subject, owner, cause, _FOLLOW, table, now)
                elif trouble.cause != own_results.CAUSE:
                    by_table[table].setdefault(owner, []).append(trouble)
        for table, by_owner in by_table.items():
            if len(by_owner) > MOST_OWNERS:
                by_owner = {Owner(): [each for own in by_owner.values() for each in own]}
            yield from (_refused(file.name, table, *each, now) for each in by_owner.items())


def _refused(file: str, table: str | None, owner: Owner, own: list[Refusal], now: datetime) -> Any:
    name, lines = name_for(owner, file), {each.line for each in own if each.line}
    where = f" (line {spans(lines)})" if lines else ""
    what = f"{table.replace('_', ' ')} in " if table else ""
    cause = f"{counted(len(lines or own), 'row')} of {what}{name}{where} could not be used"
    cause = f"The file {name} was refused" if any(each.whole for each in own) else cause
    # The reason may quote a figure, which only its own party may read.
    cause += f": {own[0].cause}." if owner.party else "."
    subject = digest(PurePath(file).name, table, owner, sorted({each.cause for each in own}))
    return fault_about(file, subject, owner, cause, _MEND, table, now, [r.day for r in own])


def is_mended(fault: InputFault, files: Sequence[File], now: datetime) -> bool:
    """Of a fault that an earlier reading found, and this one has not.

    A file of the same name counts for the same file if it has rows for the same party or unit.
    Either must have the fault's day, or it is only the next day's file.
    """
    marks, day = fault.id.split(":"), fault.last_day
    namesakes = {file.about.table for file in files if name_mark_of(file.name) in marks}
    is_namesake = bool(namesakes) and (fault.about is None or fault.about in namesakes)
    is_restated = is_namesake and Owner(fault.party, fault.bm_unit) in _owners_in(files)
    if not (is_restated or any(mark_of(file.name) in marks for file in files)):
        return False
    has_the_day = day and len(heads_of(files).filter(table=fault.about, date=day)) > 0
    return not day or day > now.date() or bool(has_the_day)


def open_faults(history: History) -> list[InputFault]:
    return list(FactSet(history(InputFault)).records(InputFault))


def withdrawn(fault: InputFault, time: datetime) -> InputFault:
    return InputFault(id=fault.id, withdrawn=True, issued_at=max(time, fault.issued_at))


def _owners_in(files: Sequence[File]) -> set[Owner]:
    named = heads_of(files)[["party", "bm_unit"]].unique().rows()
    return {owner for party, unit in named for owner in (Owner(party), Owner(None, unit), Owner())}


def _owners(trouble: Refusal | Caution, table: str | None, known: set[Owner]) -> list[Owner]:
    """A row that registers or shares a unit concerns its party, and whoever holds the unit now."""
    party, unit = Owner(party=trouble.party), Owner(bm_unit=trouble.bm_unit)
    if isinstance(trouble, Caution) and (trouble.party or trouble.bm_unit):
        # Elexon lists every unit there is. One that no other row names is nothing to anyone else.
        return [each for each in (party, unit) if each.party or (each.bm_unit and each in known)]
    is_of_both = table in (Unit.table, Reallocation.table)
    owners = [party, unit] if is_of_both else [unit if trouble.bm_unit else party]
    is_sure = all(any(owner) and owner in known for owner in owners)
    return owners if is_sure and not getattr(trouble, "whole", False) else [Owner()]
