"""The five ways in which P253 estimates a unit's II volume from its GSP Group's take.

G is the day's II take; G' and QM' are a reference day's take and volumes. Takes are in Wh, import
positive; volumes are in kWh, export positive. Each estimate is rounded once, at the end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce

import numpy as np

from settlewatch.rules.estimation.volumes import GroupVolumes, Reference
from settlewatch.rules.exact import KWH, WH, Ints, Mask, Series, divide, product, total
from settlewatch.rules.parameters import Method, Parameters

_WH_PER_KWH = WH // KWH


@dataclass(frozen=True, eq=False)
class Estimates:
    """In kWh, with a row for each unit and a column for each period."""

    units: tuple[str, ...]
    methods: dict[Method, Series]
    exploded: dict[Method, Mask]
    """For a method that divides by reference takes, the periods in which they are near zero."""
    passed_on: Series
    near_zero: Mask
    """The periods in which the chosen method or `proportional` has exploded."""


@dataclass(frozen=True)
class Score:
    error_kwh: int
    actual_kwh: int


def estimate(
    take: Series, references: Sequence[Reference | None], parameters: Parameters
) -> Estimates | None:
    """Every method's estimates. `references` are newest first, and match `take` by period."""
    first = references[0]
    if first is None:
        return None
    units, volumes = first.volumes.units, first.volumes
    whole = is_whole_group(first, parameters.whole_group_percent)
    gross = Series(volumes.imported.values + volumes.exported.values, volumes.imported.known)
    size = Series(abs(volumes.net.values), volumes.net.known)

    def is_near_zero(days: Sequence[Reference]) -> Mask:
        return _is_near_zero(take, days, whole, parameters.near_zero_ratio)

    methods: dict[Method, Series] = {"proportional": share_of_take(take, [first])}
    exploded: dict[Method, Mask] = {"proportional": is_near_zero([first])}
    if len(held := [day for day in references if day]) == len(references):
        weeks = [Reference(day.take, day.volumes.for_units(units)) for day in held]
        methods["five_week_mean"] = mean_share_of_take(take, weeks)
        methods["five_week_total"] = share_of_take(take, weeks)
        exploded["five_week_mean"] = reduce(np.logical_or, (is_near_zero([day]) for day in held))
        exploded["five_week_total"] = is_near_zero(held)
    methods["issue_38"] = share_of_change(take, first, size, whole)
    methods["issue_38_gross"] = share_of_change(take, first, gross, whole)

    passed_on = pass_on(parameters.estimation_method, methods, exploded)
    near_zero = exploded["proportional"] | exploded.get(parameters.estimation_method, False)
    return Estimates(units, methods, exploded, passed_on, near_zero)


def pass_on(
    chosen: Method, methods: Mapping[Method, Series], exploded: Mapping[Method, Mask]
) -> Series:
    """The chosen method's estimate, else `proportional`, but never one that has exploded."""
    nothing = np.zeros_like(next(iter(methods.values())).known)
    passed_on = Series(nothing.astype(np.int64), nothing)
    for method in (chosen, "proportional"):
        if series := methods.get(method):
            safe = series.known & ~exploded.get(method, nothing)
            passed_on = passed_on.otherwise(Series.where(safe, series.values))
    return passed_on


def share_of_take(take: Series, days: Sequence[Reference]) -> Series:
    """G x sum QM' / sum G': `proportional` over one day, and `five_week_total` over five."""
    volumes = total(np.array([day.volumes.net.values for day in days]))
    takes = total(np.array([day.take.values for day in days]))
    return _quotient(product(take.values, volumes), takes, _all_stated(take, days))


def mean_share_of_take(take: Series, days: Sequence[Reference]) -> Series:
    """`five_week_mean`: G x the mean of QM' / G'."""
    # Over the product of the takes, as a common denominator, nothing is rounded early.
    takes = [day.take.values for day in days]
    numerator = np.zeros(days[0].volumes.net.values.shape, object)
    for n, day in enumerate(days):
        others = product(take.values, *takes[:n], *takes[n + 1 :])
        numerator += day.volumes.net.values.astype(object) * others.astype(object)
    return _quotient(numerator, product(len(days), *takes), _all_stated(take, days))


def share_of_change(take: Series, day: Reference, weight: Series, whole: Mask) -> Series:
    """The Issue 38 methods: QM' - (G - G') x weight / sum of weights."""
    net = day.volumes.net
    denominator = product(total(weight.values), _WH_PER_KWH)
    change = product(take.values - day.take.values, weight.values)
    weighted = (weight.known == net.known).all(axis=0)
    known = _all_stated(take, [day]) & whole & weighted
    return _quotient(product(net.values, denominator) - change, denominator, known)


def is_whole_group(day: Reference, tolerance_percent: Decimal) -> Mask:
    """The periods in which the volumes held account for the take."""
    net = day.volumes.net.values
    gap_wh = abs(product(total(net), _WH_PER_KWH) + day.take.values)
    size_wh = product(total(abs(net)), _WH_PER_KWH)
    return ~_exceeds(product(gap_wh, 100), tolerance_percent, size_wh)


def score(estimates: Estimates, actual: GroupVolumes) -> dict[Method, Score]:
    """Each method over the units and periods that have both its estimate and an actual."""
    net = actual.for_units(estimates.units).net
    scores: dict[Method, Score] = {}
    for method, series in estimates.methods.items():
        if (both := series.known & net.known).any():
            error, size = abs(series.values - net.values)[both], abs(net.values)[both]
            scores[method] = Score(int(total(error)), int(total(size)))
    return scores


def import_and_export_kwh(volumes: GroupVolumes) -> tuple[int, int]:
    """A group's totals. A volume that states neither counts as one or the other, by its sign."""
    net, split = volumes.net.values, volumes.imported.known
    imported = np.where(split, volumes.imported.values, np.maximum(-net, 0))
    exported = np.where(split, volumes.exported.values, np.maximum(net, 0))
    return int(total(imported.ravel())), int(total(exported.ravel()))


def _is_near_zero(take: Series, days: Sequence[Reference], whole: Mask, ratio: Decimal) -> Mask:
    sizes = np.array([total(abs(day.volumes.net.values)) for day in days])
    size_wh = product(total(sizes), _WH_PER_KWH)
    reference_wh = abs(total(np.array([day.take.values for day in days])))
    # One supplier's volumes say little of the size of the group, but today's take does.
    dwarfed = ~whole & _exceeds(product(abs(take.values), len(days)), ratio, reference_wh)
    stated = reduce(np.logical_and, (day.take.known for day in days), take.known)
    return stated & (_exceeds(size_wh, ratio, reference_wh) | dwarfed)


def _exceeds(values: Ints, ratio: Decimal, base: Ints) -> Mask:
    top, bottom = ratio.as_integer_ratio()
    return np.asarray(product(values, bottom) > product(base, top), np.bool_)


def _all_stated(take: Series, days: Sequence[Reference]) -> Mask:
    return reduce(np.logical_and, (day.volumes.net.known for day in days), take.known)


def _quotient(numerator: Ints, denominator: Ints, known: Mask) -> Series:
    usable = np.asarray(denominator != 0, np.bool_)
    return Series.where(known & usable, divide(numerator, np.where(usable, denominator, 1)))
