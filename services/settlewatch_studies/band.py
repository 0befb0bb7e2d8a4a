"""The band study: what a Trading Neutrality Band would do, after Elexon's report on P26."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from settlewatch.rules.parameters import Reader, read_by
from settlewatch.rules.studies.band import MarketDay
from settlewatch.runtime.factset import FactSet
from settlewatch_studies import band_cashflows, band_prices, band_sizes
from settlewatch_studies.report import Report, StudyError

_GAPS = {
    "incomplete": "Periods in which a party lacks volumes are left out, on {days}.",
    "incomplete_market": "The whole market's residuals need every party's volumes, so periods "
    "are left out on {days}. Set whole_market=false to study the other parties.",
    "units": "Volumes of BM Units that are not registered are left out, on {days}.",
    "prices": "Periods without system prices are left out, on {days}.",
    "contracts": "Absent contracts count as zero, which overstates imbalance, on {days}.",
    "volumes": "Units with a capability but no volume count as zero, on {days}.",
    "loss_multipliers": "Absent loss multipliers count as 1, on {days}.",
    "residual_rates": "Residuals are left out of some periods, on {days}: they need that run's "
    "residual rates, or whole_market=true.",
}


@dataclass
class Settled:
    """The days that could be settled, and for each want of an input the days that it touched."""

    days: list[MarketDay] = field(default_factory=list)
    gaps: dict[str, set[date]] = field(default_factory=dict)


def study(facts: FactSet, settled: Settled) -> Report:
    methods = band_prices.neutral_prices(facts)
    if not methods:
        raise StudyError("the band study needs system prices (date, period, ssp, sbp)")
    parameters = facts.parameters
    cashflows = band_cashflows.Cashflows(settled.days, parameters)
    sizes = band_sizes.Sizes(settled.days, parameters)
    gaps = {**settled.gaps, "residual_rates": cashflows.days_without_residuals}
    missing = [text.format(days=_span(sorted(gaps[n]))) for n, text in _GAPS.items() if gaps.get(n)]
    if not cashflows.parties:
        missing.append("Cashflows and sizes of imbalance need units, volumes and contracts.")
    return Report(
        name="band",
        title="Trading Neutrality Band study",
        findings=[*cashflows.findings(), *sizes.findings(), *band_prices.findings(methods)],
        sections=[
            *cashflows.sections(),
            sizes.section(),
            band_prices.section(methods, settled.days, parameters),
        ],
        parameters=read_by(Reader.BAND_STUDY),
        missing=[*missing, *band_prices.missing(methods)],
    )


def _span(days: Sequence[date]) -> str:
    return f"{len(days):,} days from {days[0]} to {days[-1]}" if days[1:] else str(days[0])
