"""A reverse mortgage on one life or a couple, seen from the lender's side."""

from typing import Annotated, Literal

from projector import (
    Age,
    Amount,
    Between,
    CashFlow,
    Growth,
    LifeTable,
    Measure,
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

from ..shared.kinds import DEATHS, IN_FORCE, LAPSES

ADVANCE = CashFlow("advance")
REPAYMENT = CashFlow("repayment")
GUARANTEE_COST = Measure("guarantee_cost", discounted=True)
LOAN_DUE = Measure("loan_due")
SALE_PROCEEDS = Measure("sale_proceeds")
PAYMENT = Measure("payment")
SETTLEMENTS = Measure("settlements")
SHORTFALLS = Measure("shortfalls")

HOUSE_RETURN = Series("house_return")
HOUSE_PRICE = Series("house_price")

FOR_LIFE = 1000  # years
ROUNDING = 1e-12  # a loan that exceeds the house by a smaller share of itself is not in loss


@contract(leading=(LOAN_DUE, SALE_PROCEEDS, PAYMENT))
class ReverseMortgage:
    """Lends each year against a house, which is sold at the end of the year of the last death."""

    sex: Sex
    age: Age
    house_value: Amount = column(aliases=["주택가격", "주택가액", "주택가치"])
    spouse_sex: Sex | None = None
    spouse_age: Age | None = None
    annual_payment: Amount | None = None  # in place of the tariff's

    payment: float = state(0.0)  # the yearly advance, or what is left of a credit line
    loan: float = state(0.0)
    house: float = state(0.0)
    borrower_alive: bool = state(True)
    spouse_alive: bool = state(False)
    borrower_q: float = state(0.0)  # the chance of being dead by the end of this year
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
        self.check_life("age", self.sex, self.age)
        sex, age = self.spouse_sex, self.spouse_age
        require(sex is None or age is not None, "spouse_age", "the spouse has a sex but no age; fill it in")
        require(age is None or sex is not None, "spouse_sex", "the spouse has an age but no sex; fill it in")
        if sex is not None and age is not None:
            self.check_life("spouse_age", sex, age)

    def check_life(self, name: str, sex: Sex, age: int) -> None:
        self.mortality.require_ages(name, sex, age, age + self.tenancy_years - 1)
        self.pricing_mortality.require_ages(name, sex, age, age + self.tenancy_years - 1)

    @property
    def paying_years(self) -> int:
        years = self.payout_years
        return FOR_LIFE if years is None else years

    @property
    def tenancy_years(self) -> int:
        return self.paying_years if self.payout == "term" else FOR_LIFE

    def tariff(self) -> float:
        """The payment at which the advances are worth `payout_ratio` of the house, at the loan rate."""
        borrower, spouse = 1.0, 1.0 if self.spouse_alive else 0.0  # the chances of being alive
        spouse_sex, spouse_age = self.spouse_sex, self.spouse_age
        running, discount, price = 1.0, 1.0, self.house_value
        annuity = reversion = 0.0
        year = 0
        while running > 0.0:
            if year < self.paying_years:
                annuity += running * discount
            if borrower > 0.0:
                borrower *= 1 - self.pricing_mortality.rate(self.sex, self.age + year, year, year)
            if spouse > 0.0 and spouse_sex is not None and spouse_age is not None:
                spouse *= 1 - self.pricing_mortality.rate(spouse_sex, spouse_age + year, year, year)
            year += 1
            discount /= 1 + self.loan_rate
            price *= 1 + self.pricing_growth
            going_on = borrower + spouse - borrower * spouse if year < self.tenancy_years else 0.0
            reversion += (running - going_on) * price * discount
            running = going_on
        # A credit line may be drawn at once, so its limit is the single advance that the house supports.
        return self.payout_ratio * (reversion if self.payout == "credit_line" else reversion / annuity)

    def begin(self, sim: Sim) -> None:
        self.house, self.spouse_alive = self.house_value, self.spouse_age is not None
        if not self.spouse_alive:
            self.go_on_alone(sim)
        agreed = self.annual_payment
        self.payment = self.tariff() if agreed is None else agreed
        sim.post(PAYMENT, self.payment)
        if self.payout == "term":
            sim.schedule(self.expiry, 12 * self.tenancy_years)

    def go_on_alone(self, sim: Sim) -> None:
        sim.cancel(self.first_death_borrower)
        sim.cancel(self.first_death_spouse)

    def house_price(self, sim: Sim) -> float:
        """At the end of a year: by the scenario if it has house prices, and otherwise by `house_growth`."""
        if sim.has(HOUSE_RETURN):
            price = self.house
            for month in range(sim.month - 12, sim.month):
                change = sim.read(HOUSE_RETURN, month)
                require(change >= -1, "", "house_return is {:g} in month {}; give -1 or more", change, month)
                price *= 1 + change
            return price
        if sim.has(HOUSE_PRICE):
            first, now = sim.read(HOUSE_PRICE, 0), sim.read(HOUSE_PRICE, sim.month)
            require(first > 0 and now >= 0, "", "the scenario's house_price must be above 0; mend it")
            return self.house_value * now / first
        return self.house_value * self.house_growth.index(sim.month)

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

    # The two lives are independent. Each chance below is conditional on the events before it not happening.

    def nobody_left(self, sim: Sim) -> float:
        return self.borrower_q * self.spouse_q

    def only_spouse_left(self, sim: Sim) -> float:
        return min(self.borrower_q * (1 - self.spouse_q) / (1 - self.nobody_left(sim)), 1.0)

    def only_borrower_left(self, sim: Sim) -> float:
        return self.spouse_q

    def moving_out(self, sim: Sim) -> float:
        return self.moving_q

    @every(months=12, start=12)
    def year_end(self, sim: Sim) -> None:
        self.loan *= 1 + self.loan_rate
        self.house = self.house_price(sim)
        if self.payout == "credit_line":
            self.payment *= 1 + self.loan_rate

    @decrement(chance=nobody_left, months=12, start=12)
    def death(self, sim: Sim) -> None:
        self.settle(sim)
        sim.post(DEATHS, 1.0)

    @chance_event(chance=only_spouse_left, months=12, start=12, once=True)
    def first_death_borrower(self, sim: Sim) -> None:
        self.borrower_alive = False
        self.go_on_alone(sim)

    @chance_event(chance=only_borrower_left, months=12, start=12, once=True)
    def first_death_spouse(self, sim: Sim) -> None:
        self.spouse_alive = False
        self.go_on_alone(sim)

    @scheduled()
    def expiry(self, sim: Sim) -> None:
        self.settle(sim)
        sim.end()

    @decrement(chance=moving_out, months=12, start=12, name="prepayment")
    def move_out(self, sim: Sim) -> None:
        self.settle(sim)
        sim.post(LAPSES, 1.0)

    @every(months=12)
    def year_start(self, sim: Sim) -> None:
        """Pay the advance. The year's chances are read now, under this year's improvement and what-ifs."""
        year, drawdown = sim.month // 12, self.drawdown
        sim.post(IN_FORCE, 1.0)
        if year < self.paying_years:
            advance = self.payment
            if drawdown is not None:
                advance *= drawdown.yearly(sim, year)
                self.payment -= advance
            self.loan += advance
            sim.post(ADVANCE, -advance)

        self.borrower_q = self.spouse_q = 1.0
        if self.borrower_alive:
            self.borrower_q = self.mortality.yearly(sim, self.sex, self.age + year, year)
        sex, age = self.spouse_sex, self.spouse_age
        if self.spouse_alive and sex is not None and age is not None:
            self.spouse_q = self.mortality.yearly(sim, sex, age + year, year)
        self.moving_q = self.prepayment.yearly(sim, year)
