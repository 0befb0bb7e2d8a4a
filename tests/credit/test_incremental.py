from dataclasses import replace
from datetime import date

import pytest

from settlewatch.events.facts import Declaration, Unit
from settlewatch.events.results.credit import Indebtedness
from settlewatch.rules.calendar import DAY, days_from
from settlewatch_credit.stages import Stage
from tests import builders as b
from tests.credit.supplier import FIRST, SERVICES, TODAY, hedged

RESTATED = date(2024, 5, 20)


def keys_computed_after(row, services=SERVICES):
    computed = {"imbalance": [], "credit": []}

    def watched(service):
        def compute(state, keys):
            computed[service.name] += keys
            return service.compute(state, keys)

        return replace(service, compute=compute)

    neighbour = [b.unit("V", "BOB"), *(b.volume("V", d, -1) for d in days_from(FIRST, TODAY))]
    host = b.drained([watched(service) for service in services], [*hedged(), *neighbour])
    for keys in computed.values():
        keys.clear()
    host.publish([row])
    host.drain()
    return computed


@pytest.mark.slow
def test_one_restated_volume_recomputes_only_its_day_and_the_windows_that_hold_it():
    computed = keys_computed_after(b.volume("U", RESTATED, {7: -10.5}, at=1))

    def days(stage):
        return [date.fromisoformat(day) for _, each, day in computed["credit"] if each == stage]

    assert [(day, party) for day, _, party in computed["imbalance"]] == [(str(RESTATED), "ANN")]
    assert {party for party, _, _ in computed["credit"]} == {"ANN"}
    assert days(Stage.CHARGES) == [RESTATED]
    assert days(Stage.ASSESSMENT) == []
    assert days(Stage.INDEBTEDNESS) == [*days_from(RESTATED, RESTATED + 21 * DAY)]
    assert days(Stage.POSITION) == [*days_from(RESTATED, RESTATED + 28 * DAY)]


@pytest.mark.slow
def test_the_same_value_again_recomputes_nothing():
    assert keys_computed_after(b.volume("U", RESTATED, -10, at=1)) == {
        "imbalance": [],
        "credit": [],
    }


@pytest.mark.parametrize(
    ("row", "redone"),
    [
        (b.parameter("cap", 77, at=1), {Stage.INDEBTEDNESS}),
        (b.unit("W", "ANN"), {Stage.ASSESSMENT}),
    ],
    ids=["a parameter", "a unit"],
)
def test_reference_data_redoes_only_the_stages_that_it_bears_on(row, redone):
    stages = {stage for _, stage, _ in keys_computed_after(row, SERVICES[-1:])["credit"]}
    assert stages & {Stage.ASSESSMENT, Stage.CHARGES, Stage.INDEBTEDNESS} == redone
    assert Stage.POSITION in stages


@pytest.mark.parametrize("withdrawn", [False, True])
def test_a_late_declaration_leaves_no_earlier_day_as_it_stood(withdrawn):
    """Its being held decides whether a registration without MW takes them from its capacity."""
    unit = b.unit("U", "ANN", dc_mw=60, working_day_calf=0.5, non_working_day_calf=0.5)
    declared = b.fact(Declaration, bm_unit="U", effective_from=date(2024, 9, 1), dc_mw=70)
    rows = [unit, *(row for row in hedged() if not isinstance(row, Unit)), declared]
    if withdrawn:
        rows.append(declared.model_copy(update={"withdrawn": True, "issued_at": b.issued(5)}))
    late = b.drained(SERVICES, rows[:-1])
    late.publish(rows[-1:])
    late.drain()
    assert late.results.figures() == b.drained(SERVICES, rows).results.figures()


def test_the_papers_worked_figure_revises_40_000_mwh_to_50_000():
    rows = [b.parameter("cap", 100), b.unit("U", "ANN"), b.prices(FIRST, 40)]
    for run, mwh in [("II", -100_000), ("SF", -110_000)]:
        rows += [b.volume("U", FIRST, [mwh] + [0] * 47, run), b.settled(FIRST, run)]
    row = b.drained(SERVICES, rows).results.get(Indebtedness, "ANN", FIRST)
    assert (row.indebtedness_mwh, row.understated_mwh, row.revised_mwh) == (40_000, 10_000, 50_000)
