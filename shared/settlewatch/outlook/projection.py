"""Fill in what a ledger does not yet know: contracts, then volumes, then prices and charges."""

import numpy as np

from settlewatch.outlook.books import Books
from settlewatch.rules.calendar import is_working_day, periods_in
from settlewatch.rules.credit import forecast_days as expect
from settlewatch.rules.credit.forecast import Amounts
from settlewatch.rules.credit.forecast_days import Floats
from settlewatch.rules.exact import Mask

# How far credited volume can differ from metered through transmission losses alone.
_LOSS_RATIOS = 0.95, 1.05


def _wholly_contracted(books: Books) -> Mask:
    """A gap in the contract feed must not be learnt from as if it were a way of trading."""
    return np.array(
        [
            not day.has_units or (day.has_contracts and "contracts" not in day.assessment_missing)
            for day in books.days
        ]
    )


def hedge_basis(books: Books) -> Mask:
    """The latest wholly contracted days up to the clock's or, if there are none, those after."""
    whole = _wholly_contracted(books)
    past = whole & (np.arange(len(whole)) <= books.today)
    return expect.latest(past, books.rules.forecast_hedge_days) if past.any() else whole


class Projection:
    def __init__(
        self, books: Books, period: int, price: float | None = None, volume_percent: float = 0
    ) -> None:
        """`price` and `volume_percent` replace the assumptions for days that lack figures."""
        self._books, self.basis = books, hedge_basis(books)
        self._working = np.array([is_working_day(day.date) for day in books.days])
        self._periods = np.array([periods_in(day.date) for day in books.days])
        self.capability_mwh = books.column("capability_mwh")
        self._project_contracts(period)
        self._project_volumes(volume_percent / 100)
        self._project_prices(price)

    def central(self) -> Amounts:
        cashflow = self._prices.cashflow_gbp(self._short_mwh)
        return self._amounts(cashflow, np.zeros(len(self._projected)))

    def stressed(self) -> Amounts:
        """Each day is further short. The credit check sees that at once if it is not contracted."""
        rules, today = self._books.rules, self._books.today
        volume = np.maximum(abs(self._volume_mwh), abs(self.contract_mwh)) * self._has_units
        further = volume * float(rules.stress_volume_percent) / 100
        cashflow = np.maximum(
            self._prices.cashflow_gbp(self._short_mwh),
            self._prices.cashflow_gbp(
                self._worst_short_mwh + further, float(rules.stress_price_percent) / 100
            ),
        )
        each_period = np.repeat((further / self._periods)[today:], self._periods[today:])
        return self._amounts(cashflow, each_period * self._projected)

    def _amounts(self, cashflow_gbp: Floats, further_mwh: Floats) -> Amounts:
        held, ahead = (
            self._books.column("charges", "charges_gbp"),
            self._periods[self._books.today :],
        )
        daily = np.zeros(len(held))
        daily[self._books.today :] = np.add.reduceat(further_mwh, ahead.cumsum() - ahead)
        return Amounts(
            np.where(np.isnan(held), cashflow_gbp + self.other_gbp, held),
            self._metered_mwh + daily,
            self._assessed_mwh + daily,
            self._periods_mwh + further_mwh,
        )

    def _recent(self, values: Floats) -> Floats:
        return expect.at_recent_ratio(values, self.capability_mwh, self.basis, self._working)

    def _project_contracts(self, period: int) -> None:
        """Periods after the clock that have no contract keep the recent hedge ratio."""
        books = self._books
        assessed, metered = books.column("assessed_mwh"), books.column("metered_mwh")
        contract = np.nan_to_num(books.column("contract_mwh"))
        usual, usual_metered = self._recent(assessed), self._recent(metered)
        # Physical notifications come only shortly before the day; expect them as they have been.
        notified = contract - assessed - self.capability_mwh
        usual_notified = expect.typical(notified, self.basis, self._working)
        usual_contract = usual + self.capability_mwh + usual_notified
        periods, projected = [], []
        for index, day in enumerate(books.ledger.days[books.today :], books.today):
            count, is_today = self._periods[index], index == books.today
            projected.append(np.zeros(count, np.bool_))
            if is_today and day.has_units and day.contract_mwh is None:
                periods.append(np.zeros(count))
            elif not day.assessed_periods_mwh:
                periods.append(np.full(count, usual[index] / count))
                assessed[index], metered[index] = usual[index], usual_metered[index]
                contract[index], projected[-1][:] = usual_contract[index], True
            else:
                mwh = np.array(day.assessed_periods_mwh)
                if not is_today and abs(notified[index]) < 1e-6:
                    mwh -= usual_notified[index] / count
                if gaps := [n - 1 for n in day.uncontracted_periods if n > period * is_today]:
                    contract[index] += (usual[index] / count - mwh[gaps]).sum()
                    mwh[gaps], projected[-1][gaps] = usual[index] / count, True
                periods.append(mwh)
                metered[index] += mwh.sum() - assessed[index]
                assessed[index] = mwh.sum()
        self._assessed_mwh, self._metered_mwh = assessed, metered
        self.contract_mwh, self._periods_mwh = contract, np.concatenate(periods)
        self._projected = np.concatenate(projected)

    def _project_volumes(self, change: float) -> None:
        books, contract = self._books, self.contract_mwh
        self._has_units = books.column("has_units") == 1
        self._sound = (books.column("charges", "estimated") == 0) & _wholly_contracted(books)
        imbalance = np.where(self._sound, books.column("charges", "imbalance_mwh"), np.nan)
        self.days_learnt = int((~np.isnan(imbalance)).sum())
        assumed = contract - self._metered_mwh
        unseen = expect.unseen_volume(self._metered_mwh, imbalance, self._working)

        seen = ~np.isnan(imbalance + books.column("charges", "volume_mwh"))
        metered = books.column("charges", "volume_mwh")[seen].sum()
        losses = (
            np.clip((contract + imbalance)[seen].sum() / metered, *_LOSS_RATIOS) if metered else 1
        )
        given = np.nan_to_num(books.column("expected_mwh")) * losses
        ours = 1 - books.column("expected_periods") / self._periods
        usual, self._volume_mwh = (
            (given + ours * (assumed + each * self._has_units)) * (1 + change) for each in unseen
        )
        self._short_mwh = contract - self._volume_mwh
        self._worst_short_mwh = np.maximum(self._short_mwh, contract - usual)
        self._seen_short_mwh = -imbalance

    def _project_prices(self, price: float | None) -> None:
        books = self._books
        ssp, sbp = books.column("prices", "ssp"), books.column("prices", "sbp")
        share = np.nan_to_num(books.column("prices", "periods")) / self._periods
        past = (share > 0) & (np.arange(len(share)) <= books.today)
        recent = expect.latest(past, books.rules.forecast_price_days)
        self.days_priced = int(recent.sum())
        if price is None and recent.any():
            # The median, since a spike of a few days is seldom the level of the next month.
            price = float(np.median(((ssp + sbp) / 2)[recent]))
        self.price = price
        caps = [float(books.history.on(day.date).cap or books.rules.cap or 0) for day in books.days]
        level = np.array(caps) if price is None else np.full(len(share), price)
        self._prices = expect.Prices(ssp, sbp, share, level)

        short = np.where(np.isnan(self._seen_short_mwh), self._short_mwh, self._seen_short_mwh)
        self.other_gbp = expect.other_charges_gbp(
            books.column("charges", "charges_gbp"),
            self._prices.cashflow_gbp(short),
            self._sound & (share == 1),
        )
