"""Motor cover on the example's basis: ten renewals, a surcharge on dear cars, and claims by season."""

import numba
import numpy as np
from release_books import Draws

from .inputs import WIDTH, discount_factors, example

RENEWALS, EXPENSE_RATIO = 10, 0.17
LAPSE = np.array([0.25, 0.2, 0.15])
INDICES, SURCHARGES = np.array([1.2, 1.3, 1.4, 1.5]), np.array([0, 0.03, 0.07, 0.11, 0.15])


@numba.njit
def loop(duration, repair_index, collision_premium, property_premium, accident_rate, *tables):
    prices, collision_costs, property_costs, discount = tables
    values, totals = np.zeros((len(duration), 4)), np.zeros((4, 12 * RENEWALS + 12))
    for row in range(len(duration)):
        surcharge = SURCHARGES[np.searchsorted(INDICES, repair_index[row], side="right")]
        premium = collision_premium[row] * (1 + surcharge) + property_premium[row]
        own_damage = accident_rate[row] * repair_index[row] * (collision_premium[row] > 0)
        first_year, month = divmod(duration[row], 12)
        alive, premiums, collisions, damages = 1.0, 0.0, 0.0, 0.0
        renews_today = month == 0 and first_year > 0  # which is one of the ten
        for year in range(RENEWALS + 1 - renews_today):
            start = 12 * year - month
            if start >= 0:
                if first_year + year > 0:
                    alive *= 1 - LAPSE[min(first_year + year, len(LAPSE)) - 1]
                paid = alive * premium * prices[start]
                totals[0, start] += paid
                totals[1, start] -= paid * EXPENSE_RATIO
                premiums += paid * discount[start]
            # An unsigned index spares numba's test for a negative one.
            for t in range(np.uint64(max(start, 0)), np.uint64(start + 12)):
                collision, damage = alive * own_damage * collision_costs[t], alive * property_costs[t]
                totals[2, t] -= collision
                totals[3, t] -= damage
                collisions -= collision * discount[t]
                damages -= damage * discount[t]
        values[row] = premiums, -premiums * EXPENSE_RATIO, collisions, damages
    return values, totals


def seasonal(mean, summer, autumn, winter):
    """The factor on claims in each month from January."""
    effects = np.roll(np.repeat([winter, 0.0, summer, autumn], 3), -1)
    return np.resize(1 + (effects - effects.mean()) / mean, WIDTH)


def book(size, folder):
    draw = Draws(size)
    foreign = draw.among(*[False] * 19, True)
    columns = {
        "duration": draw.between(0, 59),
        "repair_index": np.where(foreign, draw.between(120, 420), draw.between(60, 125)) / 100,
        "collision_premium": draw.between(150_000, 600_000) * draw.among(0, 1, 1, 1, 1),
        "property_premium": draw.amounts(100_000, 400_000),
        "accident_rate": draw.between(100, 250) / 1000,
    }
    origins = {"make": np.where(foreign, "foreign", "domestic"), "foreign": foreign * 1}
    run, _ = example("motor", folder, columns | origins)
    prices = 1.03 ** (np.arange(WIDTH) / 12)
    tables = [prices, 1_300_000 / 12 * prices * seasonal(0.759, -0.034, 0.006, 0.043)]
    tables += [0.14 * 1_400_000 / 12 * prices * seasonal(0.842, -0.008, 0.005, 0.052), discount_factors(run)]
    return run, lambda: loop(*columns.values(), *tables)[0].sum()
