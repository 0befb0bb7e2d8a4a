"""`settlewatch check`: what files hold and lack, without computing or sending anything."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import TYPE_CHECKING

import typer

from settlewatch_cli.options import AsOf, FullExports, KnownAt, Paths, Sets

if TYPE_CHECKING:
    from settlewatch.runtime.factset import FactSet
    from settlewatch_ingest.contents import File

_GAPS_SHOWN = 8


def check(
    paths: Paths,
    as_of: AsOf = None,
    sets: Sets = None,
    known_at: KnownAt = None,
    full_export: FullExports = None,
) -> None:
    """Say what each file was taken for, what it covers, the gaps, and what a CCP still needs."""
    from settlewatch.rules.calendar import period_at
    from settlewatch.runtime.factset import FactSet
    from settlewatch_cli.files.inputs import Inputs

    inputs = Inputs(paths, sets, as_of, known_at=known_at, full_exports=full_export)
    inputs.shows_layouts = False  # each comes under its file
    held = FactSet(inputs.batches())
    for file in inputs.files:
        if file.about.format or file.refusals:
            _section(file.name, _about(file, held))
    _gaps_and_needs(held, period_at(inputs.clock().time)[0])
    raise typer.Exit(inputs.exit_status)


def _about(file: "File", held: "FactSet") -> Iterator[str]:
    from settlewatch.presentation.words import counted, day_spans, some
    from settlewatch_cli.files.inputs import offer

    if whole := [each for each in file.refusals if each.whole or not file.about.format]:
        yield "Not used"
        yield from offer(whole[-1].layout) if whole[-1].layout else ()
        return
    counts, withdrawals = Counter[str](), 0
    for facts in file.held:
        counts[facts.model.table] += len(facts.frame)
        withdrawals += int(facts.frame["withdrawn"].sum())
    tables = ", ".join(f"{t.replace('_', ' ')} {n:,}" for t, n in counts.items()) or "none"
    if withdrawals:
        tables += f" ({counted(withdrawals, 'withdrawal')})"
    names = "issued_at", "date", "run", "party", "bm_unit"
    issued, days, runs, parties, units = (
        sorted(file.heads[n].drop_nulls().unique()) for n in names
    )
    leads = {each.party for unit in units if days and (each := held.register.on(unit, max(days)))}
    lines = {
        "Taken for": file.about.format,
        "Facts": tables,
        "Days": day_spans(days),
        "Runs": some(runs),
        "Parties": some(parties or sorted(leads)),
        "Units": some(units),
        "Issued": " to ".join(
            f"{time:%Y-%m-%d %H:%M:%S} UTC" for time in sorted({*issued[:1], *issued[-1:]})
        ),
        "Ignored": some(file.about.ignored_columns),
        "Refused": counted(len(file.refusals), "row") if file.refusals else "",
    }
    yield from (f"{label + ':':11}{text}" for label, text in lines.items() if text)


def _gaps_and_needs(facts: "FactSet", day: date) -> None:
    from settlewatch.events.base import DayFact
    from settlewatch.events.topics import FACTS
    from settlewatch_ingest.needs import coverage, gaps, needs

    covered = {m: coverage(facts, m) for m in FACTS.values() if issubclass(m, DayFact)}
    lines = []
    for model, held in covered.items():
        table = model.table.replace("_", " ")
        found = list(gaps(table, held))
        lines += found[:_GAPS_SHOWN]
        if more := len(found[_GAPS_SHOWN:]):
            lines.append(f"{table}: and {more:,} more")
    _section("Gaps", lines or ["None"])
    _section(f"Still needed for a CCP on {day}", [*needs(facts, covered, day)] or ["Nothing"])


def _section(title: str, lines: Iterable[str]) -> None:
    from settlewatch_ingest.outcomes import printable

    typer.secho(printable(title), bold=True)
    typer.echo("".join(f"  {printable(line)}\n" for line in lines))
