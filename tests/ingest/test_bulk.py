import random

import pytest

from settlewatch_ingest.tables import bulk, delimited

HEADER = "note,bm_unit,date,run,period,mwh,tlm,trading_unit_direction,issued_at,withdrawn"
ODD_CELLS = [
    *("", " ", "x", "n/a", "nan", "inf", "0", "-0", "49", "1e3", "1.234", '"1,234"', '"1,5"', "7."),
    *("99999999", "£5", "\u22122", " u1 ", '"U2"', '"a""b"', "17/03/2025", "2098-01-01", "true"),
    *("# 1", "\ufeffU1", "sf", "1,2", "\0"),
]


def table(seed, delimiter, stray_quote=False):
    """Mostly clean rows, with repeats, clock changes and every sort of oddity among them."""
    pick = random.Random(seed)
    lines = [HEADER.replace(",", delimiter)]
    for _ in range(600):
        day = pick.choice(["2025-03-17", "2025-03-30", "2025-10-26"])
        numbers = [f"{pick.uniform(-900, 900):.3f}", pick.choice(["", "0.9875", "1.01"])]
        numbers = [n.replace(".", ",") if delimiter == ";" else n for n in numbers]
        cells = ["", f"U{pick.randrange(9)}", day, "II", str(pick.randint(1, 48)), *numbers]
        cells += [pick.choice(["1", "-1", ""]), pick.choice(["", "2025-11-01T00:00:00Z"]), ""]
        if pick.random() < 0.3:
            cells[pick.randrange(len(cells))] = pick.choice(ODD_CELLS)
        lines.append(delimiter.join(cells[: pick.choice([10] * 30 + [0, 4, 6])]))
    if stray_quote:
        lines[400] = f'"two\nlines"{lines[400]}'
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(9))
def test_the_fast_way_gives_the_same_facts_and_refusals(reading, monkeypatch, seed):
    text = table(seed, ",;\t"[seed % 3], stray_quote=seed > 5)
    slow = reading(text)
    taken, take = [], bulk.take

    def counting(table, days, lines, delimiter):
        left = take(table, days, lines, delimiter)
        taken.append(0 if left is None else len(lines) - len(left))
        return left

    monkeypatch.setattr(bulk, "take", counting)
    monkeypatch.setattr(delimited, "BULK_LINES", 1)
    monkeypatch.setattr(delimited, "BATCH_CHARACTERS", 1)
    fast = reading(text)
    assert sum(taken) > 100
    assert fast.refusals == slow.refusals != []
    assert sorted(map(repr, fast.facts)) == sorted(map(repr, slow.facts))


def test_the_fast_way_does_not_take_the_first_part_of_a_split_number(reading, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_LINES", 1)
    found = reading("bm_unit,date,run,period,mwh,\nU,1/3/25,II,1,1,250.5\nU,1/3/25,II,2,7.5,")
    assert found.facts[0].mwh[:2] == [None, 7.5]
    assert "mwh may be '1,250.5'" in found.refusal
