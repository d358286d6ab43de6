"""Each side of the term benchmark. `python term_sides.py SIDE FOLDER` prints its time and its total."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from term_book import ACQUISITION, NAMES, lifelib_model, monthly_inputs


def best_of(repeats, work):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        net = work()
        seconds.append(time.perf_counter() - start)
    return {"seconds": min(seconds), "net": float(net)}


def projector_side(folder, workers=None):
    """From typed policies in memory to values by policy and totals by month. Every policy is checked too."""
    import projector

    def once():
        # A run that has been projected before would reuse its check and its packed rows.
        run = projector.load(folder / "run.toml", engine="compiled", workers=workers)
        run.policies("main")
        return best_of(1, lambda: projector.project(run).value()["net"][0])

    return min((once() for _ in range(7)), key=lambda each: each["seconds"])


def heavylight_side(folder):
    """Vectorised over the policies. A trial on a few of them teaches heavylight what it may forget."""
    from heavylight import LightModel

    policies, mortality, lapse, maintenance, discount = monthly_inputs(folder)

    class Term(LightModel):
        def Use(self, rows):
            self.age, self.duration = (rows[name].to_numpy(np.int32) for name in ("issue_age", "duration"))
            self.months = 12 * rows["term"].to_numpy(np.int32)
            self.count, self.premium, self.cover = (
                rows[name].to_numpy(float) for name in ("count", "premium", "sum_assured")
            )

        def month(self, t):
            return self.duration + t

        def year(self, t):
            return np.maximum(self.month(t), 0) // 12

        def issued(self, t):
            return self.count * (self.month(t) == 0)

        def in_force(self, t):
            before = self.count * (self.duration > 0) if t == 0 else self.survivors(t - 1)
            return (before + self.issued(t)) * (self.month(t) < self.months)

        def deaths(self, t):
            cell = (self.age + self.year(t)) * mortality.shape[1] + np.minimum(
                self.year(t), mortality.shape[1] - 1
            )
            return self.in_force(t) * mortality.ravel().take(cell)

        def survivors(self, t):
            return (self.in_force(t) - self.deaths(t)) * (1 - lapse).take(self.year(t), mode="clip")

        def premiums(self, t):
            return self.in_force(t) * self.premium

        def claims(self, t):
            return self.deaths(t) * self.cover

        def expenses(self, t):
            return self.in_force(t) * maintenance[t] + self.issued(t) * ACQUISITION

        def commissions(self, t):
            return self.premiums(t) * (self.month(t) < 12)

        def value(self, t):
            net = self.premiums(t) - self.claims(t) - self.expenses(t) - self.commissions(t)
            return net * discount[t] + (self.value(t - 1) if t else 0.0)

    def work():
        model = Term()
        model.Use(policies.head(10))
        model.RunModel(len(discount) - 1)
        model.Use(policies)
        model.RunOptimized()
        return model.df_agg["value"].iloc[-1]

    return best_of(1, work)


def lifelib_side(folder):
    """In pieces of 100,000, since it keeps every intermediate result."""
    space = lifelib_model()
    policies = pd.read_csv(folder / "policies.csv", index_col="policy_id").rename(
        columns={new: old for old, new in NAMES.items()}
    )

    def piece(start):
        space.model_point_table = policies.iloc[start : start + 100_000]
        return space.pv_net_cf().sum()

    return best_of(1, lambda: sum(map(piece, range(0, len(policies), 100_000))))


def loop_side(folder):
    """The limit: this product alone, on one core, with rates looked up once a year and nothing checked."""
    from loops.term import loop_on

    return best_of(8, loop_on(folder))


SIDES = {
    "projector": projector_side,
    "projector, one core": lambda folder: projector_side(folder, 1),
    "heavylight": heavylight_side,
    "lifelib": lifelib_side,
    "hand-written loop": loop_side,
}

if __name__ == "__main__":
    print(json.dumps(SIDES[sys.argv[1]](Path(sys.argv[2]))))
