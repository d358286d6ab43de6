"""Riders and states, beside scalar numba loops written for these two books alone. One core.

`python contracts.py [SHARE]` runs that share of the full sizes. The loops keep what Projector keeps of cash
flows: a present value for each policy and rider, and monthly totals. They check nothing.
"""

import sys
import time

import numba
import numpy as np
import pandas as pd

import projector

AGES, RATE, INFLATION, MAINTENANCE = np.arange(20, 91), 0.03, 0.02, 36_000
LAPSE = [0.12, 0.09, 0.07, 0.05, 0.04]
BENEFITS = ["death", "diagnosis", "recurring", "diagnosis", "diagnosis"]
RECOVERY = {0: 0.85, 3: 0.65, 6: 0.45, 12: 0.25, 24: 0.1}
MONTHS, REPEATS = np.arange(600), 5
DISCOUNT, MIDDLE = ((1 + RATE) ** (-(MONTHS + at) / 12) for at in (0, 0.5))
EXPENSE = MAINTENANCE / 12 * (1 + INFLATION) ** (MONTHS / 12)


def yearly(at_forty):
    return at_forty * 1.05 ** (AGES - 40.0)


def monthly(rates):
    return 1 - (1 - np.asarray(rates)) ** (1 / 12)


def table(at_forty):
    return pd.DataFrame({"age": AGES, "rate": yearly(at_forty)})


def policies(size):
    draw = np.random.default_rng(0)
    term = draw.integers(10, 31, size)
    columns = {"sex": draw.choice(["M", "F"], size), "issue_age": draw.integers(20, 56, size), "term": term}
    columns["duration"] = 1 + (draw.random(size) * 6 * term).astype(int)
    return pd.DataFrame({"policy_id": [f"P{number}" for number in range(size)]} | columns), draw


def run_of(product, rows, **keys):
    book = {"product": product, "policies": rows, "mortality": table(0.001), "lapse": LAPSE}
    book |= {"maintenance_expense": MAINTENANCE, "expense_inflation": INFLATION} | keys
    document = {"valuation_date": "2025-12-31", "economy": {"curve": RATE}, "books": {"main": book}}
    return projector.load(document, engine="compiled", workers=1)


@numba.njit
def protection_loop(age, term, duration, coverages, benefit, incidence, dying, waiving, lapsing):
    amount, premium, waiting, reduced, escalation, own_term = coverages
    values, totals, by_rider = (
        np.zeros((len(age), 4)),
        np.zeros((len(MONTHS), 4)),
        np.zeros((*amount.shape, 2)),
    )
    covered, insured, quitting = np.zeros(amount.shape[1]), np.zeros(amount.shape[1]), 1 - 0.99 ** (1 / 12)
    for row in range(len(age)):
        active, waived, instalment, paying, covered[:] = 1.0, 0.0, premium[row].sum(), 0.0, 1.0
        for t in range(12 * term[row] - duration[row]):
            month = duration[row] + t
            year = month // 12
            now, alive, claim, health = age[row] + year - 20, active + waived, 0.0, 0.0
            for at in range(amount.shape[1]):
                if t == 0 or month % 12 == 0:
                    insured[at] = amount[row, at] * (1 + escalation[row, at]) ** year
                if year >= own_term[row, at]:
                    continue
                share = 0.0 if month < waiting[row, at] else 0.5 if month < reduced[row, at] else 1.0
                paid = alive * covered[at] * incidence[at, now] * insured[at] * share
                by_rider[row, at, 1] -= paid * MIDDLE[t]
                if benefit[at] == 0:
                    claim -= paid
                else:
                    health -= paid
                if benefit[at] == 1:
                    covered[at] *= 1 - incidence[at, now]
            flows, paying = (
                (active * instalment, claim, health, -alive * EXPENSE[t]),
                paying + active * DISCOUNT[t],
            )
            for kind in range(4):
                totals[t, kind] += flows[kind]
                values[row, kind] += flows[kind] * (MIDDLE[t] if kind else DISCOUNT[t])
            active, waived = active * (1 - dying[now]), waived * (1 - dying[now])
            waived = waived * (1 - quitting) + active * waiving[now]
            active *= (1 - waiving[now]) * (1 - lapsing[min(year, len(lapsing) - 1)])
        by_rider[row, :, 0] = premium[row] * paying
    return by_rider.sum() + values[:, 3].sum()


def protection(size, riders=10, **columns_of_riders):
    rows, draw = policies(size)
    shape, benefits = (size, riders), [BENEFITS[at % len(BENEFITS)] for at in range(riders)]
    levels = [(0.5 if each == "recurring" else 0.001) * (1 + at / riders) for at, each in enumerate(benefits)]
    own = {
        "amount": draw.integers(100, 5000, shape) * np.where(np.array(levels) > 0.1, 10.0, 10_000.0),
        "premium": draw.integers(1000, 9000, shape) * 1.0,
        "waiting_months": draw.choice([0, 3], shape),
        "reduced_months": draw.choice([0, 12, 24], shape),
        "escalation": draw.choice([0.0, 0.0, 0.0, 0.03], shape),
        "term": rows[["term"]].to_numpy() - draw.choice([0, 0, 0, 0, 3], shape),
    }
    coverages = {"policy_id": rows["policy_id"].repeat(riders), "coverage": np.tile(np.arange(riders), size)}
    coverages |= {"benefit": benefits * size, "reduced_share": 0.5} | {
        name: own[name].ravel() for name in own
    }
    coverages |= columns_of_riders
    incidence = pd.concat(table(level).assign(coverage=at) for at, level in enumerate(levels))
    keys = {"file": pd.DataFrame(coverages).reset_index(drop=True), "incidence": incidence}
    run = run_of("protection", rows, waiver=table(0.002), waived_lapse=0.01, coverages=keys)
    rates = np.array([yearly(each) / 12 if each > 0.1 else monthly(yearly(each)) for each in levels])
    codes = np.array([BENEFITS.index(each) for each in benefits])
    columns = [rows[name].to_numpy() for name in ("issue_age", "term", "duration")]
    tables = [rates, monthly(yearly(0.001)), monthly(yearly(0.002)), monthly(LAPSE)]
    return run, lambda: protection_loop(*columns, tuple(own.values()), codes, *tables)


