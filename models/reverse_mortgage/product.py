"""A reverse mortgage on one life or a couple, seen from the lender's side."""

import math
from typing import Annotated, Any, Literal

from projector import (
    Age,
    Amount,
    Between,
    CashFlow,
    Growth,
    LifeTable,
    Measure,
    MonthsSince,
    Rate,
    Rates,
    Series,
    Sex,
    Share,
    Sim,
    assumption,
    chance_event,
    column,
    contract,
    decrement,
    every,
    require,
    scheduled,
    state,
)

from ..shared.dates import AgeInMonths, Duration, MonthsSinceIssue, age_at_issue
from ..shared.kinds import DEATHS, IN_FORCE, LAPSES

ADVANCE = CashFlow("advance")
REPAYMENT = CashFlow("repayment")
GUARANTEE_COST = Measure("guarantee_cost", discounted=True, amount=True)
LOAN_DUE = Measure("loan_due", amount=True)
SALE_PROCEEDS = Measure("sale_proceeds", amount=True)
PAYMENT = Measure("payment", amount=True)
SETTLEMENTS = Measure("settlements")
SHORTFALLS = Measure("shortfalls")

HOUSE_RETURN = Series("house_return")
HOUSE_PRICE = Series("house_price")

FOR_LIFE = 1000  # years
ROUNDING = 1e-12  # a loan that exceeds the house by a smaller share of itself is not in loss


