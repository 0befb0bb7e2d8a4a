"""Gathers a file's rows into facts, settling repeats by the same rule as the services."""

import logging
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.facts import Prices
from settlewatch.events.future import from_the_future
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch.rules.exact import Ints
from settlewatch_ingest.outcomes import Refusal, UnreadableError, printable
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import plain_cause
from settlewatch_ingest.tables.rows import Rows

Key = tuple[Any, ...]
Floats = NDArray[np.float64]

OTHER = "other columns"
"""A number that stands for what a row holds in columns that are not read."""

_BATCH_ROWS = 20_000
_BLANK = array("d", [nan]).tobytes()

conflicts = logging.getLogger("settlewatch.conflicts")


def log_conflict(file: str, line: int, fact: Fact) -> None:
    subject = printable(f"{file}, line {line}: {fact.table} {' '.join(fact.identifier)}")
    conflicts.warning("%s has different values with one issue time; the greater is used", subject)


def _checked(model: type[Fact], fields: dict[str, Any], now: datetime) -> Fact:
    try:
        fact = model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        said = "empty" if first["type"] == "missing" else repr(first["input"])
        place = f"{first['loc'][0]} is {said}: " if first["loc"] else ""
        raise ValueError(place + plain_cause(error)) from None
    if cause := from_the_future(fact, now):
        raise ValueError(cause)
    return fact


@dataclass(frozen=True)
class Repeats:
    """What it means when two rows of one issue are about the same thing."""

    add_up: tuple[str, ...] = ()
    """The fields that are summed. Otherwise the greater row wins."""
    doubt: str = ""
    """Why the file is refused if their `OTHER` values differ."""


class Records:
    """Facts that take one row each. `add` raises ValueError for one that cannot be used."""

    def __init__(
        self, file: str, model: type[Fact], stamp: Stamp, repeats: Repeats | None = None
    ) -> None:
        self._file, self._model, self._stamp = file, model, stamp
        self._repeats = repeats or Repeats()
        self._held: dict[tuple[object, ...], tuple[Fact, object]] = {}

    def add(self, line: int, values: dict[str, Any]) -> None:
        fields = {n: values[n] for n in self._model.model_fields if values.get(n) is not None}
        fact = _checked(self._model, fields, self._stamp.now)
        key = fact.identifier, fact.issued_at
        held, other = self._held.get(key, (None, values.get(OTHER)))
        if held and held.withdrawn == fact.withdrawn:
            if summed := [name for name in self._repeats.add_up if name in fields]:
                sums = {name: round(fields[name] + getattr(held, name), 9) for name in summed}
                held = fact = _checked(self._model, fields | sums, self._stamp.now)
            elif other != values.get(OTHER):
                raise UnreadableError(self._repeats.doubt, line)
            elif held.rank() != fact.rank():
                log_conflict(self._file, line, fact)
        self._held[key] = max(held, fact, key=lambda f: f.rank()) if held else fact, other

    def facts(self) -> Iterator[Fact]:
        times = self._stamp.replacements(fact.issued_at for fact, _ in self._held.values())
        for fact, _ in self._held.values():
            fact.issued_at = times.get(fact.issued_at, fact.issued_at)
            yield fact


class Slot(NamedTuple):
    """Where one day's values are kept."""

    start: int
    periods: int
    last_period: int
    """The last that may be stated: less than `periods` if the rest is in the future."""
    line: int


