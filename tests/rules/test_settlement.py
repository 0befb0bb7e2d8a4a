"""Worked cases of imbalance settlement [Code T4.5 to T4.7, P26], in MWh and pounds.

Export is positive, and so is a sale. A positive cashflow is owed by the party.
"""

from datetime import date
from decimal import Decimal

import numpy as np

from settlewatch.rules.accounts import Accounts, Coverage, PartyDay, SettlementDay
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.exact import KWH, PENCE, PERCENT, PRICE, RATE, TLM, Series
from settlewatch.rules.neutral_price import day_prices
from settlewatch.rules.parameters import Parameters
from settlewatch.rules.register import Notification, Register, Registration
from settlewatch.rules.residual import at_published_rate_pence, residual_weight_kwh, share_out_pence
from settlewatch.rules.settlement import Inputs, charges_pence, settle
from settlewatch.rules.volumes import Volumes, at_last_run, carried_forward, within_run
from tests.rules.worked import worked

WINTER, REGISTERED = date(2025, 1, 15), date(2020, 1, 1)


@worked("""
qm    | tlm  | qbs  | contract | qaei   | working
-100  | -    | -    | -100     | 0      | -100 + 100: a supplier that bought what it took
-100  | -    | -    | -90      | -10    | -100 + 90: it bought too little, and is short
-100  | 1.01 | -    | -100     | -1     | -101 + 100: losses make it short
200   | 0.99 | -    | 190      | 8      | 198 - 190: a generator that is long
200   | 0.99 | 20   | 180      | -1.8   | 198 - 19.8 - 180: balancing volume is taken out
0.15  | 1.01 | -    | 0        | 0.152  | 0.1515 is rounded away from zero
-0.15 | 1.01 | -    | 0        | -0.152 | and so is -0.1515
0.149 | 1.01 | 0.05 | 0        | 0.099  | 0.15049 and 0.0505 are rounded first: 0.150 - 0.051
""")
def test_imbalance_is_credited_volume_less_balancing_and_contracts(qm, tlm, qbs, contract, qaei):
    run = settled(qm, tlm=tlm, qbs=qbs, contract=contract)
    assert run.imbalance_kwh[0, 0, 0] == qaei * KWH


@worked("""
qm      | tlm  | qbs | percent | fixed | subsidiary | lead   | working
100     | 1    | 0   | 30      | 0     | 30         | 70     | 100 x 30%; 100 - 30
100     | 0.99 | 0   | 30      | 5     | 34.65      | 64.35  | (30 + 5) x 0.99; 99 - 34.65
100     | 0.99 | 20  | 50      | 0     | 39.6       | 59.4   | (100 - 20) x 50% x 0.99; 99 - 39.6
-100    | 1.02 | 0   | 100     | 0     | -102       | 0      | -100 x 1.02; nothing is left
10.001  | 1    | 0   | 50      | 0     | 5          | 5.001  | 5.0005 is rounded towards zero
-10.001 | 1    | 0   | 50      | 0     | -5         | -5.001 | and so is -5.0005
""")
def test_a_subsidiary_is_credited_first_and_the_lead_party_has_the_rest(
    qm, tlm, qbs, percent, fixed, subsidiary, lead
):
    notice = Notification("UNIT", "SUB", REGISTERED, None, int(percent * PERCENT), int(fixed * KWH))
    run = settled(qm, tlm=tlm, qbs=qbs, notices=[notice])
    assert [each.party for each in run.accounts.parties] == ["LEAD", "SUB"]
    assert run.credited_kwh[:, 0, 0].tolist() == [lead * KWH, subsidiary * KWH]


