"""Health cover at level premiums, in which a diabetic may develop complications."""

import numba
import numpy as np
import pandas as pd
import release_books
from contracts import monthly

from .inputs import AGES, WIDTH, by_age, loaded


@numba.njit
def loop(sex, age, duration, end, coverage, diabetic, income, costs, priced, dying, *tables):
    dying_ill, complication, lapsing, prices, discount = tables
    totals, values = np.zeros((WIDTH, 3)), np.zeros((len(age), 3))
    for row in range(len(age)):
        own, since, claims, annuity = sex[row], duration[row], 0.0, 0.0
        for month in range(12 * (end[row] - age[row]) - 1, -1, -1):
            now = age[row] + month // 12
            claims = costs[own, now] * prices[month] + priced[own, now] * claims
            annuity = 1 + priced[own, now] * annuity
        premium, well, ill = coverage[row] / 12 * claims / prices[since] / annuity / 0.7, 1.0, 0.0
        for t in range(12 * (end[row] - age[row]) - since):
            year, month = divmod(since + t, 12)
            now, alive = age[row] + year, well + ill
            retired = age[row] + since // 12 < 65 <= now
            if month == 0 and year > 0 and premium > 0.1 * income[row] * prices[t] * (1 - 0.5 * retired):
                break
            care = alive * costs[own, now] + well * diabetic[row] * 1_180_000 + ill * 12_630_000
            expense = alive * 40_000 / 12 * prices[t] + 200_000 * (since + t == 0)
            flows = (alive * premium, -coverage[row] * care / 12 * prices[t], -expense)
            for kind in range(3):
                totals[t, kind] += flows[kind]
                values[row, kind] += flows[kind] * discount[t]
            staying = 1 - lapsing[min(year, len(lapsing) - 1)]
            well, ill = well * (1 - dying[own, now]) * staying, ill * (1 - dying_ill[own, now]) * staying
            if diabetic[row] and t % 12 == 5:
                well, ill = well * (1 - complication[own, now]), ill + well * complication[own, now]
    return values.sum()


def book(size, folder):
    release_books.health(folder, size)
    run, rows = loaded(folder)
    rows["condition"] = rows["condition"] == "diabetic"
    names = ("sex", "issue_age", "duration", "end_age", "coverage", "condition", "income")
    costs = pd.read_csv(folder / "claims.csv", index_col="age").reindex(range(AGES), method="ffill")
    deaths, years = by_age(run, "mortality"), np.arange(WIDTH) / 12
    tables = [np.ascontiguousarray(costs.T), ((1 - deaths) / 1.03) ** (1 / 12), monthly(deaths)]
    tables += [monthly(np.minimum(2 * deaths, 1)), by_age(run, "complication")]
    tables += [monthly(run.setting("books.main.lapse")), 1.02**years, 1.035**-years]
    columns = [rows[name].to_numpy() for name in names]
    return run, lambda: loop(*columns, *tables)
