"""The statutory retirement benefit on the example's basis, by whole years, with exits at mid-year."""

import numba
import numpy as np
from release_books import Draws

from .inputs import by_age, discount_factors, example

RETIREMENT_AGE, WAGE_GROWTH = 60, 0.03


@numba.njit
def loop(sex, age, service, wage, dying, leaving, discount):
    """Totals and discount factors are for the middle of each year, since no other month has a cash flow."""
    values, totals = np.zeros((len(age), 3)), np.zeros((RETIREMENT_AGE, 3))
    for row in range(len(age)):
        deaths, exits, last = (
            dying[sex[row], age[row] :],
            leaving[sex[row], age[row] :],
            RETIREMENT_AGE - age[row],
        )
        staying, pay, on_death, on_leaving = 1.0, 1.0 * wage[row], 0.0, 0.0
        for year in range(last + 1):
            opening = pay * (service[row] + year)
            pay *= 1 + WAGE_GROWTH
            cost = -staying * (opening + pay * (service[row] + year + 1)) / 2
            if year == last:
                totals[year, 2] += cost
                values[row] = on_death, on_leaving, cost * discount[year]
                break
            died, left = cost * deaths[year], cost * (1 - deaths[year]) * exits[year]
            totals[year, 0] += died
            totals[year, 1] += left
            on_death += died * discount[year]
            on_leaving += left * discount[year]
            staying *= (1 - deaths[year]) * (1 - exits[year])
    return values, totals


def book(size, folder):
    draw = Draws(size)
    age = draw.between(24, RETIREMENT_AGE)
    own = {
        "sex": draw.among("M", "F"),
        "age": age,
        "service": draw.between(0, 10 * (age - 24)) / 10,
        "monthly_wage": draw.amounts(2_800_000, 9_000_000),
    }
    run, rows = example("pension", folder, own | {"division": draw.among("생산", "영업", "관리")})
    columns = [rows[name].to_numpy() for name in own]
    tables = [by_age(run, "mortality"), by_age(run, "turnover"), discount_factors(run)[6::12].copy()]
    return run, lambda: loop(*columns, *tables)[0].sum()
