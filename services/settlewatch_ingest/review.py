"""Checks what was read against itself, for slips that no single row can show.

These warnings name the file, and serve parties that have no cover and so no verdict. Whatever
could hide debt from a CCP is also found on the party's Book, as a doubt.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from difflib import get_close_matches
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
from polars import col

from settlewatch.events import facts
from settlewatch.presentation.words import some, spans, uk_date
from settlewatch.rules.credit.doubts.cover import LONG_BEFORE
from settlewatch.rules.credit.doubts.prices import placeholder_periods
from settlewatch_ingest.contents import File, heads_of
from settlewatch_ingest.outcomes import Caution
from settlewatch_ingest.templates import EXAMPLE_DAY, harm_if_forgotten

_METERED, _TRADED = ["volumes", "consumption", "takes"], ["contracts", "reported_charges", "deals"]
# Real volumes differ from capability by a few times at most; a slip of unit, by a thousand.
_TIMES_TOO_FAR = 100
# An idle generator draws a little, so a small volume of the other sign is no slip.
_LEAST_OPPOSITE_SHARE = 0.2
_TOO_LARGE = "are hundreds or thousands of times its capability. Are they in kW or kWh?"
_TOO_SMALL = "are under a hundredth of its capability. Are they in GWh, or is that in kW?"


class Review:
    def __init__(self, files: Sequence[File]) -> None:
        self._files, self._heads = files, heads_of(files).remove("withdrawn")
        self._covers = self._rows(facts.Cover, facts.CoverInstrument)
        self._units, self._declared = self._latest(facts.Unit), self._latest(facts.Declaration)
        settings = ((row.name, row.value.lower()) for _, row in self._rows(facts.Parameter))
        self.synthetic = ("synthetic", "true") in settings
        days = self._heads.group_by("table").agg(pl.coalesce("date", "end").max()).rows()
        others = [row.effective_from for row in self._declared.values()]
        others += (uk_date(row.effective_from) for _, row in self._rows(facts.CoverInstrument))
        others += (row.date or row.payment_date for _, row in self._rows(facts.Invoice))
        tiers = [[day for table, day in days if table in tier] for tier in (_METERED, _TRADED)]
        others += (day for table, day in days if table == "reported_credit")
        self.newest_days: list[date] = [max(each) for each in (*tiers, others) if each]
        """That of the volumes, of contracts and deals, and of the other records, if it has any."""

    def _rows(self, *models: type) -> list[tuple[str, Any]]:
        return [(f.name, row) for f in self._files for row in f.rows(*models) if not row.withdrawn]

    def _latest(self, model: type) -> dict[str, Any]:
        rows = sorted(self._rows(model), key=lambda r: (r[1].effective_from, r[1].issued_at))
        return {row.bm_unit: row for _, row in rows}

    def _parties(self, *tables: str) -> dict[str, str]:
        """Each with a file that names it."""
        own = self._heads.filter(col("table").is_in(tables))
        return dict(own.group_by("party").agg(col("file").last()).rows())

    def warnings(self, sees_everything: bool) -> Iterator[Caution]:
        """Files for a deployment are only a part of what it holds, so they are not compared."""
        # The templates by themselves are meant to be run. Beside real data they mislead.
        is_real = any(day > EXAMPLE_DAY for day in self.newest_days)
        for file, row in (*self._covers, *self._rows(facts.Parameter)) if is_real else ():
            if harm := harm_if_forgotten(row):
                yield Caution(harm, isinstance(row, facts.Parameter), file, row.table, public=harm)
        yield from self._cover_out_of_order()
        if sees_everything:
            yield from map(Caution, chain(self._mistyped(), self._sizes(), self._placeholders()))

    def _cover_out_of_order(self) -> Iterator[Caution]:
        """A cut that is added to the foot of a file with the wrong year never comes into force."""
        listed: dict[tuple[str, str], list[facts.Cover]] = defaultdict(list)
        for file, row in self._rows(facts.Cover):
            listed[file, row.party].append(row)
        for (file, party), (*above, last) in listed.items():
            days = [row.effective_from for row in above]
            is_newest_first = above[1:] and days == sorted(days, reverse=True)
            latest = max(above, key=lambda row: row.effective_from, default=last)
            is_backdated = last.effective_from < latest.effective_from - LONG_BEFORE
            if is_backdated and last.cover_gbp < latest.cover_gbp and not is_newest_first:
                said = f"{file} ends with a lower cover total for {party}, dated "
                said += f"{uk_date(last.effective_from)}, before the one above it. If that date is "
                said += "right, put the rows in order of date."
                yield Caution(said, True, file, facts.Cover.table, party)

    def _mistyped(self) -> Iterator[str]:
        covered = self._parties("cover", "cover_instruments")
        real = self._parties("units", "reallocations").keys()
        known = real | self._parties(*_TRADED, "reported_credit").keys()
        for party in sorted(covered.keys() - known) if known else ():
            # A party that has no cover of its own is the likelier meaning.
            uncovered = get_close_matches(party, known - covered.keys(), 1)
            (nearest,) = uncovered or get_close_matches(party, known, 1, cutoff=0)
            nearest += "" if nearest in covered else ", which has no cover and is not assessed"
            said = f"{covered[party]} gives cover for {party}, which has no units, contracts or"
            yield f"{said} deals. If that is mistyped, the nearest party id is {nearest}."
        for party, file in sorted(self._parties("deals", "invoices").items()):
            if (close := get_close_matches(party, real | covered.keys(), 1)) not in ([], [party]):
                said = f"{file} has rows for {party}, which has no units or cover"
                yield f"{said}. If that is mistyped, the nearest party id is {close[0]}."
        if unknown := sorted(self._declared.keys() - self._units.keys()):
            yield f"{some(unknown)}: declared, but in no table of units, so not used."
        leads = {name: unit.party for name, unit in self._units.items()}
        whose = col("bm_unit").replace_strict(leads, default=col("party"), return_dtype=pl.String)
        days = self._heads.remove(table="invoices").group_by(whose)
        firsts = dict(days.agg(pl.coalesce("date", "start").min()).rows())
        for file, row in self._covers:
            day, first = uk_date(row.effective_from), firsts.get(row.party)
            # Instruments are kept for years.
            if first and (first - day).days > 366 * (1 if isinstance(row, facts.Cover) else 5):
                said = f"{file} dates cover for {row.party} from {day}, long before its first data"
                yield f"{said} on {first}. Is the year a typo?"

    def _sizes(self) -> Iterator[str]:
        """Of volumes, contracts and deals, against the capability of their party's units."""
        unit_mw = {n: _capability_mw(u, self._declared.get(n)) for n, u in self._units.items()}
        account_mw, slips = defaultdict[Any, float](float), defaultdict[Any, list[str]](list)
        for name, unit in self._units.items():
            account_mw[unit.party, unit.account] += unit_mw[name]
        by_party: dict[Any, Any] = defaultdict(lambda: np.zeros(2))  # mean MW and capability
        key, stated = ["file", "table", "party", "bm_unit", "account"], col("periods") > 0
        means = self._heads.filter(stated).group_by(key, maintain_order=True)
        mean_mw = 2 * pl.sum("mwh") / pl.sum("periods")
        for file, table, party, name, account, mw in means.agg(mean_mw).rows():
            # A trader or a generator may hold any position, but a supplier buys what it takes.
            if size := unit_mw.get(name) or min(account_mw[party, account], 0):
                by_party[file, table, party or self._units[name].party] += mw, size
        for (file, table, party), (mw, size) in by_party.items():
            said = f"{party} ({mw:,.6g} MW on average against {size:,.6g} MW)"
            times = abs(mw / size) if size else 0
            if mw * size < 0 and times > _LEAST_OPPOSITE_SHARE:
                negative = "Import" if table == "volumes" else "A purchase"
                slip = f"have the opposite sign to its capability. {negative} must be negative."
                slips[file, table, slip].append(said)
            if times > _TIMES_TOO_FAR or size < 0 < times < 1 / _TIMES_TOO_FAR:
                slips[file, table, _TOO_LARGE if times > 1 else _TOO_SMALL].append(said)
        deals = self._heads.filter(table="deals").with_columns(mw=pl.coalesce("mw", 2 * col("mwh")))
        largest = deals.group_by("file", "party").agg(col("mw", "deal_id").max_by("mw"))
        for file, party, mw, deal_id in sorted(largest.rows()):
            size = abs(account_mw[party, "P"]) + abs(account_mw[party, "C"])
            if mw > _TIMES_TOO_FAR * size > 0:
                slips[file, "deals", _TOO_LARGE].append(f"{party} ({mw:,.6g} MW in {deal_id})")
        for (file, table, slip), parties in slips.items():
            yield f"{file}: the {table} of {some(parties, 3)} {slip}"

    def _placeholders(self) -> Iterator[str]:
        days: dict[str, set[str]] = defaultdict(set)
        for file, row in self._rows(facts.Prices):
            if odd := placeholder_periods(np.array([row.ssp, row.sbp], float)):
                days[file].add(f"{row.date} periods {spans(odd)}")
        for file, own in days.items():
            said = f"{file} has prices that look like placeholders: {some(sorted(own), 3)}. They"
            yield f"{said} were used as given. Leave a price that is not yet published empty."


def _capability_mw(unit: facts.Unit, declared: facts.Declaration | None) -> float:
    """Roughly. It is 0 if unknown, and for an interconnector, which flows either way."""
    if unit.interconnector:
        return 0
    if unit.account == "P" or (unit.working_day_mw is not None and not declared):
        return unit.working_day_mw or 0
    return -abs((declared or unit).dc_mw or 0) * ((declared or unit).working_day_calf or 0.5)
