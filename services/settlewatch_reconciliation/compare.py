"""Sets each figure that Elexon reported for a subject's day beside our own."""

from collections.abc import Iterator, Sequence
from datetime import date

from settlewatch.events.results.reconciliation import Agreement, Reconciliation
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime import reference
from settlewatch.runtime.state import State
from settlewatch_reconciliation import ours, reported
from settlewatch_reconciliation.figures import MEASURES


def comparisons(state: State, subject: str, day: date) -> Iterator[Reconciliation]:
    parameters = reference.parameters(state).on(day)
    statements = list(reported.of_group(state, subject, day))
    if parameters.reports_on(subject):
        statements += reported.of_party(state, subject, day)
    for theirs in statements:
        own = ours.held(state, subject, day, theirs.figure, theirs.run, theirs.account)
        yield compare(subject, day, theirs, own, parameters)


def compare(
    subject: str, day: date, theirs: reported.Statement, own: ours.Ours, parameters: Parameters
) -> Reconciliation:
    measure = MEASURES[theirs.figure]
    tolerance = measure.tolerance(parameters)
    values = own.figures.get(theirs.figure) or [None] * len(theirs.values)
    pairs = zip(values, theirs.values, strict=True)
    differences = [None if a is None or b is None else a - b for a, b in pairs]
    compared = [difference for difference in differences if difference is not None]
    limit = int(tolerance * measure.scale)
    differing = sum(abs(difference) > limit for difference in compared)
    stated = len(theirs.values) - theirs.values.count(None)

    status: Agreement = "differs" if differing else "matches"
    notes = [own.note] if own.note else []
    if len(compared) < stated:
        if not differing:
            status = "partly_compared" if compared else "not_compared"
        if compared or not notes:
            notes.append(f"we lack {stated - len(compared)} of the {stated} values reported")

    def natural(numbers: Sequence[float | None]) -> list[float | None]:
        return [None if n is None else n / measure.scale for n in numbers]

    return Reconciliation(
        subject=subject,
        date=day,
        figure=theirs.figure,
        run=theirs.run,
        account=theirs.account,
        status=status,
        ours=natural(values),
        reported=natural(theirs.values),
        difference=natural(differences),
        largest_difference=max(compared, key=abs) / measure.scale if compared else None,
        tolerance=float(tolerance),
        compared=len(compared),
        differing=differing,
        missing=own.missing,
        note="; ".join(notes),
    )
