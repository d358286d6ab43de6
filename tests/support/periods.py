"""Small term books at several dates, and a plain loop that values them."""

import numpy as np
import pandas as pd

import projector

LEDGER = "ledger.db"
DATES = {
    0: "2025-12-31",
    3: "2026-03-31",
    6: "2026-06-30",
    12: "2026-12-31",
    24: "2027-12-31",
    36: "2028-12-31",
}
DEATH, LAPSE, UPKEEP, ACQUISITION = 0.01, 0.1, 120.0, 300.0


def policies(*rows):
    """From (id, duration, count), perhaps with a dict of other columns."""
    usual = {"sex": "M", "issue_age": 40, "term": 3, "sum_assured": 100_000, "premium": 150}
    return pd.DataFrame(
        {"policy_id": name, "duration": duration, "count": count} | usual | dict(*more)
        for name, duration, count, *more in rows
    )


def table(rate):
    return pd.DataFrame({"age": range(30, 60), "q": rate})


def book(rows, **keys):
    usual = {"mortality": table(DEATH), "lapse": LAPSE, "maintenance_expense": UPKEEP}
    return {"product": "term", "policies": rows, "acquisition_expense": ACQUISITION} | usual | keys


def run_file(month, rows, curve=0.03, **keys):
    return {
        "valuation_date": DATES[month],
        "economy": {"curve": curve},
        "books": {"main": book(rows, **keys)},
    }


def store(name, document):
    projector.run(document, ledger=LEDGER, name=name)


def staying(months, death=DEATH, lapse=LAPSE):
    return ((1 - death) * (1 - lapse)) ** (np.asarray(months) / 12)


def monthly(rows, death=DEATH, lapse=LAPSE):
    """Each month's premiums, claims with running expenses, acquisition costs and sums assured in force."""
    flows = np.zeros((4, 60))
    for row in rows.itertuples():
        for month in range(12 * row.term - row.duration):
            alive = row.count * staying(month, death, lapse)
            claims = row.sum_assured * (1 - (1 - death) ** (1 / 12)) + UPKEEP / 12
            issue = ACQUISITION * (row.duration + month == 0)
            flows[:, month] += alive * np.array([row.premium, claims, issue, row.sum_assured])
    return flows


def liability(rows, rate=0.03, start=0, **basis):
    """In month `start`, of the flows from then on."""
    premiums, claims, acquisition, _ = monthly(rows, **basis)[:, start:]
    return (claims + acquisition - premiums) @ (1 + rate) ** (-np.arange(60 - start) / 12)


def as_expected(rows, months):
    later = rows.assign(duration=rows["duration"] + months, count=rows["count"] * staying(months))
    return later[later["duration"] <= 12 * later["term"]]
