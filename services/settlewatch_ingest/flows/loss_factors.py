"""D0265, a distributor's Line Loss Factors. A year is twelve million lines, so none is kept."""

from collections.abc import Iterator
from typing import Any

from settlewatch.events.facts import LossFactor
from settlewatch.rules.calendar import periods_in
from settlewatch_ingest import text
from settlewatch_ingest.flows.record import field
from settlewatch_ingest.gathering import log_conflict
from settlewatch_ingest.outcomes import Outcome, Refusal
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import column_of
from settlewatch_ingest.tables.layouts import PERIOD

NAME = "D0265 line loss factors"

# From the outermost inwards.
_PARENTS = {"DIS": "distributor", "LLF": "llfc", "SDT": "date"}
_PARENT_FIELDS = {kind: field(1, column_of(LossFactor, name)) for kind, name in _PARENTS.items()}
_PERIOD, _FACTOR = field(1, PERIOD), field(2, column_of(LossFactor, "llf"))


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    issued_at = stamp.default()
    # The open parents' values, with None for one that was refused.
    day: dict[str, Any] = {}
    factors: list[float | None] = []
    known: dict[str, tuple[int, float]] = {}

    def fact() -> LossFactor:
        return LossFactor(llf=factors, issued_at=issued_at, **day)

    for line, content in enumerate(text.lines(source), 1):
        try:
            if stated := known.get(content) or _factor(content, known):
                period, factor = stated
                if period > len(factors):
                    _check_it_was_refused_already(day, period)
                elif (held := factors[period - 1]) is None:
                    factors[period - 1] = factor
                elif held != factor:
                    factors[period - 1] = max(held, factor)
                    log_conflict(source.name, line, fact())
            elif (kind := content.partition("|")[0]) in _PARENTS:
                if factors.count(None) < len(factors):
                    yield fact()
                factors = []
                _open(day, kind, content)
                if len(day) == len(_PARENTS) and None not in day.values():
                    factors = [None] * periods_in(day["date"])
        except ValueError as error:
            yield Refusal(source.name, line, str(error))
    if factors.count(None) < len(factors):
        yield fact()


def _factor(content: str, known: dict[str, tuple[int, float]]) -> tuple[int, float] | None:
    """The period and factor of an SPL record. A file repeats the same few, so they are kept."""
    if (record := content.split("|"))[0] != "SPL":
        return None
    stated = _PERIOD(record), _FACTOR(record)
    if len(content) < 32 and len(known) < 100_000:
        known[content] = stated
    return stated


def _open(day: dict[str, Any], kind: str, content: str) -> None:
    for name in list(_PARENTS.values())[list(_PARENTS).index(kind) :]:
        day.pop(name, None)
    day[_PARENTS[kind]] = None
    try:
        day[_PARENTS[kind]] = _PARENT_FIELDS[kind](content.split("|"))
    except ValueError as error:
        raise ValueError(f"{error}; its records were left out too") from None


def _check_it_was_refused_already(day: dict[str, Any], period: int) -> None:
    if None in day.values():
        return
    if len(day) < len(_PARENTS):
        raise ValueError("SPL does not follow a DIS, an LLF and an SDT record")
    raise ValueError(f"period is {period}: {day['date']} has {periods_in(day['date'])} periods")
