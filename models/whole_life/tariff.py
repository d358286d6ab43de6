"""The tariff of whole life assurance: its premium, its reserve and its standard surrender value."""

import math
from typing import Annotated, NamedTuple

from projector import Age, Amount, Between, LifeTable, Policy, Sex, assumption, column, contract, state

from .terms import Loadings, LowSurrender


class Values(NamedTuple):
    """Present values at an anniversary, on the pricing basis."""

    benefits: float  # F·A, and any surrenders that are priced
    annuity: float  # ä, over the premiums still due
    endowment: float  # vⁿ·ₙp, to the end of the premium term
    paid_up_annuity: float  # ä', from then on


def annuity_paid_every(months: int, values: Values) -> float:
    """The value of 1 a year over the premiums still due, in instalments `months` apart."""
    return values.annuity - (12 - months) / 24 * (1.0 - values.endowment)


def monthly_annuity(values: Values) -> float:
    """ä12. Reserves rest on it whatever the premium mode."""
    return annuity_paid_every(1, values)


@contract
class Tariff(Policy):
    """What is fixed at issue.

    `standard_` figures are those of a policy with the full surrender value. They differ from the policy's
    own only in the low-surrender design.
    """

    sex: Sex
    issue_age: Age
    premium_term: Annotated[int, Between(1, 130)] | None  # years; None is for life
    sum_assured: Amount
    pricing_rate: Annotated[float, Between(-0.05, 0.25)] = column(aliases=["예정이율", "적용이율"])
    premium: Amount | None = None  # one instalment; the tariff's if blank

    pricing_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    loadings: Loadings = assumption({}, pricing=True)
    low_surrender: LowSurrender | None = assumption(None, pricing=True)
    surrender_charge_months: Annotated[int, Between(1, 1200)] = assumption(84, pricing=True)

    instalment: float = state(0.0)
    net_instalment: float = state(0.0)
    monthly_premium: float = state(0.0)  # what the instalments are worth as a monthly premium
    net_premium: float = state(0.0)  # N, yearly; or the single premium
    acquisition_loading: float = state(0.0)  # L
    opening_reserve: float = state(0.0)  # of the current policy year
    closing_reserve: float = state(0.0)
    standard_net_premium: float = state(0.0)
    standard_loading: float = state(0.0)
    standard_opening_reserve: float = state(0.0)
    standard_closing_reserve: float = state(0.0)

    @property
    def last_year(self) -> int:
        """The policy year that is lived at the pricing table's last age."""
        return self.pricing_mortality.last_age(self.sex) - self.issue_age

    @property
    def premium_years(self) -> int:
        """The years over which the tariff spreads the premium: none for a single premium."""
        if self.premium_every == 0:
            return 0
        return self.last_year + 1 if self.premium_term is None else self.premium_term

    @property
    def paid_up_early(self) -> bool:
        return self.status == "paid_up" and self.duration < 12 * self.premium_years

    def less_acquisition(self, reserve: float, loading: float, months: int) -> float:
        """A reserve less the part of the acquisition loading that is not yet written off."""
        if self.premium_every == 0 or self.paid_up_early:  # the loading has been taken already
            return max(reserve, 0.0)
        period = self.surrender_charge_months
        return max(reserve - loading * max(period - months, 0) / period, 0.0)

    def pricing_death_rate(self, year: int) -> float:
        return self.pricing_mortality.rate(self.sex, self.issue_age + year, year, year - self.duration // 12)

    def price(self) -> None:
        """Set the premium. The standard policy is priced first, since low surrender values rest on it."""
        standard, own = self.values_at(0)
        self.standard_net_premium = standard.benefits / self.premium_annuity(standard)
        self.standard_loading = self.loading_for(standard)
        if self.low_surrender is not None:
            standard, own = self.values_at(0)
        annuity, loadings = self.premium_annuity(own), self.loadings
        self.net_premium = own.benefits / annuity
        self.acquisition_loading = self.loading_for(own)
        upkeep = self.sum_assured * (
            loadings.beta1 * monthly_annuity(own) + loadings.beta3 * own.paid_up_annuity
        )
        costs = own.benefits + upkeep + self.acquisition_loading
        gross_premium = costs / ((1.0 - loadings.beta2 - loadings.gamma) * annuity)
        # How many instalments are worth a year of monthly premiums.
        instalments = self.instalments_a_year
        if self.premium_every > 1:
            instalments *= annuity_paid_every(self.premium_every, own) / annuity
        self.instalment = gross_premium / instalments if self.premium is None else self.premium
        self.net_instalment = self.net_premium / instalments
        self.monthly_premium = self.instalment * (instalments / 12) if self.premium_every else 0.0

    def premium_annuity(self, at_issue: Values) -> float:
        return monthly_annuity(at_issue) if self.premium_every else 1.0

    def loading_for(self, at_issue: Values) -> float:
        # A single premium is loaded as one that is paid for life would be.
        annuity = at_issue.annuity if self.premium_every else at_issue.paid_up_annuity
        annual_net_premium = at_issue.benefits / annuity
        return self.loadings.alpha1 * self.sum_assured + self.loadings.alpha2 * annual_net_premium

    def values_at(self, anniversary: int) -> tuple[Values, Values]:
        """The standard policy's values and this policy's own, worked back from the end of the table."""
        standard = own = Values(self.sum_assured, 0.0, 1.0, 0.0)
        for year in range(self.last_year, anniversary - 1, -1):
            q, later = self.pricing_death_rate(year), standard
            standard = self.year_earlier(later, year, q, 0.0, 0.0)
            if self.low_surrender is not None and year < self.premium_years:
                mean = (
                    self.surrender_value_at(standard, year) + self.surrender_value_at(later, year + 1)
                ) / 2
                terms = self.low_surrender
                own = self.year_earlier(own, year, q, terms.pricing_lapse, terms.share * mean)
            else:
                own = standard
        return standard, own

    def year_earlier(self, later: Values, year: int, q: float, w: float, surrender_value: float) -> Values:
        """The values at the start of a year whose deaths (rate q) and lapses (rate w) fall at mid-year."""
        v = 1.0 / (1.0 + self.pricing_rate)
        paid = q * (1.0 - w / 2) * self.sum_assured + w * (1.0 - q / 2) * surrender_value
        survival = v * (1.0 - q) * (1.0 - w)
        benefits = math.sqrt(v) * paid + survival * later.benefits
        paid_up_annuity = survival * later.paid_up_annuity
        if year < self.premium_years:
            return Values(
                benefits, 1.0 + survival * later.annuity, survival * later.endowment, paid_up_annuity
            )
        return Values(benefits, 0.0, 1.0, 1.0 + paid_up_annuity)

    def surrender_value_at(self, standard: Values, anniversary: int) -> float:
        reserve = standard.benefits - self.standard_net_premium * monthly_annuity(standard)
        return self.less_acquisition(reserve, self.standard_loading, 12 * anniversary)

    def reserve_up_to(self, anniversary: int) -> None:
        """Move the reserves on to the policy year that ends at `anniversary`."""
        standard, own = self.values_at(anniversary)
        if self.status == "paid_up":
            standard = own = Values(standard.benefits, 0.0, 1.0, 0.0)
        self.opening_reserve = self.closing_reserve
        self.closing_reserve = own.benefits - self.net_premium * monthly_annuity(own)
        self.standard_opening_reserve = self.standard_closing_reserve
        self.standard_closing_reserve = standard.benefits - self.standard_net_premium * monthly_annuity(
            standard
        )

    def net_reserve(self, months: int) -> float:
        """The net premium reserve at the start of the month that follows `months` since issue."""
        return self.opening_reserve + months % 12 / 12 * (self.closing_reserve - self.opening_reserve)

    def standard_surrender_value(self, year: int, months: int) -> float:
        """After `months` since issue, which fall within the current policy year or at its end."""
        growth = self.standard_closing_reserve - self.standard_opening_reserve
        reserve = self.standard_opening_reserve + (months - 12 * year) / 12 * growth
        return self.less_acquisition(reserve, self.standard_loading, months)
