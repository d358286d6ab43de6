"""Savings on the example's three plans. A holder may withdraw once, so each anniversary starts a history."""

import numba
import numpy as np
import pandas as pd
from contracts import monthly
from release_books import Draws

from .inputs import WIDTH, by_age, discount_factors, example

YEARS, ACQUISITION = 20, 120_000
WITHDRAWING, SHARE, FEE = 0.06, 0.2, 0.002


@numba.njit(error_model="numpy")
def loop(sex, age, term, duration, assured, premium, account, plan, channel, plans, *tables):
    every, paying_years, load, account_fee, commission = plans
    dying, priced, lapsing, surrender_charge, upkeep, interest, discount = tables
    values, totals = np.zeros((len(age), 8)), np.zeros((12 * YEARS + 1, 8))
    weights, funds = np.zeros(YEARS + 1), np.zeros(YEARS + 1)  # the first history has no withdrawal
    for row in range(len(age)):
        own, cover, end = plan[row], 1.0 * assured[row], 12 * term[row] - duration[row]
        histories, weights[0], funds[0], fee = 1, 1.0, account[row], account_fee[own] / 12
        for t in range(end):
            month = duration[row] + t
            year, withdrawn = month // 12, 0.0
            if month % 12 == 0 and month > 0:
                weights[histories], funds[histories] = weights[0] * WITHDRAWING, funds[0] * (1 - SHARE)
                withdrawn = weights[histories] * funds[0] * SHARE * (1 - FEE)
                weights[0] *= 1 - WITHDRAWING
                histories += 1
            due = (month % every[own] == 0 if every[own] else month == 0) and year < paying_years[own]
            death, price = dying[sex[row], age[row] + year], priced[sex[row], age[row] + year]
            lapse, rate = (1 - death) * lapsing[own, channel[row], year], interest[t]
            invested = premium[row] * due * (1 - load[own])
            alive = on_death = on_lapse = exhausted = 0.0
            for each in range(histories):
                weight, opening = weights[each], funds[each] + invested
                fund = opening - opening * fee - price * max(cover - opening, 0.0)
                alive += weight
                if fund < 0:
                    exhausted, weight, fund = exhausted + weight * opening, 0.0, 0.0
                halfway = fund * (1 + rate / 2)
                on_death += weight * max(cover, halfway)
                on_lapse += weight * halfway
                weights[each], funds[each] = weight * (1 - death - lapse), fund * (1 + rate)
            paid, surrendered = (
                alive * premium[row] * due,
                on_lapse * lapse * (1 - surrender_charge[own, year]),
            )
            flows = (
                paid,
                -paid * commission[own],
                -alive * upkeep[t],
                -alive * ACQUISITION * (month == 0),
                -withdrawn,
                -on_death * death,
                -surrendered - exhausted,
            )
            for kind in range(7):
                totals[t, kind] += flows[kind]
                values[row, kind] += flows[kind] * discount[t]
        for each in range(histories):
            totals[end, 7] -= weights[each] * funds[each]
            values[row, 7] -= weights[each] * funds[each] * discount[end]
    return values, totals


def by_year(file, **keys):
    """A file's rates, with an axis for each key and one for the policy year."""
    rates = pd.read_csv(file).set_index([*keys, "policy_year"])["rate"]
    axes = [*keys.values(), range(YEARS)]
    return rates.reindex(pd.MultiIndex.from_product(axes)).ffill().to_numpy().reshape(*map(len, axes))


def book(size, folder):
    draw, names, channels = Draws(size), ["single", "monthly", "yearly"], ["설계사", "방카슈랑스"]
    plan, channel, term = draw.between(0, 2), draw.between(0, 1), draw.among(10, 15, YEARS)
    duration = (draw.random.random(size) ** 2 * 12 * term).astype(int)
    premium = draw.amounts(100_000, 1_000_000) * np.array([100, 1, 12])[plan]
    instalments = np.choose(
        plan, [duration > 0, np.minimum(duration, 120), np.minimum(-(-duration // 12), 5)]
    )
    own = {
        "sex": draw.among("M", "F"),
        "issue_age": draw.between(25, 55),
        "term": term,
        "duration": duration,
        "sum_assured": (premium * np.array([1.1, 36, 3])[plan]).astype(int),
        "premium": premium,
        "account": (0.95 * premium * instalments * 1.02 ** (duration / 12)).astype(int),
    }
    keys = {"plan": np.take(names, plan), "channel": np.take(channels, channel)}
    run, rows = example("savings", folder, own | keys)
    plans = pd.read_csv(folder / "plans.csv").merge(pd.read_csv(folder / "charges.csv")).set_index("plan")
    terms = ("premium_every", "premium_term", "premium_load", "account_fee", "commission")
    columns = [*(rows[name].to_numpy() for name in own), plan, channel]
    columns.append(tuple(plans.loc[names, name].to_numpy() for name in terms))
    discount = discount_factors(run)
    tables = [monthly(by_age(run, name)) for name in ("mortality", "pricing_mortality")]
    tables.append(monthly(by_year(folder / "lapse.csv", plan=names, channel=channels)))
    tables.append(by_year(folder / "surrender_charges.csv", plan=names))
    # The curve lies above the example's floor on the interest.
    tables += [24_000 / 12 * 1.02 ** (np.arange(WIDTH) / 12), discount[:-1] / discount[1:] - 1, discount]
    return run, lambda: loop(*columns, *tables)[0].sum()
