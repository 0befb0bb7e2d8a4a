"""Gathers a file's rows into facts.

Rows of one issue that disagree are all passed on, for the services to settle and to doubt.
"""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, get_args

import numpy as np
import polars as pl
from polars import col

from settlewatch.events.base import DayFact
from settlewatch.events.batch import PERIODS, Floats
from settlewatch.events.facts import Deal, MeteredVolume, Parameter, Prices
from settlewatch.events.future import from_the_future
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch_ingest.outcomes import BadFileError, Facts, values_of
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import TIME, column_of
from settlewatch_ingest.tables.rows import OTHER, Rows, are_distinct, distinct, hold

# Deals come in great numbers, and one for a half hour that every day has cannot fail their check.
_HAS_NO_BLOCK = pl.all_horizontal(col("mw", "start", "end").is_null())
_HAS_A_HALF_HOUR = col("date").is_not_null() & col("mwh").is_not_null() & (col("period") <= 46)
_PLACEHOLDER = (
    "every {}price on {} is 0, which is a placeholder for prices not yet published; the day was "
    "left without prices"
)
_BY_THE_CLOCK = (
    "{} seems to be numbered by clock time, with 01:00 to 02:00 left out, so the day was not used; "
    "number its half hours from 1 to 46"
)


class Gatherer:
    """Give it every batch with `add`, then ask for its `facts`. Both leave refusals in `rows`.

    With `add_up`, rows of one issue about the same thing are summed. Without, `if_unlike` is why
    the file is refused if their `OTHER` values differ.
    """

    def __init__(self, model: Any, stamp: Stamp, add_up: bool = False, if_unlike: str = "") -> None:
        self.model, self._stamp, self._add_up, self._if_unlike = model, stamp, add_up, if_unlike
        self._columns = {name: column_of(model, name) for name in model.model_fields}
        self._fields = [name for name in self._columns if name not in getattr(model, "scales", ())]
        self._held: list[pl.DataFrame] = []
        self._slots: dict[int, int] = {}
        self._arrays: dict[tuple[str, object, str], Floats] = {}
        """For a field, a direction and a purpose, a value for each period of each day's slot."""

    def add(self, rows: Rows) -> None:
        for name in self._fields:
            field = self.model.model_fields[name]
            values = rows[name].cast(self._columns[name].dtype)
            has_default = not field.is_required() and field.default is not None
            rows.set(**{name: values.fill_null(field.default) if has_default else values})
        may_be = col("issued_at") > self._stamp.now
        if self.model is MeteredVolume:  # other facts may be forecasts
            may_be |= col("date") >= self._stamp.now.date() - DAY
        rows.check(self._check_time, "issued_at", "withdrawn", "date", "period", where=may_be)

    def facts(self, rows: Rows) -> Iterator[Facts]:
        raise NotImplementedError

    def _check_time(self, issued: datetime, withdrawn: bool, day: date, period: int | None) -> None:
        fields = {"issued_at": issued, "withdrawn": withdrawn, "date": day}
        fact = self.model.restored(fields | {"mwh": [1] * (period or 0)})
        if cause := from_the_future(fact, self._stamp.now):
            raise ValueError(cause)

    def _reissued(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With any time that the user gave, the rows' own being kept apart by microseconds."""
        if not self._stamp.given:
            return frame
        before = pl.duration(microseconds=col("issued_at").rank("dense", descending=True) - 1)
        return frame.with_columns(issued_at=pl.lit(self._stamp.default(), TIME) - before)


class Records(Gatherer):
    """Facts that take one row each."""

    def add(self, rows: Rows) -> None:
        super().add(rows)
        for name, column in self._columns.items():
            if column.required and rows.frame[name].has_nulls():
                # A withdrawal may leave a field empty, but needs a valid value that nothing reads.
                stand_in: Any = {float: 0.0, str: "-"}.get(column.kind, *get_args(column.kind)[:1])
                is_a_day = column.kind is date and "date" in rows
                stand_in = col("date") + DAY if is_a_day else pl.lit(stand_in)
                stand_in = pl.when("withdrawn").then(stand_in.cast(column.dtype))
                rows.set(**{name: col(name).fill_null(stand_in)})
                rows.require(name, "", name)
            if column.kind is float:
                rows.limit(column, name)
        if self.model is Parameter:  # its check also spells the name
            rows.derive("name", pl.String, lambda *row: self._checked(*row).name, *self._fields)
        elif self.model.__pydantic_decorators__.model_validators:
            is_sound = _HAS_NO_BLOCK & _HAS_A_HALF_HOUR if self.model is Deal else col("line") < 0
            rows.check(self._checked, *self._fields, where=is_sound.ne_missing(True))
        hold(self._held, rows.frame.select("line", *self._fields, rows[OTHER]), self._add_up)

    def _checked(self, *values: object) -> Any:
        """Each field is valid by now, which leaves the model's own checks across its fields."""
        fact = self.model.restored(dict(zip(self._fields, values, strict=True)))
        for check in self.model.__pydantic_decorators__.model_validators.values():
            check.func(fact)
        return fact

    def facts(self, rows: Rows) -> Iterator[Facts]:
        if not any(map(len, self._held)):
            return
        held, key = pl.concat(self._held), [*self.model.identity, "issued_at", "withdrawn"]
        if not are_distinct(held[key]):
            if self._add_up:
                sums = col(name for name, column in self._columns.items() if column.adds_up)
                totals = pl.when(sums.is_not_null()).then(sums.sum().over(key).round(9))
                held = held.with_columns(totals)
            elif len(unlike := held.filter(col(OTHER) != col(OTHER).first().over(key))):
                raise BadFileError(self._if_unlike, unlike["line"][0])
            held = held.unique(self._fields, keep="first", maintain_order=True)
        yield Facts(self.model, self._reissued(held[self._fields]))


class Days(Gatherer):
    """Facts with a value for each period, which are packed, since a file may hold millions.

    Rows may have a `version`, of which the last counts, and a `direction`: the two are netted.
    """

    def add(self, rows: Rows) -> None:
        super().add(rows)
        names = [name for name in self.model.scales if name in rows]
        if rows.any(col("withdrawn")):
            # A withdrawal names its periods, or the whole day, by stating any value in them.
            rows.expand({"period": pl.Int64}, _periods, "date", "period")
            rows.set(**{n: pl.when("withdrawn").then(1.0).otherwise(n) for n in names})
        if rows.frame.is_empty():
            return
        days, known = rows.frame.select("line", *self._fields), len(self._slots)
        firsts, which = distinct(days[self._fields])
        hashes = days[self._fields][firsts].hash_rows().to_list()
        slots = np.array([self._slots.setdefault(each, len(self._slots)) for each in hashes])
        self._held.append(days[firsts[slots >= known]])
        periods = np.array(list(map(periods_in, values_of(days["date"].gather(firsts)))))[which]
        rows.set(place=pl.Series(slots[which] * PERIODS) + col("period") - 1)
        if (is_past := rows.frame["period"].to_numpy() > periods).any():
            rows.set(is_past=pl.Series(is_past))
            # A sheet may give every day 50 periods, and fill the spare ones with zeros.
            is_late = col("is_past") & col(names[0]).ne_missing(0)
            self._array("", None, "late")[rows.frame.filter(is_late)["place"]] = 1
            rows.check(check_period, "date", "period", where=is_late)
            rows.drop(col("is_past"))
        parts = rows.frame.group_by("direction") if "direction" in rows else [((), rows.frame)]
        for direction, part in parts:
            for name in [*names, *[OTHER] * (OTHER in rows)]:
                if part[name].null_count() < len(part):
                    self._state(name, direction, part.drop_nulls(name))

    def _array(self, name: str, direction: object, purpose: str = "greatest") -> Floats:
        """It grows with the days. NaN is not stated."""
        array = self._arrays.setdefault((name, direction, purpose), np.empty(0))
        if (before := len(array)) < len(self._slots) * PERIODS:
            array.resize(len(self._slots) * PERIODS, refcheck=False)
            array[before:] = np.nan
        return array

    def _state(self, name: str, way: object, part: pl.DataFrame) -> None:
        places, values = part["place"].to_numpy(), part[name].cast(pl.Float64).to_numpy()
        greatest = self._array(name, way)
        if self._add_up and self._columns[name].adds_up:
            greatest[places] = np.nan_to_num(greatest[places])
            np.add.at(greatest, places, values)
            greatest[places] = greatest[places].round(9)
            return
        if "version" in part:
            versions = part["version"].fill_null(-1).to_numpy()
            last = self._array(name, way, "last")
            superseded = places[versions > last[places]]
            greatest[superseded] = self._array(name, way, "least")[superseded] = np.nan
            np.fmax.at(last, places, versions)
            is_last = versions == last[places]
            places, values = places[is_last], values[is_last]
        least = np.fmin(greatest[places], values)
        np.fmax.at(greatest, places, values)
        if (disputed := least < greatest[places]).any():
            if name == OTHER:
                lines = part.filter(place=places[disputed][0])["line"]
                raise BadFileError(self._if_unlike, lines[-1])
            np.fmin.at(self._array(name, way, "least"), places[disputed], least[disputed])

    def facts(self, rows: Rows) -> Iterator[Facts]:
        if not (greatest := self._netted("greatest")):
            return
        rows.frame = self._reissued(pl.concat(self._held)).with_row_index("slot")
        self._refuse_whole_days(rows, greatest)
        issues = [greatest]
        if any(purpose == "least" for *_, purpose in self._arrays):
            least = self._netted("least")
            issues.append({n: np.where(least[n] < greatest[n], least[n], np.nan) for n in least})
        for figures in issues:
            is_stated = np.any([~np.isnan(days).all(axis=1) for days in figures.values()], axis=0)
            kept = rows.frame.filter(is_stated[rows.frame["slot"]])
            some = kept["slot"].to_numpy() if len(kept) < len(is_stated) else slice(None)
            if len(kept):
                figures = {name: days[some] for name, days in figures.items()}
                yield Facts(self.model, kept[self._fields], figures)

    def _netted(self, purpose: str) -> dict[str, Floats]:
        netted: dict[str, Floats] = {}
        for name, way, _ in [k for k in self._arrays if k[0] != OTHER and k[2] == "greatest"]:
            column, values = self._columns[name], self._array(name, way)
            if purpose == "least" and (name, way, purpose) in self._arrays:
                values = np.fmin(values, self._array(name, way, purpose))
            if (other := netted.get(name)) is not None:
                is_netted = column.adds_up and name != "balancing_mwh"
                net = (values + other).round(9) if is_netted else np.nan
                values = np.where(np.isnan(net), np.fmax(values, other), net)
            is_summed = other is not None or self._add_up
            if is_summed and not column.spans(pl.Series(values).drop_nans()):
                raise BadFileError(f"its rows add up to more than {name} can hold")
            netted[name] = values
        return {name: values.reshape(-1, PERIODS) for name, values in netted.items()}

    def _refuse_whole_days(self, rows: Rows, figures: dict[str, Floats]) -> None:
        """Each of their rows could be used, but together they show a slip."""
        if self.model is not Prices and ("", None, "late") not in self._arrays:
            return
        periods, causes = np.array(list(map(periods_in, rows.frame["date"]))), {}
        if self.model is Prices:
            absent = np.full((len(periods), PERIODS), np.nan)
            both = np.array([figures.get("ssp", absent), figures.get("sbp", absent)])
            sell, buy = (both == 0).sum(axis=2)
            are_all = (sell + buy >= periods) & ~np.nan_to_num(both).any(axis=(0, 2))
            for which, days in ("", are_all), ("sell ", sell == periods), ("buy ", buy == periods):
                causes[_PLACEHOLDER.format(which, "{}")] = days
        is_late = (self._array("", None, "late") == 1).reshape(-1, PERIODS).any(axis=1)
        lost_hour = np.nan_to_num([days[:, 2:4] for days in figures.values()]).any(axis=(0, 2))
        causes[_BY_THE_CLOCK] = is_late & (periods == 46) & ~lost_hour
        for cause, days in causes.items():
            rows.refuse(col("slot").is_in(np.flatnonzero(days).tolist()), pl.format(cause, "date"))


def gatherer(model: Any, *settings: Any) -> Gatherer:
    return (Days if issubclass(model, DayFact) else Records)(model, *settings)


def check_period(day: date, period: int) -> None:
    if period > periods_in(day):
        raise ValueError(f"period is {period}: {day} has {periods_in(day)} periods")


def _periods(day: date, period: int | None) -> list[tuple[int]]:
    return [(period,)] if period else [(each + 1,) for each in range(periods_in(day))]
