"""Reverse mortgages for life on the example's basis, two in five of them to couples. Each is priced first."""

import numba
import numpy as np
import pandas as pd
from release_books import Draws

from .inputs import AGES, by_age, discount_factors, example

LOAN_RATE, HOUSE_GROWTH, PREPAYMENT, SALE_COST, PAYOUT_RATIO, LENDER_SHARE = (
    0.055,
    0.015,
    0.01,
    0.02,
    0.8,
    0.5,
)


@numba.njit(error_model="numpy")
def loop(sex, age, spouse_sex, spouse_age, house_value, dying, prices, loans, at_loan_rate, discount):
    """Every table is by year, and `loans` is what advances of 1 have grown to. No spouse has an age of 0."""
    values, totals, either = np.zeros((len(age), 2)), np.zeros((AGES, 2)), np.ones(AGES)
    for row in range(len(age)):
        own, other = dying[sex[row], age[row] :], dying[spouse_sex[row], spouse_age[row] :]
        borrower, spouse, years, houses, annuities = 1.0, 1.0 * (spouse_age[row] > 0), 0, 0.0, 0.0
        while borrower + spouse > 0:
            if borrower > 0:
                borrower *= 1 - own[years]
            if spouse > 0:
                spouse *= 1 - other[years]
            years += 1
            either[years] = borrower + spouse - borrower * spouse
            ending = (either[years - 1] - either[years]) * at_loan_rate[years]
            houses += ending * prices[years]
            annuities += ending * loans[years]
        advance = PAYOUT_RATIO * house_value[row] * houses / annuities
        unmoved, running, advances, repayments = 1.0, 1.0, 0.0, 0.0
        for year in range(1, years + 1):
            unmoved *= 1 - PREPAYMENT
            loan, proceeds = advance * loans[year], house_value[row] * (1 - SALE_COST) * prices[year]
            lent, settled = running * advance, running - unmoved * either[year]
            repaid = settled * (min(loan, proceeds) + LENDER_SHARE * max(proceeds - loan, 0.0))
            totals[year - 1, 0] -= lent
            totals[year, 1] += repaid
            advances -= lent * discount[year - 1]
            repayments += repaid * discount[year]
            running = unmoved * either[year]
        values[row] = advances, repayments
    return values, totals


def book(size, folder):
    draw = Draws(size)
    man, age, couple = draw.among(True, False), draw.between(62, 85), draw.between(1, 5) <= 2
    own = {
        "sex": np.where(man, "M", "F"),
        "age": age,
        "spouse_sex": pd.Series(np.where(man, "F", "M")).where(couple),
        "spouse_age": pd.Series(age + np.where(man, -1, 1) * draw.between(0, 6), dtype="Int64").where(couple),
        "house_value": draw.amounts(150_000_000, 900_000_000),
    }
    run, rows = example("reverse_mortgage", folder, own | {"region": draw.among("서울", "경기", "지방")})
    columns = [rows[name].fillna(0).to_numpy(int) for name in own]
    grown = (1 + LOAN_RATE) ** np.arange(AGES)
    tables = [by_age(run, "mortality"), (1 + HOUSE_GROWTH) ** np.arange(AGES), grown.cumsum() - 1, 1 / grown]
    tables.append(discount_factors(run)[::12].copy())
    return run, lambda: loop(*columns, *tables)[0].sum()
