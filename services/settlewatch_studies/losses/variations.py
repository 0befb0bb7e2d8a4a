"""The paper's nine variations of loss factors, and the user's own, applied to one group's day."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np

from settlewatch.events.facts import LossClass, LossFactor
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.correction.factors import Uncorrected
from settlewatch.rules.correction.loss_calendar import by_clock_time, in_other_year, other_season
from settlewatch.rules.correction.losses import Baseline
from settlewatch.rules.exact import Series
from settlewatch.runtime.factset import FactSet

SEASONS, REPLACEMENT = "7", "replacement"
PAPER_TITLES = {
    "1": "All losses up",
    "2": "All losses down",
    "3": "Site-specific losses up",
    "4": "Site-specific losses down",
    "5": "Export losses up",
    "6": "Export losses down",
    SEASONS: "Seasons swapped",
    "8": "HV up, LV down",
    "9": "HV down, LV up",
}


@dataclass(frozen=True)
class Lacking:
    """Why a variation cannot be made."""

    cause: str
    examples: Sequence[str] = ()


def loss_factors(facts: FactSet, loss_class: tuple[str, str], day: date) -> Series:
    held = facts.day(LossFactor, *loss_class, day)
    return Series.unknown(periods_in(day)) if held is None else held["llf"]


class Variations:
    def __init__(
        self, facts: FactSet, scales: Sequence[Decimal], replacement: FactSet | None
    ) -> None:
        self._facts, self._replacement = facts, replacement
        self._scales = {f"scale_{scale.normalize():f}": scale for scale in scales}
        self._classes = {(row.distributor, row.llfc): row for row in facts.records(LossClass)}
        self.titles = PAPER_TITLES | {
            name: f"All losses times {scale}" for name, scale in self._scales.items()
        }
        if replacement is not None:
            self.titles[REPLACEMENT] = "Replacement factors"

    def of(self, baseline: Baseline, day: date) -> Iterator[tuple[str, Uncorrected | Lacking]]:
        parameters = baseline.day.parameters
        up, down = parameters.loss_scale_up, parameters.loss_scale_down
        every_line = np.ones(len(baseline.day.lines), np.bool_)
        for name, scale in {"1": up, "2": down, **self._scales}.items():
            yield name, baseline.scaled(every_line, scale)
        yield from self._by_class(baseline, "358", up)
        yield from self._by_class(baseline, "469", down)
        yield SEASONS, self._swapped(baseline, day)
        if self._replacement is not None:
            yield REPLACEMENT, _replaced(baseline, day, self._replacement)

    def _by_class(
        self, baseline: Baseline, names: Sequence[str], scale: Decimal
    ) -> Iterator[tuple[str, Uncorrected | Lacking]]:
        used = [line.loss_class for line in baseline.day.lines]
        if unknown := [" ".join(name) for name in set(used) - self._classes.keys()]:
            lacking = Lacking("the loss classes table has no row for", unknown)
            yield from ((name, lacking) for name in names)
            return
        voltage = np.array([self._classes[name].voltage for name in used])
        direction = np.array([self._classes[name].direction for name in used])
        site_specific, export, voltages = names
        yield site_specific, baseline.scaled(voltage == "SSP", scale)
        yield export, baseline.scaled(direction == "export", scale)
        shifted = baseline.shifted(voltage == "HV", voltage == "LV", scale)
        yield voltages, shifted or Lacking("there are no LV losses to scale")

    def _swapped(self, baseline: Baseline, day: date) -> Uncorrected | Lacking:
        other = other_season(day)
        swapped = _each_line(baseline, lambda name: _borrowed(self._facts, name, other, day))
        return baseline.replaced(swapped) or Lacking("loss factors are lacking for", [str(other)])


def _replaced(baseline: Baseline, day: date, replacement: FactSet) -> Uncorrected | Lacking:
    """The replacement's factors for the day, else for the like day of next year or of last."""

    def offered(name: tuple[str, str]) -> Series:
        days = (day, in_other_year(day, 1), in_other_year(day, -1))
        found = (_borrowed(replacement, name, other, day) for other in days)
        return next((llf for llf in found if llf.known.any()), Series.unknown(periods_in(day)))

    new = _each_line(baseline, offered)
    merged = [llf.otherwise(line.llf) for llf, line in zip(new, baseline.day.lines, strict=True)]
    varied = baseline.replaced(merged) if any(llf.known.any() for llf in new) else None
    return varied or Lacking("the replacement has no factors for the classes used, within a year")


def _borrowed(facts: FactSet, name: tuple[str, str], other: date, day: date) -> Series:
    llf = loss_factors(facts, name, other)
    return llf if other == day else by_clock_time(llf, of=other, for_day=day)


def _each_line(baseline: Baseline, llf: Callable[[tuple[str, str]], Series]) -> list[Series]:
    once = cache(llf)
    return [once(line.loss_class) for line in baseline.day.lines]
