"""Gathers a file's rows into facts.

Rows of one issue that disagree are all passed on, for the services to settle and to doubt.
"""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, get_args

import numpy as np
import polars as pl
from polars import col

from settlewatch.events.batch import PERIODS, Floats
from settlewatch.events.facts import Deal, MeteredVolume, Parameter, Prices
from settlewatch.events.future import from_the_future
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch_ingest.outcomes import BadFileError, Facts
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import TIME, Column, column_of
from settlewatch_ingest.tables.rows import OTHER, Rows, are_distinct, distinct

# Deals come in great numbers, and one for a half hour that every day has cannot fail their check.
_IS_SOUND = col("date").is_not_null() & col("mwh").is_not_null() & (col("period") <= 46)
_IS_SOUND &= pl.all_horizontal(col("mw", "start", "end").is_null())
_PLACEHOLDER = (
    "every {}price on {} is 0, which is a placeholder for prices not yet published; the day was "
    "left without prices"
)
_BY_THE_CLOCK = (
    "{} seems to be numbered by clock time, with 01:00 to 02:00 left out, so the day was not used; "
    "number its half hours from 1 to 46"
)


def records(rows: Rows, model: Any, stamp: Stamp, if_unlike: str | None = "") -> Iterator[Facts]:
    """Facts that take one row each, from all the rows of a file.

    `if_unlike` is why the file is refused if rows of one issue are about the same thing and differ
    in their `OTHER` values. If it is None, such rows are summed.
    """
    columns, checks = _prepare(rows, model, stamp), model.__pydantic_decorators__.model_validators

    def checked(*values: object) -> Any:
        """Each field is valid by now, which leaves the model's own checks across its fields."""
        fact = model.restored(dict(zip(columns, values, strict=True)))
        for check in checks.values():
            check.func(fact)
        return fact

    for name, column in columns.items():
        if column.required and rows.frame[name].has_nulls():
            # A withdrawal may leave a field empty, but needs a valid value that nothing reads.
            value: Any = {float: 0.0, str: "-"}.get(column.kind, *get_args(column.kind)[:1])
            value = col("date") + DAY if column.kind is date and "date" in rows else pl.lit(value)
            value = pl.when("withdrawn").then(value.cast(column.dtype))
            rows.set(**{name: col(name).fill_null(value)})
            rows.require(name, "", name)
        if column.kind is float:
            rows.limit(column, name)
    if model is Parameter:  # its check also spells the name
        rows.derive("name", pl.String, lambda *row: checked(*row).name, *columns)
    elif checks:
        rows.check(checked, *columns, where=_IS_SOUND.ne_missing(True) if model is Deal else None)
    held, key = rows.frame, [*model.identity, "issued_at", "withdrawn"]
    if not are_distinct(held[key]):
        if if_unlike is None:
            sums = col(name for name, column in columns.items() if column.adds_up)
            totals = pl.when(sums.is_not_null()).then(sums.sum().over(key).round(9))
            held = held.with_columns(totals)
        elif OTHER in held and len(odd := held.filter(col(OTHER) != col(OTHER).first().over(key))):
            raise BadFileError(if_unlike, odd["line"][0])
        held = held.unique(list(columns), keep="first", maintain_order=True)
    yield from [Facts(model, _reissued(held[list(columns)], stamp))] if len(held) else []


def _prepare(rows: Rows, model: Any, stamp: Stamp) -> dict[str, Column]:
    """Fills in and returns every field but a day's figures, and refuses rows from the future."""

    def check_time(issued: datetime, withdrawn: bool, day: date, period: int | None) -> None:
        fields = {"issued_at": issued, "withdrawn": withdrawn, "date": day}
        fact = model.restored(fields | {"mwh": [1] * (period or 0)})
        if cause := from_the_future(fact, stamp.now):
            raise ValueError(cause)

    columns, filled = {}, {}
    for name, field in model.model_fields.items():
        if name not in getattr(model, "scales", ()):
            columns[name] = column_of(model, name)
            default = None if field.is_required() else field.default
            filled[name] = rows[name].cast(columns[name].dtype).fill_null(pl.lit(default))
    rows.set(**filled)
    may_be = col("issued_at") > stamp.now
    if model is MeteredVolume:  # other facts may be forecasts
        may_be |= col("date") >= stamp.now.date() - DAY
    rows.check(check_time, "issued_at", "withdrawn", "date", "period", where=may_be)
    return columns