@worked("""
qaei   | ssp | sbp | neutral | band | cashflow | with_band | working
10     | 40  | 60  | 50      | 1    | -400     | -410      | long: -(10 x 40); -(1 x 50 + 9 x 40)
-10    | 40  | 60  | 50      | 1    | 600      | 590       | short: 10 x 60; 1 x 50 + 9 x 60
0.4    | 40  | 60  | 50      | 1    | -16      | -20       | inside: -(0.4 x 40); -(0.4 x 50)
-1     | 40  | 60  | 50      | 1    | 60       | 50        | on the edge: 1 x 60; 1 x 50
10     | -20 | -20 | 30      | 1    | 200      | 150       | -(10 x -20); -(1 x 30 + 9 x -20)
-10    | 60  | 40  | 50      | 5    | 400      | 450       | SBP below SSP: 10 x 40; 5 x 50 + 5 x 40
-0.001 | 5   | 5   | 5       | 1    | 0.01     | 0.01      | 0.005 is rounded away from zero
0.001  | 5   | 5   | 5       | 1    | -0.01    | -0.01     | and so is -0.005
""")
def test_cashflow_is_given_without_the_band_and_with_it(
    qaei, ssp, sbp, neutral, band, cashflow, with_band
):
    run = settled(qaei, ssp=ssp, sbp=sbp, neutral=neutral, band=band)
    assert run.cashflow_pence[0, 0, 0] == cashflow * PENCE
    assert run.band_cashflow_pence[0, 0, 0] == with_band * PENCE


@worked("""
supplied | at_50 | at_70 | neutral  | source        | working
48       | 300   | 100   | 48       | supplied      | one that is supplied comes first
-        | 300   | 100   | 55       | market_index  | (300 x 50 + 100 x 70) / 400
-        | 0     | 100   | 70       | market_index  | a provider with no volume has no weight
-        | 200   | 100   | 56.66667 | market_index  | 17,000 / 300, to five places
-        | 0     | 0     | 62.5     | system_prices | (45 + 80) / 2
""")
def test_the_neutral_price_is_the_first_that_there_is(supplied, at_50, at_70, neutral, source):
    """SSP is 45 and SBP 80. One provider traded `at_50` MWh at £50, and another `at_70` at £70."""
    traded = [(flat(mwh, KWH), flat(price, PRICE)) for mwh, price in ((at_50, 50), (at_70, 70))]
    prices = day_prices(flat(45, PRICE), flat(80, PRICE), flat(supplied, PRICE), traded)
    assert (prices.neutral.values[0], prices.neutral_source[0]) == (neutral * PRICE, source)


@worked("""
day        | cashflow | residual | charges | working
2025-01-15 | 2,880    | 240      | 2,640   | winter: 48 x 60, less 48 x 5
2024-06-12 | 2,880    | 240      | 2,640   | summer: 48 x 60, less 48 x 5
2025-03-30 | 2,760    | 230      | 2,530   | the clocks go forward: 46 x 60, less 46 x 5
2024-10-27 | 3,000    | 250      | 2,750   | the clocks go back: 50 x 60, less 50 x 5
""")
def test_a_days_charges_are_its_cashflows_less_its_residuals(day, cashflow, residual, charges):
    """In each period a supplier takes 10 MWh and has bought 9, so it owes 1 x £60.

    The published residual rate is £0.50, so it is paid 10 x £0.50.
    """
    run = settled(-10, contract=-9, day=day)
    owed = run.cashflow_pence.sum()
    paid = at_published_rate_pence(run.gross_kwh[0], flat(0.5, RATE, day)).values.sum()
    assert (owed, paid) == (cashflow * PENCE, residual * PENCE)
    assert charges_pence(owed, paid, run.parties[0].balancing) == charges * PENCE


@worked("""
pot   | band | gross_a | gross_b | gross_c | to_a  | to_b  | to_c  | working
100   | 0    | 50      | 30      | 20      | 50    | 30    | 20    | 100 x 50/100, and so on
1     | 0    | 10      | 10      | 10      | 0.34  | 0.33  | 0.33  | a tie: the penny goes to A
1     | 0    | 10      | 20      | 40      | 0.14  | 0.29  | 0.57  | 14.29p, 28.57p, 57.14p: to B
-1    | 0    | 10      | 10      | 10      | -0.33 | -0.33 | -0.34 | -34p each leaves 2p: A and B
100   | 1    | 51      | 31      | 21      | 50    | 30    | 20    | weights are 1 less: 50, 30, 20
100   | 5    | 62      | 44      | 0       | 60    | 42    | -2    | 2 is in the band: 60, 42, -2
100   | 0    | 0       | 0       | 0       | -     | -     | -     | the weights sum to zero
""")
def test_the_whole_markets_cashflow_is_handed_back_to_the_penny(
    pot, band, gross_a, gross_b, gross_c, to_a, to_b, to_c
):
    """The market is three accounts, each of them 2 MWh short. Their cashflows sum to `pot`."""
    gross = np.array([[int(mwh * KWH)] for mwh in (gross_a, gross_b, gross_c)])
    weights = residual_weight_kwh(gross, np.full((3, 1), -2 * KWH), int(band * KWH))
    pence, known = share_out_pence(np.array([[int(pot * PENCE)], [0], [0]]), weights)
    shares = [Decimal(each) / PENCE if known[0] else None for each in pence[:, 0].tolist()]
    assert shares == [to_a, to_b, to_c]


