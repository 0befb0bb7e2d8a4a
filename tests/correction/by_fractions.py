"""The rules as they are written, a period at a time in Fractions. It shares no code with them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from math import floor

from hypothesis import strategies as st

from settlewatch.rules.calendar import periods_in
from tests.builders import parameter, unit
from tests.correction.builders import consumption, loss_class, loss_factor, take

CLASSES = {
    "1": ("LV", "import"),
    "2": ("LV", "export"),
    "3": ("HV", "import"),
    "4": ("VHV", "import"),
    "5": ("SSP", "export"),
}
PARTIES = {"U1": "ASH", "U2": "BEECH", "U3": "ASH", "U4": "CEDAR"}


def exact(number):
    return Fraction(str(number))


def nearest(value, decimals):
    whole = floor(abs(value) * 10**decimals + Fraction(1, 2))
    return (whole if value >= 0 else -whole) / 10**decimals


@dataclass(frozen=True)
class Item:
    bm_unit: str
    llfc: str
    mwh: Fraction
    losses: Fraction
    weight: Fraction
    loss_weight: Fraction

    @property
    def weighted(self):
        return self.mwh * self.weight + self.losses * self.loss_weight


def factors(items, take_mwh, mhhs):
    """For import, and for export."""
    unallocated = take_mwh - sum(item.mwh + item.losses for item in items)
    imports = sum(item.weighted for item in items if item.mwh >= 0)
    exports = -sum(item.weighted for item in items if item.mwh < 0)
    denominator = imports + exports if mhhs else imports - exports
    step = unallocated / denominator if denominator else 0
    return 1 + step, 1 - step if mhhs else 1 + step


def correction(item, gcfs):
    return (gcfs[item.mwh < 0] - 1) * item.weighted


def unit_volumes(items, gcfs):
    volumes = defaultdict(Fraction)
    for item in items:
        volumes[item.bm_unit] -= item.mwh + item.losses + correction(item, gcfs)
    return volumes


def scaled(items, chosen, scale):
    return [
        replace(item, losses=item.losses * scale) if chosen in (None, *CLASSES[item.llfc]) else item
        for item in items
    ]


def losses_at(items, voltage):
    return sum(item.losses for item in items if CLASSES[item.llfc][0] == voltage)


def varied(items, variation):
    """Variation 7 needs another day, and is not made here."""
    scale = Fraction(6, 5) if variation in "1358" else Fraction(4, 5)
    if variation in "123456":
        return scaled(items, [None, "SSP", "export"][(int(variation) - 1) // 2], scale)
    moved, low = losses_at(items, "HV") * (scale - 1), losses_at(items, "LV")
    return scaled(scaled(items, "HV", scale), "LV", (low - moved) / low if low else 1)


@dataclass(frozen=True)
class Group:
    """One day. Each series has a value for each of `periods`."""

    day: object
    periods: tuple
    mwh: dict  # by unit, class and LLFC
    llf: dict
    takes: list
    weights: dict  # by class: for consumption, and for losses
    mhhs: bool

    def items(self, index):
        return [
            Item(
                bm_unit,
                llfc,
                exact(mwh[index]),
                exact(mwh[index]) * (exact(self.llf[llfc][index]) - 1),
                *map(exact, self.weights[kind]),
            )
            for (bm_unit, kind, llfc), mwh in self.mwh.items()
        ]

    def factors(self, index, items=None):
        return factors(items or self.items(index), exact(self.takes[index]), self.mhhs)

    def series(self, values):
        return dict(zip(self.periods, values, strict=True))

    def facts(self):
        day = self.day
        yield parameter("mhhs_correction", self.mhhs)
        yield take(self.series(self.takes), day)
        for kind, (weight, loss_weight) in self.weights.items():
            yield parameter(f"weight.{kind}", weight)
            yield parameter(f"loss_weight.{kind}", loss_weight)
        for (bm_unit, kind, llfc), mwh in self.mwh.items():
            yield consumption(bm_unit, self.series(mwh), kind, llfc, day)
        for llfc, llf in self.llf.items():
            yield loss_factor(self.series(llf), llfc, day)
            yield loss_class(llfc, *CLASSES[llfc])
        yield from (unit(bm_unit, party) for bm_unit, party in PARTIES.items())


@st.composite
def groups(draw, days):
    """From a few Wh, where halves are common, to volumes whose products overflow 64 bits."""
    day = draw(st.sampled_from(days))
    dice = draw(st.randoms(use_true_random=True))
    size_wh, step_wh = draw(st.sampled_from([(4000, 250), (10**9, 1), (10**12, 1)]))
    periods = (1, 3, periods_in(day))

    def volumes(low, high):
        return [dice.randrange(int(low * size_wh), high * size_wh, step_wh) / 1e6 for _ in periods]

    def weight():
        return dice.choice([0, 1, 1, 2.25, round(dice.uniform(0.01, 3), 9)])

    kinds, lines = ("NHH", "HH", "UMS"), draw(st.integers(1, 12))
    names = [tuple(dice.choice(list(of)) for of in (PARTIES, kinds, CLASSES)) for _ in range(lines)]
    return Group(
        day,
        periods,
        {name: volumes(-0.25, 1) for name in names},
        {
            llfc: [
                dice.choice([1, *(round(dice.uniform(0.95, 1.2), d) for d in (1, 3, 6))])
                for _ in periods
            ]
            for llfc in CLASSES
        },
        volumes(-1, 5),
        {kind: (weight(), weight()) for kind in kinds},
        draw(st.booleans()),
    )
