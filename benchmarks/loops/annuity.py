"""Deferred annuities on the example's basis, by whole years, with an offer to buy them back in month 0.

The book states each holder's life expectancy and discount rate, which the example leaves to be drawn.
"""

import numba
import numpy as np
from contracts import monthly
from release_books import Draws

from .inputs import WIDTH, by_age, discount_factors, example

PREMIUM_SHARE, CANCELLATION, KNOWLEDGE, LAPSE = 0.7, 0.05, 0.7, monthly(0.005)
PAYOUTS = ["life", "certain", "lump_sum"]
LIFE, CERTAIN, LUMP_SUM = range(3)
PREMIUM, DEATH_BENEFIT, SURRENDER, ANNUITY, LUMP, BUYBACK = range(6)


@numba.njit(error_model="numpy")
def multiplier(deaths, years):
    """The multiple of the table on which a life has this many years to go: Newton's method on its log."""
    low, high, guess = np.log(0.01), np.log(100.0), 0.0
    while True:
        times, alive, change, excess, slope = np.exp(guess), 1.0, 0.0, 0.5 - years, 0.0
        for rate in deaths:
            dying = times * rate
            if rate == 1 or dying >= 1:
                break
            alive, change = alive * (1 - dying), change * (1 - dying) - alive * dying
            excess, slope = excess + alive, slope + change
        low, high = (guess, high) if excess > 0 else (low, guess)
        better = guess - excess / slope
        if abs(better - guess) < 1e-7 or high - low < 1e-12:  # a step squares the error
            return np.exp(min(max(better, low), high))
        guess = better if low < better < high else (low + high) / 2


@numba.njit(error_model="numpy")
def project(terms, deaths, times, alive, discount, totals):
    """The present values of a contract by kind. Its flows join `totals`, unless that is None."""
    fund, growth, premium, deferral, payment, certain, payout = terms
    premiums = benefits = surrenders = payments = 0.0
    for year in range(deferral):
        for t in range(12 * year, 12 * year + 12):
            if t % 12 == 6:
                dead = alive * min(times * deaths[year], 1.0)
                alive -= dead
                benefits -= dead * fund * discount[t]
                if totals is not None:
                    totals[t, DEATH_BENEFIT] -= dead * fund
            surrenders -= alive * LAPSE * fund * discount[t]
            if totals is not None:
                totals[t, SURRENDER] -= alive * LAPSE * fund
            alive, fund = alive * (1 - LAPSE), fund * growth
        fund += premium
        premiums += alive * premium * discount[12 * year + 12]
        if totals is not None:
            totals[12 * year + 12, PREMIUM] += alive * premium
    started, year = alive, deferral
    while year < deferral + certain or (payout == LIFE and alive > 0):
        paid = payment * (started if year < deferral + certain else alive)
        payments -= paid * discount[12 * year]
        if totals is not None:
            totals[12 * year, LUMP if payout == LUMP_SUM else ANNUITY] -= paid
        alive *= 0.0 if deaths[year] == 1 else max(1 - times * deaths[year], 0.0)
        year += 1
    return premiums, benefits, surrenders, payments


@numba.njit(error_model="numpy")
def loop(sex, age, start, funds, rates, premiums, guaranteed, unsuitable, expectancy, own_rate, *rest):
    payouts, dying, priced, discount = rest
    values, totals = np.zeros((len(age), 6)), np.zeros((WIDTH, 6))
    for row in range(len(age)):
        fund, rate, premium, payout = 1.0 * funds[row], rates[row], premiums[row], payouts[row]
        deferral, certain = start[row] - age[row], 1 if payout == LUMP_SUM else guaranteed[row]
        price, alive, factor, now, v = 0.0, 1.0 * (payout == LIFE), 1.0, start[row], 1 / (1 + rate)
        while now < start[row] + certain or alive > 0:
            price += factor * (1.0 if now < start[row] + certain else alive)
            alive, factor, now = alive * (1 - priced[sex[row], now]), factor * v, now + 1
        grown = (1 + rate) ** deferral
        payment = (fund * grown + premium * (grown - 1) / rate) / price
        terms = fund, (1 + rate) ** (1 / 12), premium, deferral, payment, certain, payout
        deaths, bought = dying[sex[row], age[row] :], 0.0
        if not unsuitable[row]:
            offer = fund + PREMIUM_SHARE * (-sum(project(terms, deaths, 1.0, 1.0, discount, None)) - fund)
            count = max(int(expectancy[row]) - start[row] + 1, 0) if payout == LIFE else certain
            own = 1 / (1 + own_rate[row])
            worth = (payment * own**deferral * (1 - own**count) - premium * own * (1 - own**deferral)) / (
                1 - own
            )
            if offer > worth:
                bought = 1 - CANCELLATION
                totals[0, BUYBACK] -= bought * offer
                values[row, BUYBACK] = -bought * offer
        times = multiplier(deaths, expectancy[row] - age[row]) ** KNOWLEDGE
        found = project(terms, deaths, times, 1 - bought, discount, totals)
        values[row, :3], values[row, LUMP if payout == LUMP_SUM else ANNUITY] = found[:3], found[3]
    return values, totals


def book(size, folder):
    draw = Draws(size)
    age, payout = draw.between(45, 64), draw.among(*[LIFE] * 18, CERTAIN, LUMP_SUM)
    own = {
        "sex": draw.among("M", "F"),
        "age": age,
        "start_age": np.maximum(draw.among(55, 60, 65, 65), -(-age // 5) * 5),
        "fund": draw.amounts(10_000_000, 150_000_000),
        "credited_rate": draw.among(0.065, 0.075, 0.075),
        "annual_premium": draw.among(0, 0, 0, 1_200_000),
        "guaranteed_years": np.choose(payout, [draw.among(0, 10, 10, 20), 15, 0]),
        "unsuitable": draw.between(1, 100) <= 8,
        "own_life_expectancy": np.maximum(draw.random.normal(85, 7, size), age + 1).round(2),
        "own_discount_rate": draw.between(200, 600) / 10_000,
    }
    run, rows = example("annuity", folder, own | {"payout": np.take(PAYOUTS, payout)})
    columns = [rows[name].to_numpy() for name in own]
    tables = [by_age(run, "mortality"), by_age(run, "pricing_mortality"), discount_factors(run)]
    return run, lambda: loop(*columns, payout, *tables)[0].sum()