@contract(
    leading=(LOAN_DUE, SALE_PROCEEDS, PAYMENT),
    opens_with="year_start",
    outside_general_model="a reverse mortgage is a loan, and is as a rule measured under IFRS 9",
)
class ReverseMortgage:
    """Lends each year against a house, which is sold at the end of the year of the last death."""

    sex: Sex
    age: Age
    house_value: Amount = column(aliases=["주택가격", "주택가액", "주택가치"])
    spouse_sex: Sex | None = None
    spouse_age: Age | None = None
    annual_payment: Amount | None = None  # in place of the tariff's
    duration: Duration = 0
    loan_balance: Amount | None = column(default=None, aliases=["대출잔액", "보증잔액"])  # with its interest
    awaiting_sale: bool = False  # nobody lives in the house, which is sold at the next anniversary
    months_since_issue: MonthsSinceIssue = None
    age_in_months: AgeInMonths = None
    spouse_age_in_months: Annotated[float | None, MonthsSince("spouse_birth_date", age=True)] = None

    payment: float = state(0.0)  # the yearly advance, or what is left of a credit line
    loan: float = state(0.0)
    house: float = state(0.0)
    borrower_alive: bool = state(True)
    spouse_alive: bool = state(False)
    borrower_q: float = state(0.0)  # these three show the year's chances in the trail, as the year starts
    spouse_q: float = state(0.0)
    moving_q: float = state(0.0)

    mortality: LifeTable = assumption(risk="mortality")
    house_growth: Growth = assumption()
    prepayment: Rates = assumption(0.0, risk="lapse")
    sale_cost: Share = assumption(0.0, risk="expense")  # of the price
    drawdown: Rates | None = assumption(None)  # of what is left of a credit line

    loan_rate: Rate = assumption(pricing=True)
    payout: Literal["tenure", "term", "split_term", "credit_line"] = assumption("tenure", pricing=True)
    payout_years: Annotated[int, Between(1, 130)] | None = assumption(None, pricing=True)
    payout_ratio: Share = assumption(1.0, pricing=True)
    lender_share: Share = assumption(1.0, pricing=True)  # of what the house fetches above the loan
    pricing_mortality: LifeTable = assumption(pricing=True, same_as="mortality")
    pricing_growth: Rate = assumption(pricing=True, same_as="house_growth")

    def check(self) -> None:
        require(
            (self.payout_years is not None) == (self.payout == "term" or self.payout == "split_term"),
            "payout_years",
            'payout = "term" and "split_term" need `payout_years`, and no other does; mend the book',
        )
        require(
            (self.drawdown is not None) == (self.payout == "credit_line"),
            "drawdown",
            'payout = "credit_line" needs `drawdown`, and no other does; mend the book',
        )
        if self.duration > 0:
            require(self.loan_balance is not None, "loan_balance", "the mortgage is in force; give its loan")
            lending = self.duration <= 12 * (self.paying_years - 1) and not self.awaiting_sale
            require(
                self.annual_payment is not None or not lending,
                "annual_payment",
                "the mortgage is in force, so today's house value no longer fixes its advance; give it",
            )
        self.check_life("age", self.sex, self.entry_age)
        sex, age = self.spouse_sex, self.spouse_age
        require(sex is None or age is not None, "spouse_age", "the spouse has a sex but no age; fill it in")
        require(age is None or sex is not None, "spouse_sex", "the spouse has an age but no sex; fill it in")
        if sex is not None and age is not None:
            self.check_life("spouse_age", sex, self.spouse_entry_age)
        if self.annual_payment is None and self.duration <= 0 and self.opening_loan > 0.0:
            require(self.tariff() >= 0.0, "loan_balance", "it is more than the house supports; mend it")

    def check_life(self, name: str, sex: Sex, age: int) -> None:
        now, last = age + max(self.duration, 0) // 12, age + self.tenancy_years - 1
        if now <= last:
            self.mortality.require_ages(name, sex, now, last, age)
        if self.duration <= 0:
            self.pricing_mortality.require_ages(name, sex, age, last, age)

    @property
    def entry_age(self) -> int:
        return age_at_issue(self.age, self.age_in_months, self.duration, self.months_since_issue)

    @property
    def spouse_entry_age(self) -> int:
        age = 0 if self.spouse_age is None else self.spouse_age
        return age_at_issue(age, self.spouse_age_in_months, self.duration, self.months_since_issue)

    @property
    def opening_loan(self) -> float:
        return 0.0 if self.loan_balance is None else self.loan_balance

    @property
    def paying_years(self) -> int:
        years = self.payout_years
        return FOR_LIFE if years is None else years

    @property
    def tenancy_years(self) -> int:
        return self.paying_years if self.payout == "term" else FOR_LIFE

    def tariff(self) -> float:
        """The payment at which the advances are worth `payout_ratio` of the house, at the loan rate."""
        borrower, spouse = 1.0, 0.0 if self.spouse_age is None else 1.0  # the chances of being alive
        age, spouse_sex, spouse_age = self.entry_age, self.spouse_sex, self.spouse_entry_age
        running, discount, price = 1.0, 1.0, self.house_value
        annuity = reversion = 0.0
        year = 0
        while running > 0.0:
            if year < self.paying_years:
                annuity += running * discount
            if borrower > 0.0:
                borrower *= 1 - self.pricing_mortality.rate(self.sex, age + year, year, year)
            if spouse > 0.0 and spouse_sex is not None:
                spouse *= 1 - self.pricing_mortality.rate(spouse_sex, spouse_age + year, year, year)
            year += 1
            discount /= 1 + self.loan_rate
            price *= 1 + self.pricing_growth
            going_on = borrower + spouse - borrower * spouse if year < self.tenancy_years else 0.0
            reversion += (running - going_on) * price * discount
            running = going_on
        # A credit line may be drawn at once, so its limit is the single advance that the house supports.
        if self.payout == "credit_line":
            annuity = 1.0
        return self.payout_ratio * (reversion / annuity) - self.opening_loan / annuity

    def begin(self, sim: Sim) -> None:
        self.house, self.spouse_alive = self.house_value, self.spouse_age is not None
        if not self.spouse_alive:
            self.go_on_alone(sim)
        self.loan = self.opening_loan
        if self.annual_payment is not None:
            self.payment = self.annual_payment
        elif self.duration <= 0:
            self.payment = self.tariff()
        sim.post(PAYMENT, self.payment)
        if self.awaiting_sale:
            sim.cancel(self.death)
            sim.cancel(self.move_out)
            self.go_on_alone(sim)
            sim.schedule(self.expiry, -self.duration % 12)
        elif self.payout == "term":
            sim.schedule(self.expiry, max(12 * self.tenancy_years - self.duration, 0))

    def issue_month(self, sim: Sim) -> int:
        return -self.duration

    def first_year_end(self, sim: Sim) -> int:
        return 12 - (self.duration % 12 if self.duration > 0 else self.duration)

    def census_period(self, sim: Sim) -> int:
        return 12 if self.duration == 0 and self.months_since_issue is None else 1

    def go_on_alone(self, sim: Sim) -> None:
        sim.cancel(self.first_death_borrower)
        sim.cancel(self.first_death_spouse)

    def house_price(self, sim: Sim, months: int) -> float:
        """So many months after it was last priced: by the scenario's house prices, or by `house_growth`."""
        if sim.has(HOUSE_RETURN):
            price = self.house
            for month in range(sim.month - months, sim.month):
                change = sim.read(HOUSE_RETURN, month)
                require(change >= -1, "", "house_return is {:g} in month {}; give -1 or more", change, month)
                price *= 1 + change
            return price
        if sim.has(HOUSE_PRICE):
            first, now = sim.read(HOUSE_PRICE, 0), sim.read(HOUSE_PRICE, sim.month)
            require(first > 0 and now >= 0, "", "the scenario's house_price must be above 0; mend it")
            return self.house_value * now / first
        return self.house_value * self.house_growth.index(sim.month)

    def later_columns(self, sim: Sim) -> dict[str, Any]:
        """A death or a move is settled only at the year's end, so between anniversaries it is drawn here."""
        months = max(min(sim.month, (self.duration + sim.month) % 12, self.duration + sim.month), 0)
        interest = math.pow(1 + self.loan_rate, months / 12)

        def spared(name: str, chance: float) -> bool:
            return not months or sim.draw(name) < math.pow(1 - chance, months / 12)

        borrower = self.borrower_alive and spared("borrower", self.borrower_dies(sim, 0))
        spouse = self.spouse_alive and spared("spouse", self.spouse_dies(sim, 0))
        lived_in = (borrower or spouse) and spared("move", self.moves_out(sim, 0))
        columns: dict[str, Any] = {
            "house_value": self.house_price(
                sim, months if sim.month >= self.first_year_end(sim) else sim.month
            ),
            "loan_balance": self.loan * interest,
            "annual_payment": self.payment * (interest if self.payout == "credit_line" else 1.0),
            "awaiting_sale": self.awaiting_sale or not lived_in,
        }
        if spouse and not borrower:
            since = (self.duration if self.spouse_age_in_months is None else self.spouse_age_in_months) % 12
            columns |= {"sex": self.spouse_sex, "age": (self.spouse_age or 0) + (since + sim.month) // 12}
            columns["age_in_months"] = self.spouse_age_in_months and self.spouse_age_in_months + sim.month
        if not (spouse and borrower):
            columns |= dict.fromkeys(("spouse_sex", "spouse_age", "spouse_age_in_months"))
        return columns

    def settle(self, sim: Sim) -> None:
        """Sell the house. Nobody owes more than it fetches: that is the no-negative-equity guarantee."""
        proceeds = self.house * (1 - self.sale_cost)
        sim.post(REPAYMENT, min(self.loan, proceeds) + self.lender_share * max(proceeds - self.loan, 0.0))
        sim.post(LOAN_DUE, self.loan)
        sim.post(SALE_PROCEEDS, proceeds)
        sim.post(SETTLEMENTS, 1.0)
        if self.loan - proceeds > ROUNDING * self.loan:
            sim.post(GUARANTEE_COST, self.loan - proceeds)
            sim.post(SHORTFALLS, 1.0)

    # The chances within the policy year that began `months_ago`.

    def borrower_dies(self, sim: Sim, months_ago: int) -> float:
        if not self.borrower_alive:
            return 1.0
        year = sim.years_since(months_ago - self.duration)
        return self.mortality.yearly(sim, self.sex, self.entry_age + year, year, months_ago=months_ago)

    def spouse_dies(self, sim: Sim, months_ago: int) -> float:
        sex, year = self.spouse_sex, sim.years_since(months_ago - self.duration)
        if not self.spouse_alive or sex is None:
            return 1.0
        return self.mortality.yearly(sim, sex, self.spouse_entry_age + year, year, months_ago=months_ago)

    def moves_out(self, sim: Sim, months_ago: int) -> float:
        return self.prepayment.yearly(sim, sim.years_since(months_ago - self.duration), months_ago=months_ago)

    def since_valuation(self, sim: Sim, chance: float) -> float:
        """At a year's end, the part of its chance that came after the valuation date."""
        return chance if sim.month >= 12 else 1 - math.pow(1 - chance, sim.month / 12)

    # The two lives are independent. Each chance below is conditional on the events before it not happening.

    def nobody_left(self, sim: Sim) -> float:
        return self.since_valuation(sim, self.borrower_dies(sim, 12)) * self.only_borrower_left(sim)

    def only_spouse_left(self, sim: Sim) -> float:
        borrower, spouse = (
            self.since_valuation(sim, self.borrower_dies(sim, 12)),
            self.only_borrower_left(sim),
        )
        return 0.0 if spouse == 1.0 else min(borrower * (1 - spouse) / (1 - borrower * spouse), 1.0)

    def only_borrower_left(self, sim: Sim) -> float:
        return self.since_valuation(sim, self.spouse_dies(sim, 12))

    def moving_out(self, sim: Sim) -> float:
        return self.since_valuation(sim, self.moves_out(sim, 12))

    @every(months=12, start=first_year_end)
    def year_end(self, sim: Sim) -> None:
        interest = math.pow(1 + self.loan_rate, min(sim.month, 12) / 12)
        self.loan *= interest
        self.house = self.house_price(sim, sim.month if sim.month == self.first_year_end(sim) else 12)
        if self.payout == "credit_line":
            self.payment *= interest

    @decrement(chance=nobody_left, months=12, start=first_year_end, covers="past")
    def death(self, sim: Sim) -> None:
        self.settle(sim)
        sim.post(DEATHS, 1.0)

    @chance_event(chance=only_spouse_left, months=12, start=first_year_end, covers="past", once=True)
    def first_death_borrower(self, sim: Sim) -> None:
        self.borrower_alive = False
        self.go_on_alone(sim)

    @chance_event(chance=only_borrower_left, months=12, start=first_year_end, covers="past", once=True)
    def first_death_spouse(self, sim: Sim) -> None:
        self.spouse_alive = False
        self.go_on_alone(sim)

    @scheduled()
    def expiry(self, sim: Sim) -> None:
        self.settle(sim)
        sim.end()

    @decrement(chance=moving_out, months=12, start=first_year_end, covers="past", name="prepayment")
    def move_out(self, sim: Sim) -> None:
        self.settle(sim)
        sim.post(LAPSES, 1.0)

    @every(months=12, start=issue_month)
    def year_start(self, sim: Sim) -> None:
        year, drawdown = sim.years_since(-self.duration), self.drawdown
        if year < self.paying_years:
            advance = self.payment
            if drawdown is not None:
                advance *= drawdown.yearly(sim, year)
                self.payment -= advance
            self.loan += advance
            sim.post(ADVANCE, -advance)
        self.borrower_q, self.spouse_q = self.borrower_dies(sim, 0), self.spouse_dies(sim, 0)
        self.moving_q = self.moves_out(sim, 0)

    @every(months=census_period, start=issue_month)
    def census(self, sim: Sim) -> None:
        sim.post(IN_FORCE, 1.0)
