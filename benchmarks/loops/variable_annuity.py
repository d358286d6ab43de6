"""Lifetime withdrawal guarantees, 32 scenarios in step. This loop keeps the measures too."""

import numba
import numpy as np
import release_books
from contracts import monthly

from .inputs import LANES, by_age, in_lanes, loaded, scenarios


@numba.njit(error_model="numpy")
def loop(sex, age, start, share, rate, dying, lapse, discount, equity):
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


def book(size, folder):
    release_books.variable_annuity(folder, size)
    run, rows = loaded(folder)
    columns = [rows[name].to_numpy() for name in ("sex", "age", "fund", "equity_share", "withdrawal_rate")]
    paths = scenarios(run)
    tables = [monthly(by_age(run, "mortality")), monthly(0.026), paths["discount"][0]]
    tables.append(in_lanes(paths["equity_return"]))
    return run, lambda: loop(*columns, *tables)
