"""An explanation, a forecast and a what-if, for the terminal."""

from collections.abc import Sequence
from datetime import datetime

from rich import box
from rich.console import Console
from rich.table import Table

from settlewatch.events.results.outlook import Forecast, Path
from settlewatch.outlook.explain import Explanation
from settlewatch.outlook.what_if import Outcome, WhatIf
from settlewatch.rules.calendar import LONDON, period_start
from settlewatch_cli.credit.summary import console


def when(instant: datetime) -> str:
    return f"{instant.astimezone(LONDON):%a %d %b %H:%M}"


def show_explanation(answer: Explanation, ahead: Forecast, label: str) -> None:
    out = console()
    out.print(
        f"{label}{answer.party}, {answer.date} period {answer.period}: CCP {answer.ccp:,.2f}%",
        style="bold",
    )
    out.print(
        f"{answer.indebtedness_mwh:,.3f} MWh at a CAP of £{answer.cap:,.2f} is "
        f"£{answer.indebtedness_gbp:,.2f}, against cover of £{answer.cover_gbp:,.2f}.\n"
    )
    days = _table("Day", "Kind", "Run", "MWh", "£", "Points", "Missing", figures=range(3, 6))
    for day in answer.days:
        run = f"{day.run or ''}{' (estimated)' * day.estimated}"
        figures = _figure(day.mwh, 3), _figure(day.gbp), _figure(day.ccp_points)
        days.add_row(f"{day.date:%a} {day.date}", day.kind, run, *figures, " ".join(day.missing))
    whole = _figure(answer.indebtedness_mwh, 3), _figure(answer.indebtedness_gbp)
    days.add_row("Total", "", "", *whole, _figure(answer.ccp), style="bold")
    out.print(days)

    if answer.previous_ccp is not None:
        out.print(
            f"\nSince the end of yesterday, when it was {answer.previous_ccp:,.2f}%", style="b"
        )
        for move in answer.moves:
            out.print(f"{move.ccp_points:+z9,.2f}  {move.description}", soft_wrap=True)

    out.print("\nForecast", style="bold")
    if ahead.central and ahead.stressed:
        paths = _table("", "Central", "Stressed", figures=range(1, 3))
        _compare(paths, _path(ahead.central, ahead), _path(ahead.stressed, ahead))
        out.print(paths)
        spare = ahead.withdrawable_gbp
        said = "not given while inputs are missing" if spare is None else f"£{spare:,.2f}"
        out.print(f"Cover that could be withdrawn: {said}.")
    _assumptions(out, ahead)


def show_what_if(answer: WhatIf, label: str) -> None:
    out = console()
    out.print(f"{label}{answer.party}, {answer.date} period {answer.period}\n", style="bold")
    table = _table("", "As it is", "What if", figures=range(1, 3))
    _compare(table, _outcome(answer.before), _outcome(answer.after))
    out.print(table)
    _assumptions(out, answer.after.forecast)


def _outcome(outcome: Outcome) -> dict[str, str]:
    ahead = outcome.forecast
    rows = {
        "CAP £/MWh": _figure(outcome.cap),
        "Cover £": _figure(outcome.cover_gbp),
        "Indebtedness MWh": _figure(outcome.indebtedness_mwh, 3),
        "CCP now %": _figure(outcome.ccp),
    }
    if ahead.central and ahead.stressed:
        rows |= _path(ahead.central, ahead)
        rows["Stressed peak %"] = _figure(ahead.stressed.peak_ccp)
        rows["Withdrawable £"] = _figure(ahead.withdrawable_gbp) or "unknown"
    return rows


def _path(path: Path, ahead: Forecast) -> dict[str, str]:
    breach = path.breach and when(period_start(path.breach.date, path.breach.period))
    return {
        "Peak CCP %": _figure(path.peak_ccp),
        "Peak on": f"{path.peak_date:%a %d %b}",
        "Breach": breach or ("already" if path.above_now else "none"),
        f"To lodge for {ahead.target_ccp:g}% £": _figure(path.lodge_gbp),
        "Lodge by": when(path.lodge_by) if path.lodge_by else "",
    }


def _compare(table: Table, left: dict[str, str], right: dict[str, str]) -> None:
    for name in left | right:
        if left.get(name) or right.get(name):
            table.add_row(name, left.get(name, ""), right.get(name, ""))


def _assumptions(out: Console, ahead: Forecast) -> None:
    out.print("\nThe forecast assumes" if ahead.central else "There is no forecast.", style="bold")
    for assumption in ahead.assumptions:
        out.print(f"  {assumption}", soft_wrap=True)
    if ahead.missing:
        out.print(f"Missing inputs: {', '.join(ahead.missing)}.")


def _table(*headings: str, figures: Sequence[int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index in figures else "left", overflow="fold")
    return table


def _figure(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:z,.{decimals}f}"
