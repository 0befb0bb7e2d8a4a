"""Every constant of the rules, as a dated parameter."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

Method = Literal["proportional", "five_week_mean", "five_week_total", "issue_38", "issue_38_gross"]
HolidayRule = Literal["none", "england", "all", "regional"]

Number = Annotated[Decimal, Field(ge=0, le=10**9, decimal_places=9)]
Positive = Annotated[Decimal, Field(gt=0, le=10**9, decimal_places=9)]
Days = Annotated[int, Field(ge=1, le=120)]
Lag = Annotated[int, Field(ge=0, le=60)]
Hour = Annotated[int, Field(ge=0, le=23)]

_BY_CLASS = ("weight", "loss_weight")


def _party_list(text: object) -> object:
    if not isinstance(text, str):
        return text
    names = {name.strip().upper() for name in text.replace(";", ",").split(",")} - {""}
    if not names:
        raise ValueError("list at least one party, or say 'all'")
    return None if names == {"ALL"} else names


class Parameters(BaseModel):
    """The parameters in force on one day. docs/parameters.md describes each."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    parties: Annotated[frozenset[str] | None, BeforeValidator(_party_list)] = None
    synthetic: bool = False
    whole_market: bool = False
    whole_group: bool | None = None
    ii_working_days: Lag = 5
    sf_working_days: Lag = 16

    # Imbalance
    band_mwh: Annotated[Number, Field(le=10**6)] = Decimal(1)
    band_in_force: bool = False

    # Credit
    cap: Positive | None = None
    indebtedness_days: Days = 22
    credit_days: Days = 29
    metered_working_days: Lag = 2
    warning_ccp: Positive = Decimal(70)
    cure_ccp: Positive = Decimal(75)
    level_1_ccp: Positive = Decimal(80)
    level_2_ccp: Positive = Decimal(90)
    exhausted_ccp: Positive = Decimal(100)
    no_cover_ccp: Positive = Decimal(1000)
    clearing_points: Number = Decimal(2)
    query_hours: Annotated[int, Field(ge=0, le=240)] = 24
    query_business_hours: Annotated[int, Field(ge=0, le=8)] = 5
    business_opens: Annotated[Hour, Field(le=9)] = 9
    business_closes: Annotated[Hour, Field(ge=17)] = 17
    cure_working_days: Lag = 1

    # Forecast
    forecast_days: Annotated[Days, Field(le=60)] = 29
    forecast_target_ccp: Positive = Decimal(75)
    forecast_hedge_days: Days = 14
    forecast_price_days: Days = 14
    stress_price_percent: Annotated[Number, Field(le=10_000)] = Decimal(50)
    stress_volume_percent: Annotated[Number, Field(le=100)] = Decimal(4)
    withdrawal_days: Days = 10

    # GSP Group Correction
    weight: Mapping[str, Number] = {}
    loss_weight: Mapping[str, Number] = {}
    mhhs_correction: bool = False
    gcf_low: Number = Decimal("0.9")
    gcf_high: Number = Decimal("1.1")
    correction_alert_days: Days = 29
    loss_scale_up: Annotated[Number, Field(le=100)] = Decimal("1.2")
    loss_scale_down: Annotated[Number, Field(le=100)] = Decimal("0.8")
    materiality_price: Number = Decimal(56)
    loss_change_percent: Number = Decimal(20)

    # Estimation
    estimation_method: Method = "issue_38"
    holiday_rule: HolidayRule = "england"
    reference_lag_days: Annotated[Days, Field(le=70)] = 21
    reference_weeks: Annotated[int, Field(ge=1, le=10)] = 5
    whole_group_percent: Number = Decimal(1)
    near_zero_ratio: Positive = Decimal(20)

    # Cover study
    cover_target_ccp: Positive = Decimal(50)
    cover_cost_percent: Number = Decimal(1)
    large_supplier_mw: Number = Decimal(100)

    # Reconciliation
    tolerance_ccp: Number = Decimal("0.5")
    tolerance_indebtedness_mwh: Number = Decimal(1)
    tolerance_imbalance_mwh: Number = Decimal("0.01")
    tolerance_gbp: Number = Decimal(1)
    tolerance_gcf: Number = Decimal("0.0001")
    reconciliation_days: Annotated[int, Field(ge=1, le=31)] = 7

    # Band study
    band_percent: Annotated[Number, Field(le=100)] = Decimal(2)
    small_account_mwh: Number = Decimal(100)
    minimum_trade_mwh: Number = Decimal(5)

    @property
    def holds_whole_group(self) -> bool:
        return self.whole_market if self.whole_group is None else self.whole_group

    def reports_on(self, party: str) -> bool:
        return self.parties is None or party.upper() in self.parties


def parse_parameters(values: Mapping[str, str]) -> Parameters:
    """Parameters from names and text. Raises ValueError, naming the first that is wrong."""
    fields: dict[str, Any] = {}
    for name, text in values.items():
        family, _, member = name.partition(".")
        if family in _BY_CLASS and member:
            fields.setdefault(family, {})[member.upper()] = text
        elif name in Parameters.model_fields and name not in _BY_CLASS:
            fields[name] = text
        else:
            names = [f"{n}.<class>" if n in _BY_CLASS else n for n in Parameters.model_fields]
            hint = "".join(f"; did you mean {n}?" for n in get_close_matches(name, names, 1))
            raise ValueError(f"unknown parameter {name!r}{hint}")
    try:
        return Parameters(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"]))
        value = f"{first['input']!r:.80}"
        raise ValueError(f"parameter {name} cannot be {value}: {first['msg']}") from None


class ParameterHistory:
    """Dated values: the one in force on a day is the latest effective on or before it."""

    def __init__(self, values: Iterable[tuple[date, str, str]] = ()) -> None:
        """`values` are (effective from, name, text)."""
        self._values = sorted(values)
        self.longest = cache(self._longest)
        self.on = lru_cache(maxsize=4096)(self._on)

    def _longest(self, name: Literal["credit_days", "indebtedness_days"]) -> int:
        """The most days that a window has ever been set to."""
        starts = {date.min, *(start for start, each, _ in self._values if each == name)}
        return max(int(getattr(self.on(start), name)) for start in starts)

    def _on(self, day: date) -> Parameters:
        return _parsed(tuple((name, text) for start, name, text in self._values if start <= day))


@lru_cache(maxsize=256)
def _parsed(values: tuple[tuple[str, str], ...]) -> Parameters:
    return parse_parameters(dict(values))
