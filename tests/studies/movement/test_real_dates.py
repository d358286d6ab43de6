"""Movement and the close, on policies that are issued and mature within a month."""

import pandas as pd
import pytest
from support.periods import DATES, DEATH, LEDGER, UPKEEP, book, staying, store

import projector


def extract(*rows):
    usual = {"sex": "M", "issue_age": 40, "term": 3, "sum_assured": 100_000, "premium": 150}
    return pd.DataFrame(usual | row for row in rows)


def land(name, month, rows, **keys):
    books = {"main": book(rows, **keys)}
    store(name, {"valuation_date": DATES[month], "economy": {"curve": 0.0}, "books": books})


def steps():
    return projector.movement(LEDGER, "a", "b").set_index("step")["liability"]


def test_an_extract_that_is_as_expected_moves_only_by_its_cash_flows_in_a_shorter_month():
    dates = ["2024-02-29", "2024-06-15", "2025-02-10", "2025-01-31", "2025-12-01"]
    rows = extract(*({"policy_id": date, "issue_date": date} for date in dates))
    land("a", 3, rows)
    land("b", 6, rows.assign(count=staying(3)))
    assert steps()[["exits", "policy_changes"]].tolist() == pytest.approx([0, 0], abs=1e-9)


def test_a_maturity_in_the_last_month_is_a_cash_flow_of_the_period():
    rows = extract(
        {"policy_id": "matures", "issue_date": "2023-03-17", "account": 5000},
        {"policy_id": "on the closing date", "issue_date": "2023-03-31", "account": 700},
    ).assign(premium=0, sum_assured=0)
    keys = {"product": "savings", "lapse": 0, "maintenance_expense": 0}
    left = staying(3, lapse=0)
    land("a", 0, rows, **keys)
    land("b", 3, rows.assign(status=["matured", "active"], count=left), **keys)
    assert steps()[["cash_flows", "exits"]].tolist() == pytest.approx([-5000 - 700 * (1 - left), 0], abs=1e-9)
    balances = pd.DataFrame({"book": ["main"], "csm": [100]})
    csm = projector.close(LEDGER, "a", "b", balances=balances, cost_of_capital=0)
    assert csm["future_service"][0] == pytest.approx(0, abs=1e-9)


def test_a_new_contract_is_covered_from_its_own_day():
    old = {"policy_id": "old", "issue_date": "2025-12-31", "cohort": "old"}
    land("a", 0, extract(old), group="cohort")
    land(
        "b",
        3,
        extract(old, {"policy_id": "new", "issue_date": "2026-03-20", "cohort": "new"}),
        group="cohort",
    )
    flows = projector.close(LEDGER, "a", "b", cost_of_capital=0, table="cash_flows")
    expected, months = flows.set_index(["group", "line"])["expected"]["new"], 11 / 31
    assert expected["claims"] == pytest.approx(100_000 * (1 - (1 - DEATH) ** (months / 12)))
    assert expected["expenses"] == pytest.approx(UPKEEP * months / 12)
