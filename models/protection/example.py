"""A synthetic book of protection policies with their coverages, in won, on synthetic tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..shared.synthetic import Synthetic, write_example

_RUN_FILE = """\
# A synthetic book of protection policies. All tables but mortality are invented.
valuation_date = 2025-12-31
currency = "KRW"

[economy]
curve = 0.035

[books.main]
product = "protection"
policies = "policies.csv"
group = "channel"
mortality = { male = "soa:2749", female = "soa:2750", scale = 0.8 }
waiver = "waiver.csv"
lapse = "lapse.csv"
waived_lapse = 0.01
surrender_share = [0, 0, 0.05, 0.1, 0.15, 0.2]
acquisition_expense = 100_000
acquisition_share = 0.7
maintenance_expense = 36_000
expense_inflation = 0.02

[books.main.coverages]
file = "coverages.csv"
join = "coverage_types.csv"
incidence = "incidence.csv"
renewal_rates = "renewal_rates.csv"

[what_ifs.more_illness]
scale = { "coverages.health_experience" = 1.2 }
"""
_COLUMNS = ("benefit", "waiting_months", "reduced_months", "reduced_share", "waives", "renewal_years")
_TYPES = {
    "life": ("life", 0, 0, 1.0, False, ""),
    "accident": ("death", 0, 0, 1.0, False, ""),
    "cancer": ("diagnosis", 3, 12, 0.5, True, ""),
    "stroke": ("diagnosis", 0, 12, 0.5, False, ""),
    "hospital_days": ("recurring", 0, 0, 1.0, False, 5),
}
# For each coverage: the claims in a year at age 40, their growth by age, the unit of amount, and who has it.
_RISKS = {
    "life": (0.0012, 1.085, 10_000_000, 1.0),
    "accident": (0.0002, 1.02, 20_000_000, 0.6),
    "cancer": (0.003, 1.055, 10_000_000, 0.9),
    "stroke": (0.0007, 1.08, 5_000_000, 0.7),
    "hospital_days": (0.9, 1.035, 10_000, 0.6),
}
_LOADING = 1.5
_AGES = np.arange(20, 81)


def write(folder: Path) -> None:
    """500 policies with about four coverages each."""
    draw = Synthetic(500)
    ids, age, term = np.array(draw.ids("P")), draw.between("age", 25, 50), draw.among("term", 20, 30)
    duration = (draw.uniform("duration") ** 2 * 180).astype(int)
    policies = {
        "policy_id": ids,
        "sex": draw.among("sex", "M", "F"),
        "issue_age": age,
        "term": term,
        "premium_term": 20,
        "duration": duration,
        "status": np.where((draw.uniform("status") < 0.04) & (duration > 12), "waived", "active"),
        "channel": draw.among("channel", "설계사", "온라인"),
    }
    coverages, incidence = [], []
    for name, (rate, growth, unit, share) in _RISKS.items():
        amount, renewable = unit * draw.between(f"{name} amount", 1, 5), bool(_TYPES[name][-1])
        priced_at = age + duration // 60 * 5 if renewable else age + term / 2
        premium = amount * _LOADING * rate * growth ** (priced_at - 40) / 12 * (1 if renewable else term / 20)
        rows = {
            "policy_id": ids,
            "coverage": name,
            "amount": amount,
            "premium": premium.round(-1).astype(int),
        }
        coverages.append(pd.DataFrame(rows)[draw.uniform(name) <= share])
        if name != "life":
            rates = np.round(rate * growth ** (_AGES - 40.0), 6)
            incidence.append(pd.DataFrame({"coverage": name, "age": _AGES, "rate": rates}))
    lapse = [
        (channel, year, round(rate * factor, 4))
        for channel, factor in (("설계사", 1.0), ("온라인", 0.7))
        for year, rate in enumerate((0.14, 0.12, 0.08, 0.06, 0.04))
    ]
    write_example(
        folder,
        _RUN_FILE,
        policies=pd.DataFrame(policies),
        coverages=pd.concat(coverages).sort_values("policy_id", kind="stable"),
        coverage_types=pd.DataFrame.from_dict(_TYPES, "index", columns=list(_COLUMNS)).reset_index(
            names="coverage"
        ),
        incidence=pd.concat(incidence),
        renewal_rates=incidence[-1].assign(rate=(_LOADING * incidence[-1]["rate"]).round(4)),
        waiver=pd.DataFrame({"age": _AGES, "rate": np.round(0.0005 * 1.06 ** (_AGES - 40.0), 6)}),
        lapse=pd.DataFrame(lapse, columns=["channel", "policy_year", "rate"]),
    )
