"""What each file held, noted as its facts go by, for the checks that need to see every file."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from polars import col

from settlewatch.events.facts import Consumption, Contract, LossFactor, MeteredVolume, Prices
from settlewatch_ingest.outcomes import Caution, Facts, Outcome, Recognised, Refusal, values_of
from settlewatch_ingest.tables.columns import TIME

_NAMES = dict.fromkeys(
    ["file", "table", "party", "bm_unit", "account", "run", "deal_id"], pl.String
)
_DAYS = dict.fromkeys(["date", "start", "end"], pl.Date)
_SIZES = dict.fromkeys(["mw", "mwh", "periods"], pl.Float64)
_HEADS = pl.DataFrame(schema={**_NAMES, **_DAYS, **_SIZES, "issued_at": TIME, "withdrawn": bool})


class File:
    def __init__(self, about: Recognised) -> None:
        self.about, self.name, self.held = about, about.file, list[Facts]()
        self.heads = _HEADS
        """What its facts are about. Of volumes or contracts, `mwh` is the sum of `periods`."""
        self.later: list[Facts] = []
        """Those that were left out, as issued after `--known-at`."""
        self.undated: str | None = None
        """The table of any that were left out because of the file's modification time."""
        self.troubles: list[Refusal | Caution] = []
        """Its refusals, and the warnings that could change a CCP."""

    def add(self, facts: Facts) -> None:
        """A day's figures are too many to keep, except for prices."""
        self.held.append(facts if facts.model is Prices else Facts(facts.model, facts.frame))
        is_many = facts.model in (Consumption, LossFactor)  # They differ only in their classes.
        own = facts.frame.select(name for name in _HEADS.columns if name in facts.frame)
        own = own.with_columns(file=pl.lit(self.name), table=pl.lit(facts.model.table))
        if facts.model in (MeteredVolume, Contract) and "mwh" in facts.figures:
            is_stated = ~np.isnan(days := facts.figures["mwh"])
            sums = {"mwh": days.sum(1, where=is_stated), "periods": is_stated.sum(1, float)}
            own = own.with_columns(**sums)
        self.heads = pl.concat([self.heads, own.unique() if is_many else own], how="diagonal")

    def rows(self, *models: type, later: bool = False) -> list[Any]:
        """Its facts of these models, which for a day's figures only prices can give."""
        every = (*self.held, *self.later) if later else self.held
        return [row for facts in every if facts.model in models for row in facts.batch().rows()]

    @property
    def refusals(self) -> list[Refusal]:
        return [each for each in self.troubles if isinstance(each, Refusal)]


def heads_of(files: Iterable[File]) -> pl.DataFrame:
    return pl.concat([_HEADS, *(file.heads for file in files)])


def noting(
    files: list[File], outcomes: Iterable[Outcome], known_at: datetime | None = None
) -> Iterator[Outcome]:
    """Adds to `files`, and passes everything on but the facts issued after `known_at`."""
    current = File(Recognised("", ""))
    for found in outcomes:
        if isinstance(found, Recognised):
            files.append(current := File(found))
        elif isinstance(found, Facts):
            if known_at:
                later = Facts(found.model, found.frame).where(col("issued_at") > known_at)
                current.later.append(later)
                if current.about.modified_at in values_of(later.frame["issued_at"].unique()):
                    current.undated = found.model.table
                found = found.where(col("issued_at") <= known_at)
            current.add(found)
        elif isinstance(found, Refusal) or (isinstance(found, Caution) and found.doubt):
            name = found.file or current.name
            if not (file := next((each for each in reversed(files) if each.name == name), None)):
                files.append(file := File(Recognised(name, "")))
            file.troubles.append(found)
        yield found
