"""The figures of a valuation at transition, from its projections and its capital."""

import attrs
import numpy as np

from ...inputs.run_file import Run, contents_of
from ...ledger.stage import BASE
from ...tables.numbers import Vector, to_come
from ..curve_runs import with_spread
from .boundary import funds
from .capital import MONTHS, Capital, Method, by_year, cost_of, remaining
from .runs import Projected, Roles


@attrs.frozen(kw_only=True)
class Market:
    """The study's rates."""

    liquidity_premium: float
    default_spread: float  # the credit spread less the liquidity premium
    non_performance: float
    cost_of_capital: float
    market_cost_of_capital: float

    @property
    def further_spread(self) -> float:
        """What fair value takes in for non-performance."""
        return self.non_performance * self.default_spread


@attrs.frozen
class Valuation:
    """All that needs projecting. Of the `Market`, only the liquidity premium has entered it."""

    run: Run
    method: Method
    roles: Roles
    capital: Capital
    projected: Projected

    @classmethod
    def in_memory(cls, run: Run, liquidity_premium: float, method: Method) -> "Valuation":
        """With no ledger, and without the steps from the reserve."""
        roles = Roles.of(run, liquidity_premium)
        capital = Capital.of(roles.runs[roles.unshocked], method)
        return cls(run, method, roles, capital, Projected.of(roles.runs))

    @property
    def reserves(self) -> dict[str, list[str]]:
        """The measure that holds the reserve, for each book that has one. A fund alone needs none."""
        products = {name: book.product for name, book in contents_of(self.run).books.items()}
        return {
            name: [each.reserve.name] if each.reserve else []
            for name, each in products.items()
            if each.reserve or each.declared.fund
        }

    def _monthly(self) -> tuple[Vector, Vector]:
        """The best estimate without any fund, and the time value within it, as group × month."""
        liability, roles = self.projected.liability, self.roles
        time_value = liability(BASE) - liability(roles.without_scenarios)
        return liability(roles.curve) + time_value, time_value

    def yearly(self) -> dict[str, Vector]:
        """The best estimate and the capital at the start of each year, as group × year."""
        rules = self.method.shocks.operational
        premiums = by_year(self.projected.sum_of(BASE, dict.fromkeys(self.run.products, rules.premium_kinds)))
        bel = remaining(self._monthly()[0], self.roles.runs[self.roles.curve].curve)
        operational = rules.capital(premiums, bel)
        return {"bel": bel, "insurance_capital": self.capital.by_year, "operational_capital": operational}

    def figures(self, market: Market) -> dict[str, Vector]:
        """The main table's, for each group."""
        (monthly, time_value), yearly, held = self._monthly(), self.yearly(), funds(self.run)
        fund = np.array([held.get(group, 0.0) for group in self.projected.groups])
        # A reserve that a product posts is taken to hold its fund.
        posted = [bool(self.reserves.get(book)) for book, _ in self.projected.groups]
        reserve = np.where(posted, self.projected.sum_of(self.roles.curve, self.reserves)[:, 0], fund)
        bel = monthly.sum(axis=1) + fund
        ecf = bel - self._own_credit(monthly, market)
        insurance, operational = yearly["insurance_capital"], yearly["operational_capital"]
        ra = cost_of(insurance, market.cost_of_capital, self.run.curve)
        rp = cost_of(insurance + operational, market.market_cost_of_capital, self.run.curve)
        fcf, fair_value = bel + ra, ecf + rp
        csm, loss = np.maximum(fair_value - fcf, 0.0), np.maximum(fcf - fair_value, 0.0)
        figures = {"reserve": reserve, "bel": bel, "tvog": time_value.sum(axis=1), "ra": ra, "fcf": fcf}
        figures |= {"ecf": ecf, "rp": rp, "fair_value": fair_value, "csm": csm, "liability": fcf + csm}
        return figures | {"loss_component": loss, "fund": fund}

    def _own_credit(self, monthly: Vector, market: Market) -> Vector:
        """What the risk of the insurer's default takes off each group's liability.

        Only what it owes is at risk. So the spread counts in the months when the flows still to come are a
        net liability, and takes off no more than is owed today.
        """
        fair = with_spread(self.run, market.liquidity_premium + market.further_spread).curve
        kept = fair.discount(MONTHS) / self.roles.runs[self.roles.curve].curve.discount(MONTHS)
        owed = to_come(monthly).clip(0)
        return np.asarray(np.clip(owed[:, 1:] @ -np.diff(kept), 0.0, owed[:, 0]))
