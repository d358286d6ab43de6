"""The books of `release_books.py`, beside numba loops written for those books alone. One core.

`python by_hand.py [SHARE]` runs that share of the full sizes. A loop keeps each policy's present value and
the monthly totals of the cash flows; the variable annuity's keeps its measures too. They check nothing, are
given their tables and scenarios ready made, and step 32 scenarios together where there are any.
"""

import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import release_books
from contracts import compare, monthly

import projector
from projector.inputs.run_file import contents_of

LANES, WIDTH, AGES = 32, 1201, 131


def loaded(book, size, folder):
    book(folder, size)
    run = projector.load(folder / "run.toml", engine="compiled", workers=1)
    rows = pd.read_csv(folder / "policies.csv")
    return run, rows.assign(sex=(rows["sex"] == "F") * 1)


def by_age(run, name):
    table, rates = run.assumption("main", name), np.ones((2, AGES))
    for at, sex in enumerate("MF"):
        for age in range(max(table.first_age(sex), 20), min(table.last_age(sex) + 1, AGES)):
            rates[at, age] = table.rate(sex, age)
    return rates


def in_lanes(paths):
    return np.ascontiguousarray(paths.reshape(-1, LANES, paths.shape[1]).transpose(0, 2, 1))


def scenarios(run):
    return contents_of(run).economy.paths(np.arange(run.scenario_count) + 1, WIDTH + 1)


@numba.njit(error_model="numpy")
def annuity_loop(sex, age, start, share, rate, dying, lapse, discount, equity):
    totals, values = np.zeros((len(equity), 12 * 40 + 1, 9, LANES)), np.zeros((len(age), 4, LANES))
    for block in range(len(equity)):
        for row in range(len(age)):
            state, value = np.ones((4, LANES)), values[row]
            state[:2], last = start[row], 12 * (100 - age[row])
            for t in range(last + 1):
                total, stocks, factor = totals[block, t], equity[block, max(t - 1, 0)], discount[t]
                bonds = (1 - share[row]) * (discount[max(t - 1, 0)] / factor - 1)
                in_stocks, fee, quitting = (share[row], 0.01 / 12, lapse) if t else (0.0, 0.0, 0.0)
                death = dying[sex[row], age[row] + (t - 1) // 12] if t else 0.0
                drawn, ratchet, ends = rate[row] / 12 * (t < last), t % 12 == 0, 1.0 * (t == last)
                for lane in range(LANES):
                    alive, grown = state[2, lane], state[0, lane] * (1 + bonds + in_stocks * stocks[lane])
                    fund, charged, deaths = grown * (1 - 2 * fee), alive * grown * fee, alive * death
                    lapses = (alive - deaths) * quitting if fund > 0 else 0.0
                    alive -= deaths + lapses
                    base = max(state[1, lane], fund) if ratchet else state[1, lane]
                    amount, paid = base * drawn, (deaths + lapses + alive * ends) * fund
                    claim, solvent = alive * min(fund - amount, 0.0), state[3, lane] * (amount <= fund)
                    total[0, lane] += claim
                    total[1, lane] += charged
                    total[2, lane] += alive * amount
                    total[3, lane] += paid
                    total[4, lane] += alive * amount
                    total[5, lane] += alive * (1 - ends)
                    total[6, lane] += deaths
                    total[7, lane] += lapses
                    total[8, lane] += alive * (state[3, lane] - solvent)
                    value[0, lane] += claim * factor
                    value[1, lane] += charged * factor
                    value[2, lane] += alive * amount * factor
                    value[3, lane] += paid * factor
                    state[0, lane], state[1, lane] = max(fund - amount, 0.0), base
                    state[2, lane], state[3, lane] = alive, solvent
    return values[:, :2].sum() / len(equity) / LANES


def variable_annuity(size, folder):
    run, rows = loaded(release_books.variable_annuity, size, folder)
    columns = [rows[name].to_numpy() for name in ("sex", "age", "fund", "equity_share", "withdrawal_rate")]
    paths = scenarios(run)
    tables = [monthly(by_age(run, "mortality")), monthly(0.026), paths["discount"][0]]
    tables.append(in_lanes(paths["equity_return"]))
    return run, lambda: annuity_loop(*columns, *tables)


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
def whole_life_loop(sex, age, duration, years, assured, interest, priced, risk, dying, lapsing, *economy):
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


def whole_life(size, folder):
    run, rows = loaded(release_books.whole_life, size, folder)
    names = ("sex", "issue_age", "duration", "premium_term", "sum_assured", "pricing_rate")
    priced, discount = by_age(run, "pricing_mortality"), scenarios(run)["discount"]
    credited = (1 + np.maximum((discount[:, :-1] / discount[:, 1:]) ** 12 - 1.006, 0.015)) ** (1 / 12)
    tables = [priced, monthly(priced), monthly(by_age(run, "mortality"))]
    tables += [monthly(run.setting("books.main.lapse")), 1.03 ** (np.arange(WIDTH) / 12)]
    tables += [in_lanes(discount), in_lanes(credited)]
    columns = [rows[name].to_numpy() for name in names]
    return run, lambda: whole_life_loop(*columns, *tables)


@numba.njit
def health_loop(sex, age, duration, end, coverage, diabetic, income, costs, priced, dying, *tables):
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


def health(size, folder):
    run, rows = loaded(release_books.health, size, folder)
    rows["condition"] = rows["condition"] == "diabetic"
    names = ("sex", "issue_age", "duration", "end_age", "coverage", "condition", "income")
    costs = pd.read_csv(folder / "claims.csv", index_col="age").reindex(range(AGES), method="ffill")
    deaths, years = by_age(run, "mortality"), np.arange(WIDTH) / 12
    tables = [np.ascontiguousarray(costs.T), ((1 - deaths) / 1.03) ** (1 / 12), monthly(deaths)]
    tables += [monthly(np.minimum(2 * deaths, 1)), by_age(run, "complication")]
    tables += [monthly(run.setting("books.main.lapse")), 1.02**years, 1.035**-years]
    columns = [rows[name].to_numpy() for name in names]
    return run, lambda: health_loop(*columns, *tables)


if __name__ == "__main__":
    share = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    print(f"{'':<52}{'Projector':>10}{'loop':>10}{'ratio':>7}")
    for book, size in ((health, 20_000), (variable_annuity, 256), (whole_life, 256)):
        with tempfile.TemporaryDirectory() as scratch:
            size = int(size * share)
            compare(f"{size:,} {book.__name__} policies", *book(size, Path(scratch)))
