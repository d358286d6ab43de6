"""The cash flows and measures that several products post."""

from projector import CashFlow, Measure

PREMIUM = CashFlow("premium")
CLAIM = CashFlow("claim")
DEATH_BENEFIT = CashFlow("death_benefit")
SURRENDER = CashFlow("surrender")
EXPENSE = CashFlow("expense")
COMMISSION = CashFlow("commission")
MATURITY = CashFlow("maturity")
ACQUISITION = CashFlow("acquisition")
IN_FORCE = Measure("in_force", level=True)
RESERVE = Measure("reserve", level=True, amount=True)
DEATHS = Measure("deaths")
LAPSES = Measure("lapses")