@numba.njit
def disability_loop(age, term, duration, income, limit, dying, dying_ill, falling_ill, recovering, lapsing):
    values, totals, spells = np.zeros((len(age), 3)), np.zeros((len(MONTHS), 3)), np.zeros(len(MONTHS))
    for row in range(len(age)):
        active, longest, spells[:] = 1.0, max(limit[row], recovering.shape[1] - 1), 0.0
        for t in range(12 * term[row] - duration[row]):
            year = (duration[row] + t) // 12
            now, disabled, claiming, recovered, last = age[row] + year - 20, 0.0, 0.0, 0.0, 0.0
            for months in range(min(t, longest), -1, -1):
                lives, spells[months] = spells[months], 0.0
                disabled += lives
                claiming += lives if months < limit[row] else 0.0
                lives *= 1 - dying_ill[now]
                back = lives * recovering[now, min(months, recovering.shape[1] - 1)]
                recovered += back
                if months == longest:
                    last = lives - back
                else:
                    spells[months + 1] = lives - back
            spells[longest] += last
            flows = (active * 50_000, -claiming * income[row], -(active + disabled) * EXPENSE[t])
            for kind in range(3):
                totals[t, kind] += flows[kind]
                values[row, kind] += flows[kind] * (MIDDLE[t] if kind else DISCOUNT[t])
            active *= 1 - dying[now]
            spells[0] = active * falling_ill[now]
            active = active * (1 - falling_ill[now]) * (1 - lapsing[min(year, len(lapsing) - 1)]) + recovered
    return values.sum()


def disability(size, limit=60):
    rows, draw = policies(size)
    rows = rows.assign(premium=50_000, income=draw.integers(500_000, 3_000_000, size), benefit_months=limit)
    bands = [(age, months, rate * (1.2 - age / 100)) for age in (20, 45) for months, rate in RECOVERY.items()]
    recovery = pd.DataFrame(bands, columns=["from_age", "from_months_disabled", "rate"])
    keys = {"disabled_mortality": table(0.01), "incidence": table(0.008), "recovery": recovery}
    grid = recovery.pivot(index="from_age", columns="from_months_disabled", values="rate")
    grid = grid.reindex(index=AGES, method="ffill").reindex(columns=range(max(RECOVERY) + 1), method="ffill")
    columns = [
        rows[name].to_numpy() for name in ("issue_age", "term", "duration", "income", "benefit_months")
    ]
    tables = [monthly(each) for each in (yearly(0.001), yearly(0.01), yearly(0.008), grid, LAPSE)]
    tables = list(map(np.ascontiguousarray, tables))
    return run_of("disability_income", rows, **keys), lambda: disability_loop(*columns, *tables)


def timed(work, times=1):
    start = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - start) / times


def best(*works):
    """The least processor time of each, and its result.

    They take turns of about the same length, since a short turn would more often escape the machine's noise.
    """
    results = [work() for work in works]  # that compiles them, and reads the book
    once = [timed(work) for work in works]
    counts = [round(max(once) / each) for each in once]
    turns = [list(map(timed, works, counts)) for _ in range(REPEATS)]
    return list(zip(np.min(turns, axis=0), results, strict=True))


def compare(title, run, loop):
    (ours, net), (theirs, right) = best(lambda: projector.project(run).value()["net"][0], loop)
    if not abs(net / right - 1) < 1e-9:
        raise SystemExit(f"{title}: Projector gives {net}, and the loop {right}.")
    print(f"{title:<52}{ours:>8.3f} s{theirs:>8.3f} s{ours / theirs:>7.1f}", flush=True)


if __name__ == "__main__":
    share = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    print(f"{'':<52}{'Projector':>10}{'loop':>10}{'ratio':>7}")
    for size, riders in ((100_000, 10), (25_000, 5), (25_000, 10), (25_000, 20)):
        size = int(size * share)
        compare(f"{size:,} protection policies, {riders} riders", *protection(size, riders))
    # The loop does not cover this book, in which each part has riders of its own.
    size = int(25_000 * share)
    run, _ = protection(size, waives=np.tile(np.arange(10) == 1, size))
    ((seconds, _),) = best(lambda: projector.project(run))
    print(f"{f'{size:,} with 10 riders, one of which waives':<52}{seconds:>8.3f} s")
    for limit in (60, 24, 120):
        size = int(10_000 * share)
        compare(f"{size:,} disability policies, {limit} months of benefit", *disability(size, limit))
