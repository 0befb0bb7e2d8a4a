"""Short ways to write a GSP Group's days."""

from datetime import date, timedelta

from settlewatch.events import facts
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch_estimation.service import SERVICE
from tests.builders import clock, drained, fact, unit, volume

# A Wednesday with no holiday or clock change among its reference days.
DAY = date(2009, 10, 14)


def weeks_before(weeks, day=DAY):
    return day - timedelta(weeks=weeks)


def take(day, mwh, run="II", group="_A", **more):
    return fact(facts.Take, gsp_group=group, date=day, run=run, take_mwh=mwh, **more)


def units(count, group="_A", **more):
    return [unit(f"BMU{n}", f"P{n}", gsp_group=group, **more) for n in range(1, count + 1)]


def settled_day(day, take_mwh, volumes, run="SF", group="_A", **more):
    """A take, and the volumes of BMU1, BMU2..., each a net figure or (import, export)."""
    rows = [take(day, take_mwh, run, group, **more)]
    for n, mwh in enumerate(volumes, 1):
        split = {"import_mwh": mwh[0], "export_mwh": mwh[1]} if isinstance(mwh, tuple) else {}
        rows.append(volume(f"BMU{n}", day, mwh[1] - mwh[0] if split else mwh, run, **split, **more))
    return rows


def worked_example():
    """From "Explanation of Estimating Methods" in Elexon's P253 assessment analysis (2010)."""
    return [
        *units(3),
        take(DAY, 300),
        *settled_day(weeks_before(3), 100, [(700, 100), (800, 750), (50, 600)]),
        *settled_day(weeks_before(4), -100, [(500, 100), (700, 850), (50, 400)]),
        *settled_day(weeks_before(5), 200, [(900, 300), (900, 850), (50, 500)]),
        *settled_day(weeks_before(6), 250, [(900, 300), (800, 750), (50, 450)]),
        *settled_day(weeks_before(7), 150, [(700, 300), (700, 600), (50, 400)]),
    ]


def near_zero_example():
    """Example 2 of "What happens when GSP Group take tends to zero?" in the same paper."""
    reference = settled_day(weeks_before(3), 1, [-200, -100, 349, -50])
    return [*units(4), take(DAY, 800), *reference, clock(DAY)]


def run(rows):
    return drained([SERVICE], rows)


def estimates(host, method=None, day=DAY, period=1):
    """Each unit's estimate by one method, or as passed on."""
    rows = [row for row in host.results.rows(EstimatedVolume) if row.date == day]
    series = [row.methods.get(method) if method else row.mwh for row in rows]
    return [values and values[period - 1] for values in series]


def alerts(host):
    return [alert for alert in host.results.rows(Alert) if alert.kind == "take_near_zero"]


def table(report, file):
    """The rows that a study would write to a CSV file, by column name."""
    blocks = (block for section in report.sections for block in section.blocks)
    (found,) = (block for block in blocks if getattr(block, "file", None) == file)
    return [dict(zip((c.name for c in found.columns), row, strict=True)) for row in found.rows]