class Days:
    """Facts with a value for each period.

    A row's key holds the fields named by `keys`, which include `date` and `issued_at`. Rows that
    differ only in a last key of `direction` are netted. `series` may start with `version` and end
    with `OTHER`. Keys and values must already be valid for their fields.
    """

    def __init__(
        self,
        file: str,
        model: type[DayFact],
        keys: Sequence[str],
        series: Sequence[str],
        stamp: Stamp,
        repeats: Repeats | None = None,
    ) -> None:
        self._file, self._model, self._stamp = file, model, stamp
        self.keys, self.series, self._repeats = tuple(keys), tuple(series), repeats or Repeats()
        self._date, self._issued_at = self.keys.index("date"), self.keys.index("issued_at")
        self._required = [n for n in model.scales if model.model_fields[n].is_required()]
        self._slots: dict[Key, Slot] = {}
        self._too_long: set[Key] = set()
        self._conflicts: dict[int, int] = {}
        self._waiting: list[tuple[float | None, ...]] = []
        # A file may hold millions of values, so each series is one packed array, which grows
        # only as far as it is written. NaN is not stated.
        self._cells, self._size = [array("d") for _ in series], 0

    def place(self, line: int, key: Key, period: int) -> int:
        """Where a row's values go. Raises ValueError for a period that cannot be stated."""
        slot = self._slot(line, key)
        if period <= slot.last_period:
            return slot.start + period - 1
        if period <= slot.periods:
            raise ValueError(from_the_future(self._probe(key, period), self._stamp.now))
        self._too_long.add(key)
        raise ValueError(f"period is {period}: {key[self._date]} has {slot.periods} periods")

    def add(self, line: int, key: Key, period: int, values: Sequence[float | None]) -> None:
        """One row. It raises ValueError as `place` does."""
        self._waiting.append((line, self.place(line, key, period), *values))
        if len(self._waiting) >= _BATCH_ROWS:
            self._flush()

    def add_rows(self, rows: Rows) -> None:
        """Those that `place` refuses are left among the rows' faults."""
        lines, periods = rows["line"], rows["period"]
        places: list[int] = []
        # A day's rows usually come together, so its slot is looked up once.
        with suppress(ValueError):
            for key, run in groupby(zip(*(rows[name] for name in self.keys), strict=True)):
                first = len(places)
                wanted = periods[first : first + len(list(run))]
                before = self.place(lines[first], key, last := max(wanted)) - last
                places += [before + period for period in wanted]
        rows.columns["place"] = places
        if len(places) < len(lines):
            rows.columns["key"] = rows.tuples(self.keys)
            rows.set("place", self.place, "line", "key", "period")
        if rows["line"]:
            self.state([rows.columns.get(name, ()) for name in ("line", "place", *self.series)])

    def add_days(self, days: Rows, starts: Ints, figures: Mapping[str, Floats]) -> bool:
        """As `Collector.take_days`."""
        periods = figures["period"].astype(np.intp)
        lasts = np.maximum.reduceat(periods, starts).tolist()
        try:
            slots = list(map(self._slot, days["line"], days.tuples(self.keys)))
        except ValueError:
            return False
        if any(last > slot.last_period for last, slot in zip(lasts, slots, strict=True)):
            return False
        firsts = np.repeat([slot.start for slot in slots], np.diff(starts, append=len(periods)))
        lines = days["line"][0] + np.arange(len(periods))
        self.state([lines, firsts + periods - 1, *(figures.get(n, ()) for n in self.series)])
        return True

    def state(self, columns: Sequence[Sequence[float | None] | Ints]) -> None:
        """Many rows, as their lines, their places and then each series, which may be empty.

        Of rows for one place the greatest wins whole; the others fill only what it leaves empty.
        """
        places = np.asarray(columns[1], np.intp)
        new = np.full((len(self.series), len(places)), nan)
        for values, column in zip(new, columns[2:], strict=True):
            values[:] = column if len(column) else nan
        views = {}
        for n, cells in enumerate(self._cells):
            if cells or not np.isnan(new[n]).all():
                cells.extend(array("d", [nan]) * (self._size - len(cells)))
                views[n] = np.frombuffer(cells)
        for n in [n for n in views if self.series[n] in self._repeats.add_up]:
            view, stated = views.pop(n), ~np.isnan(new[n])
            view[places[stated]] = np.nan_to_num(view[places[stated]])
            np.add.at(view, places[stated], new[n][stated])
            view[places] = view[places].round(9)
        if not views:
            return
        held = np.array([view[places] for view in views.values()])
        again = ~np.isnan(held).all(axis=0)
        if not again.any() and np.diff(np.sort(places)).all():
            for n, view in views.items():
                view[places] = new[n]
            return
        rivals = np.hstack([held[:, again], new[list(views)]])
        lines = np.asarray(columns[0], np.intp)
        lines, places = np.r_[lines[again], lines], np.r_[places[again], places]
        order = np.lexsort(np.nan_to_num(rivals, nan=-np.inf)[::-1])
        differs = {}
        for (n, view), values in zip(views.items(), rivals, strict=True):
            rising = order[~np.isnan(values[order])]
            view[places[rising]] = values[rising]
            differs[self.series[n]] = (view[places] != values) & ~np.isnan(values)
        current = ~differs.pop("version", np.False_)
        if (unlike := differs.pop(OTHER, np.False_) & current).any():
            line = lines[places == places[unlike][0]].max()
            raise UnreadableError(self._repeats.doubt, int(line))
        for lost in filter(np.any, differs.values()):
            at = np.isin(places, places[lost & current])
            self._conflicts.update(zip(places[at].tolist(), lines[at].tolist(), strict=True))

    def facts(self) -> Iterator[Fact | Refusal]:
        self._flush()
        times = self._stamp.replacements(key[self._issued_at] for key in self._slots)
        for key, slots in self._days().items():
            if not (stated := self._stated(slots)):
                continue
            stated["issued_at"] = times.get(key[self._issued_at], key[self._issued_at])
            fact = self._model.model_validate(self._fields(key) | stated)
            places = (range(s.start, s.start + s.periods) for s in slots if self._conflicts)
            if lines := [
                self._conflicts[n] for each in places for n in each if n in self._conflicts
            ]:
                log_conflict(self._file, lines[0], fact)
            cause = None if fact.withdrawn else self._doubt(key, fact)
            yield Refusal(self._file, slots[0].line, cause) if cause else fact

    def _days(self) -> dict[Key, list[Slot]]:
        days: dict[Key, list[Slot]] = defaultdict(list)
        for key, slot in self._slots.items():
            days[(*key[:-1], None) if "direction" in self.keys else key].append(slot)
        return days

    def _stated(self, slots: list[Slot]) -> dict[str, Any]:
        stated: dict[str, Any] = {}
        start, end = slots[0].start, slots[0].start + slots[0].periods
        for name, cells in zip(self.series, self._cells, strict=True):
            own = cells[start:end]
            is_blank = len(slots) == 1 and own.tobytes() == _BLANK * len(own)
            if name not in self._model.scales or not own or is_blank:
                continue
            values = own.tolist()
            for slot in slots[1:]:
                if not (more := cells[slot.start : slot.start + slot.periods].tolist()):
                    continue
                net = np.nansum([values, more], axis=0).round(9)
                either = np.fmax(values, more)
                is_netted = name == self._required[0] or name.endswith("port_mwh")
                values = (np.where(np.isnan(either), nan, net) if is_netted else either).tolist()
            if not isnan(sum(values)):
                stated[name] = values
            elif not all(map(isnan, values)):
                stated[name] = [None if isnan(value) else value for value in values]
        return stated

    def _doubt(self, key: Key, fact: DayFact) -> str | None:
        """Why a whole day is not used, though each of its rows could be."""
        if isinstance(fact, Prices):
            zeros = fact.ssp.count(0), fact.sbp.count(0)
            is_all_zero = sum(zeros) >= len(fact.ssp) and not any([*fact.ssp, *fact.sbp])
            if is_all_zero or len(fact.ssp) in zeros:
                which = "" if is_all_zero else "sell " if any(fact.sbp) else "buy "
                return (
                    f"every {which}price on {fact.date} is 0, which is a placeholder for prices "
                    "not yet published; the day was left without prices"
                )
        values = getattr(fact, self._required[0])
        if key in self._too_long and len(values) == 46 and not any(values[2:4]):
            return (
                f"{fact.date} seems to be numbered by clock time, with 01:00 to 02:00 left out, so "
                "the day was not used; number its half hours from 1 to 46"
            )
        return None

    def _flush(self) -> None:
        if self._waiting:
            self.state(list(zip(*self._waiting, strict=True)))
            self._waiting.clear()

    def _slot(self, line: int, key: Key) -> Slot:
        if slot := self._slots.get(key):
            return slot
        day, now = key[self._date], self._stamp.now
        last = periods = periods_in(day)
        if day >= now.date() - DAY or key[self._issued_at] > now:
            _checked(self._model, self._fields(key), now)
            while last and from_the_future(self._probe(key, last), now):
                last -= 1
        self._slots[key] = Slot(self._size, periods, last, line)
        self._size += periods
        return self._slots[key]

    def _fields(self, key: Key) -> dict[str, Any]:
        """Those of a fact that states nothing yet."""
        named = zip(self.keys, key, strict=True)
        fields = {name: v for name, v in named if v is not None and name != "direction"}
        return fields | dict.fromkeys(self._required, [None] * periods_in(fields["date"]))

    def _probe(self, key: Key, period: int) -> Fact:
        """A fact that states one period, to ask questions of."""
        fields = self._fields(key)
        values = [1.0 if n + 1 == period else None for n in range(periods_in(fields["date"]))]
        return self._model.model_validate(fields | {self._required[0]: values})
