"""Whole life with crediting, 32 scenarios in step."""

import numba
import numpy as np
import release_books
from contracts import monthly

from .inputs import AGES, LANES, WIDTH, by_age, in_lanes, loaded, scenarios


@numba.njit
def tariff(deaths, assured, years, interest):
    """The net and gross monthly premiums, the acquisition loading, and the reserve at each anniversary."""
    v, benefits, annuities = 1 / (1 + interest), np.full(len(deaths) + 1, 1.0 * assured), np.zeros(AGES + 1)
    annuity, endowment, paid_up = 0.0, 1.0, 0.0
    for year in range(len(deaths) - 1, -1, -1):
        survival = v * (1 - deaths[year])
        benefits[year] = np.sqrt(v) * deaths[year] * assured + survival * benefits[year + 1]
        paid_up = survival * paid_up + (year >= years)
        if year < years:
            annuity, endowment = 1 + survival * annuity, survival * endowment
        annuities[year] = annuity - 11 / 24 * (1 - endowment)
    net, loading = benefits[0] / annuities[0], 0.01 * assured + benefits[0] / annuity
    costs = benefits[0] + assured * (0.0015 * annuities[0] + 0.0005 * paid_up) + loading
    return net / 12, costs / (0.9 * annuities[0]) / 12, loading, benefits - net * annuities[: len(benefits)]


@numba.njit(error_model="numpy")
def loop(sex, age, duration, years, assured, interest, priced, risk, dying, lapsing, *economy):
    prices, discount, credited = economy
    totals, values = np.zeros((len(discount), WIDTH, 5, LANES)), np.zeros((len(age), 5, LANES))
    for block in range(len(discount)):
        for row in range(len(age)):
            deaths, since, face = priced[sex[row], age[row] :], duration[row], assured[row]
            last = np.argmax(deaths == 1.0)
            net, gross, loading, reserves = tariff(deaths[: last + 1], face, years[row], interest[row])
            opening, closing = reserves[since // 12 : since // 12 + 2]
            account = np.full(LANES, max(opening + since % 12 / 12 * (closing - opening), 0.0))
            alive, value = 1.0, values[row]
            for t in range(12 * last + 1 - since):
                year, month = divmod(since + t, 12)
                paying, charge = year < years[row], risk[sex[row], age[row] + year]
                unwritten = loading * max(83 - since - t, 0) / 84
                reserve = reserves[year] + (month + 1) / 12 * (reserves[year + 1] - reserves[year])
                floor, premium = max(reserve - unwritten, 0.0), alive * gross * paying
                upkeep = alive * face * (0.0015 if paying else 0.0005) / 12 * prices[t]
                issue = 0.4 * loading * (since + t == 0)
                expense = -issue - 0.7 * (upkeep + 0.1 * premium)
                commission = -issue / 2 - alive * 0.4 * loading / 24 * (year == 0)
                dead = alive * dying[sex[row], age[row] + year]
                lapsed = (alive - dead) * lapsing[min(year, len(lapsing) - 1)]
                total, factors, growth = totals[block, t], discount[block, t], credited[block, t]
                for lane in range(LANES):
                    funds = account[lane] + net * paying - max(face - account[lane], 0.0) * charge
                    account[lane] = balance = max(funds, 0.0) * growth[lane]
                    claim, surrender = -dead * max(face, balance), -lapsed * max(balance - unwritten, floor)
                    total[0, lane] += premium
                    total[1, lane] += expense
                    total[2, lane] += commission
                    total[3, lane] += claim
                    total[4, lane] += surrender
                    value[0, lane] += premium * factors[lane]
                    value[1, lane] += expense * factors[lane]
                    value[2, lane] += commission * factors[lane]
                    value[3, lane] += claim * factors[lane]
                    value[4, lane] += surrender * factors[lane]
                alive -= dead + lapsed
    return values.sum() / len(discount) / LANES


def book(size, folder):
    release_books.whole_life(folder, size)
    run, rows = loaded(folder)
    names = ("sex", "issue_age", "duration", "premium_term", "sum_assured", "pricing_rate")
    priced, discount = by_age(run, "pricing_mortality"), scenarios(run)["discount"]
    credited = (1 + np.maximum((discount[:, :-1] / discount[:, 1:]) ** 12 - 1.006, 0.015)) ** (1 / 12)
    tables = [priced, monthly(priced), monthly(by_age(run, "mortality"))]
    tables += [monthly(run.setting("books.main.lapse")), 1.03 ** (np.arange(WIDTH) / 12)]
    tables += [in_lanes(discount), in_lanes(credited)]
    columns = [rows[name].to_numpy() for name in names]
    return run, lambda: loop(*columns, *tables)
