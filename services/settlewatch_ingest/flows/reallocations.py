"""The reallocations that a flow reports for each period, as few rows as will state them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from settlewatch.events.facts import Reallocation
from settlewatch.rules.calendar import periods_in
from settlewatch_ingest.gathering import Records
from settlewatch_ingest.outcomes import Outcome, Refusal
from settlewatch_ingest.stamps import Stamp

_Share = tuple[float, float]
"""The percentage and the fixed MWh."""


class Reallocations:
    def __init__(self, file: str, stamp: Stamp) -> None:
        self._file, self._stamp = file, stamp
        self._lines: dict[tuple[str, str, date], int] = {}
        self._shares: dict[tuple[str, str, date], dict[int, _Share]] = defaultdict(dict)

    def add(self, line: int, record: str, values: dict[str, Any]) -> None:
        """MVR and APB each give a party's whole share. MV9s are notifications, which add up."""
        key, period = (values["bm_unit"], values["party"], values["date"]), values["period"]
        if period > periods_in(key[2]):
            raise ValueError(f"period is {period}: {key[2]} has {periods_in(key[2])} periods")
        share = values["percent"], values["fixed_mwh"]
        # APB also lists the units that a party leads, with nothing reallocated.
        if record == "APB" and not any(share):
            return
        held = self._shares[key].get(period, (0, 0)) if record == "MV9" else (0, 0)
        self._shares[key][period] = round(held[0] + share[0], 9), round(held[1] + share[1], 9)
        self._lines.setdefault(key, line)

    def facts(self) -> Iterator[Outcome]:
        """A row for the day if every period is alike, and otherwise one for each period."""
        records = Records(self._file, Reallocation, self._stamp)
        for (unit, party, day), shares in self._shares.items():
            is_alike = len(shares) == periods_in(day) and len(set(shares.values())) == 1
            row = {"bm_unit": unit, "party": party, "effective_from": day, "effective_to": day}
            common = row | {"reported": True, "issued_at": self._stamp.default()}
            for period, (percent, fixed_mwh) in [(None, shares[1])] if is_alike else shares.items():
                line = self._lines[unit, party, day]
                try:
                    records.add(
                        line,
                        common | {"period": period, "percent": percent, "fixed_mwh": fixed_mwh},
                    )
                except ValueError as error:
                    yield Refusal(self._file, line, str(error))
        yield from records.facts()
