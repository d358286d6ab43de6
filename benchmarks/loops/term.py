"""Term assurance on lifelib's sample policies, varied, with rates looked up once a year."""

import numba
import numpy as np
from term_book import ACQUISITION, lifelib_model, monthly_inputs, write_book


@numba.njit
def loop(age, term, duration, count, premium, cover, mortality, lapse, maintenance, discount):
    values, totals = np.zeros((len(age), 4)), np.zeros((len(discount), 4))
    for row in range(len(age)):
        alive, first, end = count[row], max(-duration[row], 0), 12 * term[row] - duration[row]
        premiums = claims = expenses = commissions = 0.0
        if duration[row] <= 0:
            totals[first, 2] -= alive * ACQUISITION
            expenses -= alive * ACQUISITION * discount[first]
        while first < end:
            year = (duration[row] + first) // 12
            anniversary = 12 * year + 12 - duration[row]
            dying = mortality[age[row] + year, min(year, mortality.shape[1] - 1)]
            staying = (1 - dying) * (1 - lapse[min(year, len(lapse) - 1)])
            for t in range(first, anniversary):
                paid, claimed, spent = (
                    alive * premium[row],
                    alive * dying * cover[row],
                    alive * maintenance[t],
                )
                totals[t, 0] += paid
                totals[t, 1] -= claimed
                totals[t, 2] -= spent
                premiums += paid * discount[t]
                claims -= claimed * discount[t]
                expenses -= spent * discount[t]
                if year == 0:
                    totals[t, 3] -= paid
                    commissions -= paid * discount[t]
                alive *= staying
            first = anniversary
        values[row] = premiums, claims, expenses, commissions
    return values, totals


def loop_on(folder):
    policies, *rates = monthly_inputs(folder)
    columns = [policies[name].to_numpy(np.int64) for name in ("issue_age", "term", "duration")]
    columns += [policies[name].to_numpy(float) for name in ("count", "premium", "sum_assured")]
    return lambda: loop(*columns, *rates)[0].sum()


def book(size, folder):
    import projector  # here, because the term benchmark measures the loop's process without it

    run_file = write_book(folder, size, lifelib_model())
    return projector.load(run_file, engine="compiled", workers=1), loop_on(folder)