@worked("""
estimated | corrected | metered | at_sf | counts | working
-7        | -         | -       | -     | -7     | an estimate serves if there is nothing else
-7        | -8        | -       | -     | -8     | corrected beats estimated
-7        | -8        | -9      | -     | -9     | metered beats both
-7        | -8        | 0       | -     | 0      | a metered zero is a volume
-         | -         | -9      | -10   | -10    | a later run beats an earlier, even if corrected
-         | -         | -       | -     | -      | missing is not zero
""")
def test_which_volume_counts_at_sf(estimated, corrected, metered, at_sf, counts):
    """The first three are II volumes, and `at_sf` is a corrected one."""
    ii = within_run(*(Volumes(flat(mwh, KWH)) for mwh in (metered, corrected, estimated)))
    sf = within_run(None, Volumes(flat(at_sf, KWH)))
    assert at_last_run([ii, sf]).kwh.natural(KWH)[0] == counts
    rows = carried_forward(Volumes(Series.stacked([ii.kwh, sf.kwh])), np.array([0, 0]))
    assert rows.kwh.at(1).natural(KWH)[0] == counts


@worked("""
day        | volumes | prices | run_event | lacks           | working
2025-01-15 | 48      | 48     | arrived   | -               | everything is held
2025-01-15 | 47      | 48     | arrived   | volumes         | one period has no volume
2025-01-15 | 48      | 47     | arrived   | prices          | one period has no price
2025-01-15 | 48      | 48     | -         | settlement_runs | the run may yet bring more
2025-03-30 | 46      | 46     | arrived   | -               | 46 periods are the whole short day
2024-10-27 | 48      | 50     | arrived   | volumes         | 48 volumes are not the whole long day
2024-10-27 | 50      | 48     | arrived   | prices          | nor are 48 prices
""")
def test_charges_are_complete_only_with_every_period(day, volumes, prices, run_event, lacks):
    run = settled(-10, day=day, metered=int(volumes), priced=int(prices), announced=run_event)
    assert run.parties[0].obstacles == ({lacks} if lacks else set())


def flat(value, scale, day=WINTER, held=50):
    """One figure in each of the first `held` periods of a day."""
    figure = None if value is None else float(value)
    return Series.parse([figure if n < held else None for n in range(periods_in(day))], scale)


def settled(
    qm,
    *,
    tlm=None,
    qbs=None,
    contract=0,
    notices=(),
    ssp=40,
    sbp=60,
    neutral=None,
    band=1,
    day=WINTER,
    metered=50,
    priced=50,
    announced=True,
):
    """The II run of a day on which the party LEAD has one unit, and every period is alike."""
    register = Register([Registration("UNIT", "LEAD", "C", REGISTERED)], notices)
    prices = day_prices(*(flat(price, PRICE, day, priced) for price in (ssp, sbp, neutral)))
    about = SettlementDay(
        date=day,
        rules=Parameters(band_mwh=band),
        register=register,
        runs=["II"],
        announced={"II"} if announced else set(),
        reported=set(),
        priced=prices.known,
        estimated_units=set(),
        coverage=Coverage(),
    )
    parties, none = register.parties, flat(None, KWH, day)

    def each_party(series):
        return Series.stacked([series] * len(parties))

    details = {"tlm": flat(tlm, TLM, day), "balancing_mwh": flat(qbs, KWH, day)}
    own = Series.stacked([flat(contract, KWH, day), none])
    inputs = Inputs(
        volumes=Volumes(
            each_party(flat(qm, KWH, day, metered)),
            {name: each_party(series) for name, series in details.items()},
        ),
        contract=Series.stacked([own, Series.stacked([none, none])][: len(parties)]),
        prices=prices.at(np.s_[None, None]).at([0] * len(parties)),
        multipliers={},
        balancing={},
    )
    return settle(Accounts([PartyDay(about, party, ["II"]) for party in parties]), inputs)
