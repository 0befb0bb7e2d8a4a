"""Short ways to write a file and read it."""

from dataclasses import dataclass
from datetime import UTC, datetime

from settlewatch.events.facts import SettlementRun
from settlewatch_ingest.outcomes import Refusal
from settlewatch_ingest.reading import read

ISSUED = datetime(2025, 12, 1, tzinfo=UTC)
VOLUMES = "bm_unit,date,run,period,mwh\n"
KEYS, KEY = "bm_unit,date,run", "U,2025-06-10,II"
LONG, ROW = f"{KEYS},period", f"{KEY},5"


@dataclass
class Found:
    facts: list
    runs: list
    refusals: list

    @property
    def fact(self):
        assert self.refusals == []
        (only,) = self.facts
        return only

    @property
    def refusal(self):
        (only,) = self.refusals
        return str(only)

    @property
    def whole_refusal(self):
        assert self.facts == self.runs == []
        assert self.refusals[-1].whole
        return str(self.refusals[-1])

    def of(self, model):
        return [fact for fact in self.facts if type(fact) is model]


def found_in(*paths, **options):
    found = Found([], [], [])
    for item in read(paths, **options):
        kinds = {Refusal: found.refusals, SettlementRun: found.runs}
        kinds.get(type(item), found.facts).append(item)
    return found


def stated(values):
    """{period: value}"""
    return {period: value for period, value in enumerate(values, 1) if value is not None}


def wide(day, values, columns=None):
    headings = ",".join(map(str, columns or range(1, len(values) + 1)))
    return f"{KEYS},{headings}\nU,{day},II,{','.join(map(str, values))}\n"


def flow(kind, *records, to="GOLD"):
    """A synthetic flow. Its checksum is worked out here, apart from the reader's."""
    lines = [f"AAA|{kind}|D|20250401101500|SA|UKDC|BP|{to}|1|OPER|", *records]
    total = 0
    for line in map(str.encode, lines):
        for start in range(0, len(line), 4):
            total ^= int.from_bytes(line[start : start + 4].ljust(4, b"\0"), "big")
    return "\n".join([*lines, f"ZZZ|{len(lines) + 1}|{total}|", ""])


def d0265(*records):
    lines = ["ZHD||D0265001|R|LOND|G|CAPG|20241001140406||||OPER", *records]
    return "\n".join([*lines, f"ZPT|{len(lines) + 1}|1", ""])
