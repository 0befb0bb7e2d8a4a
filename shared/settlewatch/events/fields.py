"""The types of event fields, with limits that lie well beyond real use."""

import datetime as dt
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from settlewatch.rules.calendar import DAY, FIRST_DAY, LAST_DAY, LONDON, at_local

# Control characters are kept out because stored keys are joined with one.
_PRINTABLE = r"^[^\x00-\x1f\x7f]+$"
_CODE_CHARACTERS = 64
_FIRST_INSTANT, _END = at_local(FIRST_DAY), at_local(LAST_DAY + DAY)
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")


def still_short(code: str) -> str:
    """Upper case can be longer (ß is SS), and what is accepted must be accepted when passed on."""
    if len(code) > _CODE_CHARACTERS:
        raise ValueError(f"a code has at most {_CODE_CHARACTERS} characters in upper case")
    return code


Code = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, to_upper=True, max_length=_CODE_CHARACTERS, pattern=_PRINTABLE
    ),
    AfterValidator(still_short),
]
Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=128, pattern=_PRINTABLE)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=8192, pattern=_PRINTABLE)]
Date = Annotated[dt.date, Field(ge=FIRST_DAY, le=LAST_DAY)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Period = Annotated[int, Field(ge=1, le=50)]


def _not_a_number(value: object) -> object:
    if isinstance(value, int | float) or (isinstance(value, str) and _NUMBER.fullmatch(value)):
        raise ValueError("write a time in ISO 8601, such as 2025-03-17T09:30:00Z")
    return value


def in_utc(instant: dt.datetime) -> dt.datetime:
    """The same instant in UTC. A time without an offset is Europe/London."""
    if instant.tzinfo is None:
        instant = instant.replace(tzinfo=LONDON)
    # The instant is judged, not the date as written, since it is passed on in UTC.
    if not _FIRST_INSTANT <= instant < _END:
        raise ValueError(f"a time must lie between {FIRST_DAY} and {LAST_DAY}")
    return instant.astimezone(dt.UTC)


Time = Annotated[dt.datetime, BeforeValidator(_not_a_number), AfterValidator(in_utc)]

_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Mwh = Annotated[_Number, Field(ge=-1e7, le=1e7)]
Magnitude = Annotated[_Number, Field(ge=0, le=1e7)]
Megawatts = Annotated[_Number, Field(ge=-1e6, le=1e6)]
Pounds = Annotated[_Number, Field(ge=-1e12, le=1e12)]
Price = Annotated[_Number, Field(ge=-1e6, le=1e6)]
Rate = Annotated[_Number, Field(ge=-1e4, le=1e4)]
Multiplier = Annotated[_Number, Field(gt=0, le=2)]
LineLoss = Annotated[_Number, Field(ge=0, le=100)]
Factor = Annotated[_Number, Field(ge=-1e4, le=1e4)]
LoadFactor = Annotated[_Number, Field(ge=-1e4, le=1e4)]
Percent = Annotated[_Number, Field(ge=0, le=100)]
Percentage = Annotated[_Number, Field(ge=-1e12, le=1e12)]

# One value for each period of a day. In a result, null is unknown.
Figures = list[float | None]
