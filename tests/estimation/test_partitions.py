from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch_estimation.service import SERVICE
from settlewatch_estimation.volumes import VOLUMES
from tests.builders import drained, unit, volume
from tests.estimation.helpers import DAY, take, weeks_before

GROUPS = [f"_{letter}" for letter in "ABCDEFGHJKLMNP"]
REFERENCE = weeks_before(3)


def group(name, *bm_units):
    rows = [take(DAY, 12, group=name), take(REFERENCE, 6, "SF", name)]
    for bm_unit in bm_units:
        rows += [unit(bm_unit, "ANN", gsp_group=name), volume(bm_unit, REFERENCE, -3, "SF")]
    return rows


def market():
    rows = [row for name in GROUPS for row in group(name, f"2_{name}ANNE000", f"OWN{name}")]
    return sorted(rows, key=lambda row: row.topic)


def test_four_partitions_give_the_results_of_one():
    one, four = (drained([SERVICE], market(), partitions).results for partitions in (1, 4))
    assert [row.mwh[0] for row in four.rows(EstimatedVolume)] == [-6] * 28
    assert four.figures() == one.figures()


def test_each_partition_keeps_only_its_own_groups_supplier_units():
    engines = drained([SERVICE], market(), partitions=4).engines["estimation"]
    held = [VOLUMES.open(engine.state, REFERENCE, "SF").members() for engine in engines]
    named = [sum(name.startswith("2_") for name in names) for names in held]
    assert (sum(named), min(named), max(named)) == (14, 3, 4)


def test_a_unit_registered_outside_the_group_in_its_id_is_alerted_on_until_it_is_put_right():
    host = drained([SERVICE], group("_B", "2__AANNE000", "2__BANNE000"), partitions=4)
    (alert,) = host.results.rows(Alert)
    assert (alert.subject, alert.kind, "2__AANNE000." in alert.message) == (
        "_B",
        "data_suspect",
        True,
    )
    host.publish([unit("2__AANNE000", "ANN", gsp_group="_A", at=1)])
    host.drain()
    assert list(host.results.rows(Alert)) == []


def test_a_volume_that_comes_while_its_unit_is_briefly_elsewhere_is_not_lost():
    host = drained([SERVICE], [*group("_A", "OWN"), *group("_B", "OTHER")])
    host.publish([unit("OWN", "ANN", gsp_group="_B", at=1)])
    host.publish([volume("OWN", REFERENCE, -4, "SF", at=1)])
    host.publish([unit("OWN", "ANN", gsp_group="_A", at=2)])
    host.drain()
    assert host.results.get(EstimatedVolume, "_A", DAY, "OWN").mwh[0] == -8
