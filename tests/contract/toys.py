"""Two small services, one feeding the other, that use every feature a host must provide."""

from dataclasses import replace
from datetime import date

from settlewatch.events.facts import Contract, Cover
from settlewatch.events.results.credit import Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.runtime.facts import DayTable, RecordTable, live
from settlewatch.runtime.service import Service, each_key, each_row
from settlewatch.runtime.state import Table

CONTRACTS = DayTable(Contract, by=("date",))
COVER = RecordTable(Cover, member=("party",))
PARTIES = Table.of("parties", bool)
CHARGES = Table.of("charges", float)


def merge_facts(state, row):
    if isinstance(row, Cover):
        days = PARTIES.open(state, row.party).members() if COVER.merge(state, row) else []
        return [(day, row.party) for day in days]
    PARTIES.open(state, row.party).put(str(row.date), True)
    return [(str(row.date), row.party)]


def charge_a_day(state, key):
    """A pound for each MWh sold, less the party's cover."""
    day, party = key
    sold = CONTRACTS.open(state, day).get(f"{party}\x1fC")["mwh"]
    if sold.known.any():
        cover_gbp = sum(row.cover_gbp for row in live(COVER.open(state), party))
        charges_gbp = int(sold.values[sold.known].sum()) / 1000 - cover_gbp
        yield DailyCharges(party=party, date=day, run="II", charges_gbp=charges_gbp)


def merge_charges(state, row):
    CHARGES.open(state, row.party).put(str(row.date), row.charges_gbp)
    return [(row.party,)]


def total_a_party(state, key):
    if days := dict(CHARGES.open(state, *key).items()):
        last = date.fromisoformat(max(days))
        yield Indebtedness(party=key[0], date=last, days=len(days), charges_gbp=sum(days.values()))


def never_finish(state, key):
    while True:
        pass


CHARGER = Service(
    "charger",
    reads=(Contract, Cover),
    publishes=(DailyCharges,),
    key=lambda row: None if isinstance(row, Cover) else str(row.date),
    merge=each_row(merge_facts, CONTRACTS),
    compute=each_key(charge_a_day),
)
TOTALLER = Service(
    "totaller",
    reads=(DailyCharges,),
    publishes=(Indebtedness,),
    key=lambda row: row.party,
    merge=each_row(merge_charges),
    compute=each_key(total_a_party),
)
ENDLESS = replace(CHARGER, compute=each_key(never_finish))
TOYS = ["tests.contract.toys:CHARGER", "tests.contract.toys:TOTALLER"]


def sale(party, day, mwh, issued=1, **more):
    """`mwh` in the first period of a day of January 2024, or a list for the first few."""
    values = mwh if isinstance(mwh, list) else [mwh]
    return Contract(
        party=party,
        account="C",
        date=date(2024, 1, day),
        mwh=values + [None] * (48 - len(values)),
        issued_at=f"2024-03-{issued:02}T00:00:00Z",
        **more,
    )


def cover(party, pounds):
    when = "2024-01-01T00:00:00Z"
    return Cover(party=party, effective_from=when, cover_gbp=pounds, issued_at=when)


def totals(holdings, party):
    return [
        (row.date.day, row.days, row.charges_gbp)
        for row in holdings.rows(Indebtedness)
        if row.party == party
    ]
