"""An annuity's columns, the calendar that follows from them, and its tariff."""

import math
from typing import Annotated, Literal

from projector import (
    Age,
    Amount,
    Between,
    LifeTable,
    MonthsSince,
    Policy,
    Rate,
    Sex,
    Sim,
    assumption,
    column,
    contract,
    require,
    state,
)

from ..shared.dates import AgeInMonths, Duration, MonthsSinceIssue, age_at_issue

FOR_LIFE = 200  # an age that only a closed table provides for


@contract
class AnnuityTerms(Policy):
    """A row that has no dates and no modes goes by whole years from the valuation date."""

    sex: Sex
    age: Age
    start_age: Age = column(aliases=["연금개시연령", "연금개시나이", "개시연령"])
    fund: Amount = column(aliases=["적립금", "계약자적립금"])
    credited_rate: Rate = column(aliases=["예정이율", "적용이율"])
    annual_premium: Amount = column(default=0.0, aliases=["연납보험료", "연보험료"])
    premium: Amount | None = None  # one instalment
    guaranteed_years: Annotated[int, Between(0, 100)] = column(default=0, aliases=["보증기간"])
    payout: Literal["life", "certain", "lump_sum"] = "life"
    annual_payment: Amount | None = column(default=None, aliases=["연금연액"])  # if payments have begun
    payment_every: Annotated[int, Between(1, 12)] = column(default=12, aliases=["연금지급주기", "지급주기"])
    duration: Duration = 0
    status: Literal["active", "waived", "paid_up", "deceased"] = "active"  # type: ignore[assignment]
    months_since_issue: MonthsSinceIssue = None
    months_since_start: Annotated[float | None, MonthsSince("start_date")] = None
    age_in_months: AgeInMonths = None

    by_month: bool = state(False)  # the row has dates or modes, and so is followed month by month
    start: int = state(0)  # the month of the first payment
    months_into_age: int = state(0)  # at month 0

    pricing_mortality: LifeTable = assumption(pricing=True)

    def check_terms(self) -> None:
        stated = self.annual_payment
        require(
            self.start >= 0 or stated is not None,
            "start_age",
            "payments began at {}, so the fund no longer fixes them; give the column `annual_payment`",
            self.start_age,
        )
        require(
            self.start <= 0 or stated is None or stated == 0,
            "annual_payment",
            "payments have not begun, and the fund will fix them; leave it blank, or give `start_date`",
        )
        require(
            self.payout != "certain" or self.guaranteed_years > 0,
            "guaranteed_years",
            "an annuity certain is paid for this many years; give 1 or more",
        )
        require(12 % self.payment_every == 0, "payment_every", "give 1, 2, 3, 4, 6 or 12 months")
        yearly = self.instalment * self.instalments_a_year
        require(
            self.annual_premium == 0 or abs(yearly - self.annual_premium) <= 0.01 * yearly,
            "annual_premium",
            "`premium` comes to {:g} a year; mend one, or list one under `ignore`",
            yearly,
        )
        if not self.has_issue and (self.fund > 0 or self.start < 0):
            paying = self.instalment > 0 and self.start > 0 and self.status != "paid_up"
            require(
                self.term is None
                and not (paying and (self.premium_term is not None or self.premium_every == 0)),
                "duration",
                "its terms run from issue, and it is not new; give `issue_date` or `duration`",
            )
        if self.payout == "life" and not self.has_own_payment:
            self.pricing_mortality.require_ages("start_age", self.sex, self.start_age, FOR_LIFE)

    # The calendar.

    @property
    def has_issue(self) -> bool:
        return self.duration != 0 or self.months_since_issue is not None

    @property
    def first_month(self) -> int:
        return max(-self.duration, 0)

    def read_dates(self) -> None:
        """Payments start on `start_date`, or on the anniversary at `start_age`.

        The age rises on the birthday, or on the anniversary if there is no date of birth.
        """
        since_start, in_months = self.months_since_start, self.age_in_months
        yearly = self.premium is None and self.premium_every == 12 and self.premium_term is None
        modes = self.payment_every != 12 or (self.instalment > 0 and not yearly)
        self.by_month = modes or self.has_issue or since_start is not None
        if since_start is None:
            issue_age = age_at_issue(self.age, in_months, self.duration, self.months_since_issue)
            self.start = 12 * (self.start_age - issue_age) - self.duration
            since = self.duration - self.due_offset
            self.months_into_age = math.ceil(since % 12 if since > 0 else since)
        else:
            self.start, self.months_into_age = -math.ceil(since_start), math.ceil(since_start % 12)
        if self.by_month and in_months is not None:
            self.months_into_age = math.ceil(in_months % 12)

    def attained_age(self, sim: Sim) -> int:
        return self.age + sim.years_since(-self.months_into_age)

    # Premiums.

    @property
    def instalment(self) -> float:
        return self.annual_premium / self.instalments_a_year if self.premium is None else self.premium

    def credit_due(self, month: int) -> float:
        """The premium that joins the fund in a month, be it paid or waived."""
        if self.by_month:
            due = month < self.start and self.instalment_due_in(self.duration + month)
        else:
            due = 0 < month <= self.start and month % 12 == 0 and self.status != "paid_up"
        return self.instalment if due else 0.0

    def with_interest(self, fund: float, months: int) -> float:
        return fund * math.pow(1 + self.credited_rate, months / 12)

    def fund_at_start(self) -> float:
        fund, credited, step = self.fund, self.first_month, 1 if self.by_month else 12
        for month in range(credited, self.start + 1, step):
            premium = self.credit_due(month)
            if premium > 0.0 or (month - credited) % 12 == 0:
                fund, credited = self.with_interest(fund, month - credited) + premium, month
        return self.with_interest(fund, self.start - credited)

    # Payments. `since` counts the months from the first of them.

    @property
    def has_own_payment(self) -> bool:
        stated = self.annual_payment
        return stated is not None and (self.start < 0 or stated > 0)

    @property
    def payment_share(self) -> float:
        """One payment, as a share of a year's."""
        return 1.0 if self.payout == "lump_sum" else self.payment_every / 12

    def is_guaranteed(self, since: int) -> bool:
        """Whether a payment is made, dead or alive, to a holder who reaches the start."""
        return since == 0 or (self.payout != "lump_sum" and since < 12 * self.guaranteed_years)

    def is_payable(self, since: int) -> bool:
        """Whether a living holder gets a payment. A `term` that ends by the start is only the deferral."""
        paying = math.ceil(self.months_left - self.due_offset) - self.start
        return self.is_guaranteed(since) or (self.payout == "life" and (paying <= 0 or since < paying))

    def annuity_due(self) -> float:
        """The price at the start of payments of 1 a year."""
        return self.price_from(0, 1.0, self.pricing_mortality)

    def price_from(self, since: int, living: float, table: LifeTable) -> float:
        """The price, on the day of one payment, of it and the rest, given the chance of `living` then."""
        price, discount, alive = 0.0, 1.0, living if self.payout == "life" else 0.0
        share = self.payment_share
        while self.is_guaranteed(since) or (alive > 0.0 and self.is_payable(since)):
            price += discount * (1.0 if self.is_guaranteed(since) else alive)
            if alive > 0.0:
                rate = self.priced_death_rate(since, table)
                alive *= 1.0 - rate if share == 1.0 else math.pow(1.0 - rate, share)
            discount /= 1 + self.credited_rate if share == 1.0 else math.pow(1 + self.credited_rate, share)
            since += self.payment_every
        return price * share

    def priced_death_rate(self, since: int, table: LifeTable) -> float:
        age = min(max(self.start_age + since // 12, table.first_age(self.sex)), table.last_age(self.sex))
        return table.rate(self.sex, age, years_ahead=age - self.age)
