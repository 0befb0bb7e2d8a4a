"""The changes that a scenario can make, and the short way to write each."""

import datetime as dt
import re
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from settlewatch.rules.calendar import DAY, FIRST_DAY, LAST_DAY
from settlewatch.rules.shapes import Shape

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DATE_SPELLINGS = ("%Y-%m-%d", "%d/%m/%Y", "%d %B %Y", "%d %b %Y")
_NUMBER = r"(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?"
_SPAN = r"(?: (?:from|on) (?P<start>.+?))?(?: to (?P<end>.+))?"


def _day(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip().lower().removeprefix("next ")
    if text in ("today", "tomorrow", *get_args(Weekday)):
        return text
    for spelling in _DATE_SPELLINGS:
        try:
            return dt.datetime.strptime(text, spelling).date()  # noqa: DTZ007
        except ValueError:
            continue
    raise ValueError(f"{value!r} is not a day: write 2025-01-08, 8 January 2025 or next Tuesday")


def _number(value: object) -> object:
    """Pounds and thousands may be marked, but 1,25 is not taken for 125."""
    if isinstance(value, str) and (found := re.fullmatch(rf"([-+]?)£?({_NUMBER})", value.strip())):
        return found[1] + found[2].replace(",", "")
    return value


def _percent(value: object) -> object:
    return _number(value.strip().removesuffix("%")) if isinstance(value, str) else value


Date = Annotated[dt.date, Field(ge=FIRST_DAY, le=LAST_DAY)]
Day = Annotated[Date | Literal["today", "tomorrow"] | Weekday, BeforeValidator(_day)]
Number = Annotated[float, BeforeValidator(_number)]
Percent = Annotated[float, BeforeValidator(_percent), Field(ge=-100, le=1000)]


def on(day: Day, today: dt.date) -> dt.date:
    """A weekday is the first after today."""
    if isinstance(day, dt.date):
        return day
    if day in ("today", "tomorrow"):
        return today + DAY if day == "tomorrow" else today
    return today + ((get_args(Weekday).index(day) - today.weekday() - 1) % 7 + 1) * DAY


def last_day(start: Day, end: Day, today: dt.date) -> dt.date:
    """A weekday that ends a span is the first from its start on."""
    return on(end, today if end in ("today", "tomorrow") else on(start, today) - DAY)


def _span(start: Day, end: Day | None) -> str:
    return f"from {start} to {end}" if end else f"from {start}"


class Change(BaseModel):
    """It may be given as its fields, or as a line of text like `example`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    pattern: ClassVar[str]
    example: ClassVar[str]

    start: Day = "today"

    @abstractmethod
    def as_text(self) -> str:
        """The line of text that gives this change."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            value = str(value)
        if not isinstance(value, str):
            return value
        if not (found := re.fullmatch(cls.pattern, " ".join(value.split())[:200], re.IGNORECASE)):
            raise ValueError(f"write it like {cls.example!r}")
        parts = {name: part for name, part in found.groupdict().items() if part}
        return parts | ({"shape": parts["shape"].lower()} if "shape" in parts else {})


class Payment(Change):
    pattern = r"(?P<gbp>\S+)(?: (?:from|on) (?P<start>.+?))?(?: at (?P<time>\d\d:\d\d))?"
    example = "500,000 on next Tuesday at 11:00"

    gbp: Annotated[Number, Field(gt=0, le=1e12)]
    time: dt.time | None = Field(None, description="UK time. By default, as early as it can be")

    def as_text(self) -> str:
        at = f" at {self.time:%H:%M}" if self.time else ""
        return f"{self.gbp:.2f} on {self.start}{at}"


class Block(Change):
    pattern = rf"(?P<mw>\S+?) ?MW(?: (?P<shape>(?!from|on|to)\w+))?{_SPAN}"
    example = "20 MW peak from tomorrow to 2025-02-02"

    mw: Annotated[Number, Field(gt=0, le=1e5)]
    shape: Shape = "baseload"
    start: Day = "tomorrow"
    end: Day | None = Field(None, description="The last day. By default, the forecast's")

    def as_text(self) -> str:
        return f"{self.mw:.10g} MW {self.shape} {_span(self.start, self.end)}"


class Redeclaration(Change):
    pattern = (
        r"(?:(?P<percent>[-+]\S+%)|(?P<bm_unit>\S+) (?P<dc_mw>\S+?) ?MW)"
        r"(?: (?:from|on) (?P<start>.+))?"
    )
    example = "-10% from 2025-03-01, or 2__AEXAM000 45 MW from 2025-03-01"

    percent: Percent | None = Field(None, description="A change to every unit's capability")
    bm_unit: str | None = Field(None, max_length=64)
    dc_mw: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    start: Day = "tomorrow"

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if {self.bm_unit is None, self.dc_mw is None} != {self.percent is not None}:
            raise ValueError("give either percent, or bm_unit and dc_mw")
        return self

    def as_text(self) -> str:
        if self.percent is None:
            return f"{self.bm_unit} {self.dc_mw:.10g} MW from {self.start}"
        return f"{self.percent:+.10g}% from {self.start}"


class Customers(Change):
    pattern = r"(?P<percent>[-+]\S+%)(?: (?:from|on) (?P<start>.+?))?(?:,? (?P<hedged>hedged))?"
    example = "+5% from 2025-02-01, hedged"

    percent: Percent
    hedged: Annotated[bool, BeforeValidator(lambda v: str(v).lower() == "hedged" or v)] = Field(
        False, description="The contracts still to be made change with them"
    )

    def as_text(self) -> str:
        return f"{self.percent:+.10g}% from {self.start}{', hedged' if self.hedged else ''}"


class NewCap(Change):
    pattern = r"(?P<cap>[^-+\s]\S*)(?: (?:from|on) (?P<start>.+))?"
    example = "150 from 2025-02-10"

    cap: Annotated[Number, Field(ge=0.01, le=1e6)]

    def as_text(self) -> str:
        return f"{self.cap:.10g} from {self.start}"


class PriceFactor(Change):
    pattern = rf"[x*]? ?(?P<factor>[\d.]+)x?{_SPAN}"
    example = "x1.5 from tomorrow to Friday"

    factor: Annotated[float, Field(ge=0, le=1000)]
    end: Day | None = None

    def as_text(self) -> str:
        return f"x{self.factor:.10g} {_span(self.start, self.end)}"


class Replay(Change):
    pattern = (
        r"(?:(?:the )?(?P<days>week|\d+)(?: days?)? (?:of|from) )?"
        r"(?P<of>.+?)(?:(?:,| on| from) (?P<start>.+))?"
    )
    example = "8 January 2025, next Tuesday; or week of 2021-09-09 from tomorrow"

    of: Annotated[Date, BeforeValidator(_day)] = Field(description="The first day to replay")
    days: Annotated[
        int, BeforeValidator(lambda v: 7 if str(v).lower() == "week" else v), Field(ge=1, le=31)
    ] = 1
    start: Day = "tomorrow"

    def as_text(self) -> str:
        return f"{self.days} days from {self.of}, {self.start}"


def _absolute_or_relative(value: object) -> object:
    """Text with a sign stays text: +722,884 adds, and +100% doubles."""
    if not isinstance(value, str):
        return value
    if found := re.fullmatch(rf"([-+])£?({_NUMBER})(%?)", value.replace(" ", "")):
        return found[1] + found[2].replace(",", "") + found[3]
    if "%" in value:
        raise ValueError("a percentage needs a sign: +100% doubles, and -50% halves")
    try:
        return float(str(_number(value)))
    except ValueError:
        raise ValueError("write a number such as 2,500,000, or a change: +500,000, -10%") from None


def _price(value: object) -> object:
    """A negative price is a price, so only a percentage is a change."""
    if isinstance(value, str) and "%" not in value:
        if value.strip().startswith("+"):
            raise ValueError("write the price without a plus, or a change such as +50%")
        return _absolute_or_relative(value) if "-" not in value else float(str(_number(value)))
    return _absolute_or_relative(value)


Relative = Annotated[str, Field(pattern=r"^[-+]\d{1,12}(\.\d+)?%?$")]
_EITHER = BeforeValidator(_absolute_or_relative)


def varied(figure: float, change: float | str) -> float:
    """A figure after a change that replaces it, adds to it, or is a percentage of it."""
    if not isinstance(change, str):
        return change
    return figure * (1 + float(change[:-1]) / 100) if change[-1] == "%" else figure + float(change)


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _changes(kind: type[Change], description: str) -> Any:
    return Field([], max_length=500, description=description, examples=[kind.example])


_MANY = BeforeValidator(_listed)


class Scenario(BaseModel):
    """Changes that combine. What is left out stays as it is.

    The command's options, a TOML file's keys, the API's body and the page's form are these fields.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = Field("", max_length=80, description="A heading for it")
    cap: Annotated[Annotated[float, Field(ge=0.01, le=1e6)] | Relative | None, _EITHER] = Field(
        None, description="CAP from today, in place of any announced", examples=["150, or +20%"]
    )
    cover_gbp: Annotated[Annotated[float, Field(ge=0, le=1e12)] | Relative | None, _EITHER] = Field(
        None, description="The whole cover from now on", examples=["2,500,000, +722,884 or +100%"]
    )
    price: Annotated[
        Annotated[float, Field(ge=-1e6, le=1e6)] | Relative | None, BeforeValidator(_price)
    ] = Field(
        None, description="The system price wherever none is published", examples=["300, or +50%"]
    )
    volume_percent: Percent | None = Field(
        None,
        description="A change to volumes not yet settled, but not to contracts",
        examples=["10"],
    )
    lodge: Annotated[list[Payment], _MANY] = _changes(Payment, "Lodge more cover")
    withdraw: Annotated[list[Payment], _MANY] = _changes(Payment, "Take out cover")
    buy: Annotated[list[Block], _MANY] = _changes(Block, "Buy a block, on top of the usual")
    sell: Annotated[list[Block], _MANY] = _changes(Block, "Sell a block")
    redeclare: Annotated[list[Redeclaration], _MANY] = _changes(
        Redeclaration, "Declare another Demand Capacity"
    )
    customers: Annotated[list[Customers], _MANY] = _changes(Customers, "Gain or lose customers")
    new_cap: Annotated[list[NewCap], _MANY] = _changes(NewCap, "Another CAP from a day")
    price_factor: Annotated[list[PriceFactor], _MANY] = _changes(
        PriceFactor, "Multiply the prices not yet published"
    )
    replay: Annotated[list[Replay], _MANY] = _changes(Replay, "Play a past day's prices again")

    @property
    def replayed_days(self) -> set[dt.date]:
        """The days whose prices it needs."""
        return {each.of + n * DAY for each in self.replay for n in range(each.days)}


def what_is_wrong(error: ValidationError) -> str:
    """The first fault in a scenario, with its field and value."""
    first = error.errors()[0]
    field = str(first["loc"][0]) if first["loc"] else "a scenario"
    if first["type"] == "extra_forbidden":
        return f"{first['loc'][-1]} is not known; changes are {', '.join(Scenario.model_fields)}"
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{field} is {first['input']!r:.80}: {cause}"