def _reissued(frame: pl.DataFrame, stamp: Stamp) -> pl.DataFrame:
    """With any time that the user gave, the rows' own being kept apart by microseconds."""
    before = pl.duration(microseconds=col("issued_at").rank("dense", descending=True) - 1)
    time = pl.lit(stamp.default(), TIME) - before if stamp.given else col("issued_at")
    return frame.with_columns(issued_at=time)


class Days:
    """Facts with a value for each period, which are packed, since a file may hold millions.

    Give it every batch with `add`, then ask for its `facts`. `if_unlike` is as for `records`. Rows
    may have a `version`, of which the last counts, and a `direction`: the two are netted.
    """

    def __init__(self, model: Any, stamp: Stamp, if_unlike: str | None = "") -> None:
        self.model, self._stamp, self._if_unlike = model, stamp, if_unlike
        self._held, self._slots = list[pl.DataFrame](), dict[int, int]()
        self._arrays: dict[tuple[str, object, str], Floats] = {}
        """For a field, a direction and a purpose, a value for each period of each day's slot."""

    def add(self, rows: Rows) -> None:
        self._fields = list(_prepare(rows, self.model, self._stamp))
        names = [name for name in self.model.scales if name in rows]
        if rows.any(col("withdrawn")):
            # A withdrawal names its periods, or the whole day, by stating any value in them.
            rows.expand({"period": pl.Int64}, _periods, "date", "period")
            rows.set(**{n: pl.when("withdrawn").then(1.0).otherwise(n) for n in names})
        if rows.frame.is_empty():
            return
        days, known = rows.frame.select("line", *self._fields), len(self._slots)
        firsts, which = distinct(days[self._fields])
        days = days[firsts]
        hashes = days[self._fields].hash_rows().to_list()
        slots = np.array([self._slots.setdefault(each, len(self._slots)) for each in hashes])
        self._held.append(days.filter(slots >= known))
        dates, of_day = np.unique(days["date"].to_numpy(), return_inverse=True)
        periods = np.array([*map(periods_in, dates.tolist())])[of_day][which]
        period = rows.frame["period"].to_numpy()
        rows.set(place=pl.Series((slots * PERIODS - 1)[which] + period))
        if (is_past := period > periods).any():
            rows.set(is_past=pl.Series(is_past))
            # A sheet may give every day 50 periods, and fill the spare ones with zeros.
            is_late = col("is_past") & col(names[0]).ne_missing(0)
            self._array("", None, "late")[rows.frame.filter(is_late)["place"]] = 1
            rows.check(check_period, "date", "period", where=is_late)
            rows.drop(col("is_past"))
        parts = rows.frame.group_by("direction") if "direction" in rows else [((), rows.frame)]
        for direction, part in parts:
            for name in [*names, *[OTHER] * (OTHER in rows)]:
                if (nulls := part[name].null_count()) < len(part):
                    own = part[[n for n in (name, "place", "line", "version") if n in part]]
                    self._state(name, direction, own.drop_nulls(name) if nulls else own)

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
        if self._if_unlike is None and column_of(self.model, name).adds_up:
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
                raise BadFileError(str(self._if_unlike), lines[-1])
            np.fmin.at(self._array(name, way, "least"), places[disputed], least[disputed])

    def facts(self, rows: Rows) -> Iterator[Facts]:
        if not (greatest := self._netted("greatest")):
            return
        rows.frame = _reissued(pl.concat(self._held), self._stamp).with_row_index("slot")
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
            column, values = column_of(self.model, name), self._array(name, way)
            if purpose == "least" and (name, way, purpose) in self._arrays:
                values = np.fmin(values, self._array(name, way, purpose))
            if (other := netted.get(name)) is not None:
                is_netted = column.adds_up and name != "balancing_mwh"
                net = (values + other).round(9) if is_netted else np.nan
                values = np.where(np.isnan(net), np.fmax(values, other), net)
            is_summed = other is not None or self._if_unlike is None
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


def check_period(day: date, period: int) -> None:
    if period > periods_in(day):
        raise ValueError(f"period is {period}: {day} has {periods_in(day)} periods")


def _periods(day: date, period: int | None) -> list[tuple[int]]:
    return [(period,)] if period else [(each + 1,) for each in range(periods_in(day))]
