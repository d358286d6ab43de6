"""Savings, against a plain loop that follows every history of withdrawals by itself."""

import collections

import numpy as np
import pandas as pd
import pytest

import projector

RATE, LAPSE, CHARGE = 0.03, [0.1, 0.04], [0.08, 0.04, 0.0]
USUAL = {"sex": "M", "issue_age": 50, "term": 5, "duration": 0, "sum_assured": 9000, "premium": 100.0}
USUAL |= {"account": 0.0, "premium_load": 0.06, "premium_every": 1, "status": "active"}
KINDS = ["premium", "commission", "claim", "surrender", "maturity", "partial_withdrawal", "interest_credited"]


def death_rate(age):
    return 0.004 * 1.1 ** (age - 50)


def project(*policies, engine="simpy", economy=None, **keys):
    ages = np.arange(40, 71)
    book = {
        "product": "savings",
        "policies": pd.DataFrame([{"policy_id": at} | USUAL | each for at, each in enumerate(policies)]),
        "mortality": pd.DataFrame({"age": ages, "rate": death_rate(ages)}),
        "lapse": LAPSE,
        "surrender_charge": CHARGE,
        "account_fee": 0.012,
        "risk_charge": 1.2,
        "commission": 0.03,
        "end_age": 56,
    }
    run = {
        "valuation_date": "2025-12-31",
        "economy": economy or {"curve": RATE},
        "books": {"main": book | keys},
    }
    return projector.project(projector.load(run, engine=engine))


def by_hand(policy, earned=lambda t: (1 + RATE) ** (1 / 12) - 1, chance=0.0, limit=0):
    p, values = USUAL | policy, collections.Counter()
    months = 12 * (p["term"] or 56 - p["issue_age"])
    lives = [(1.0, p["account"], 0)]
    for m in range(max(p["duration"], 0), months + 1):
        t, y = m - p["duration"], m // 12
        v, q, w = (1 + RATE) ** (-t / 12), death_rate(p["issue_age"] + y), LAPSE[min(y, 1)]
        q, w, kept = 1 - (1 - q) ** (1 / 12), 1 - (1 - w) ** (1 / 12), 1 - CHARGE[min(y, 2)]
        if m == months:
            values["maturity"] -= v * sum(n * fund for n, fund, _ in lives)
            break
        if m and m % 12 == 0:
            takers = [(n * chance, fund, made) for n, fund, made in lives if made < limit]
            values["partial_withdrawal"] -= v * sum(n * fund * 0.25 * 0.99 for n, fund, _ in takers)
            lives = [(n * (1 - chance * (made < limit)), fund, made) for n, fund, made in lives]
            lives += [(n, fund * 0.75, made + 1) for n, fund, made in takers]
        opening, lives = lives, []
        due = p["status"] != "paid_up" and (m % p["premium_every"] == 0 if p["premium_every"] else m == 0)
        for n, fund, made in opening:
            paid = p["premium"] * (due and p["status"] == "active")
            values["premium"] += v * n * paid
            values["commission"] -= v * n * paid * 0.03
            fund += due * p["premium"] * (1 - p["premium_load"])
            charges = fund * 0.001 + 1.2 * q * max(p["sum_assured"] - fund, 0)
            if charges > fund:
                values["surrender"] -= v * n * fund * kept
                continue
            fund -= charges
            interest, stay = fund * earned(t), n * (1 - q) * (1 - w)
            values["claim"] -= v * n * q * max(p["sum_assured"], fund + interest / 2)
            values["surrender"] -= v * n * (1 - q) * w * (fund + interest / 2) * kept
            values["interest_credited"] += v * interest * (stay + (n - stay) / 2)
            lives.append((stay, fund + interest, made))
    return [values[kind] for kind in KINDS]


def assert_by_hand(projection, policies, **rules):
    expected = [by_hand(policy, **rules) for policy in policies]
    np.testing.assert_allclose(projection.value("policy")[KINDS], expected, rtol=1e-11, atol=1e-9)


def test_each_policy_meets_the_loop(engine):
    policies = [
        {},
        {"term": None, "duration": 17, "account": 1500.0},
        {"premium_every": 0, "premium": 10_000.0, "duration": -7},
        {"premium_every": 3, "duration": 4, "account": 200.0},
        {"status": "waived", "duration": 30, "account": 2500.0},
        {"duration": 60, "account": 700.0},
    ]
    withdrawals = {"chance": 0.3, "share": 0.25, "limit": 2, "fee": 0.01}
    assert_by_hand(project(*policies, engine=engine, withdrawals=withdrawals), policies, chance=0.3, limit=2)


def test_a_policy_whose_account_runs_out_ends():
    policy = {"status": "paid_up", "duration": 12, "account": 20.0}
    projection = project(policy)
    assert_by_hand(projection, [policy])
    months = projection.value("month")
    # Each month costs about 4, so the sixth cannot be paid for, and has no cover.
    assert list(months["exhaustions"] > 0) == [False] * 5 + [True]
    assert months["claim"].iloc[-1] == 0 == months["maturity"].sum()


def test_the_account_earns_the_fund_return_but_no_less_than_the_floor():
    returns = 0.02 * np.sin(np.arange(62))
    economy = {
        "curve": RATE,
        "scenarios": pd.DataFrame({"scenario": 1, "month": range(62), "fund_return": returns}),
    }
    assert_by_hand(project({}, economy=economy), [{}], earned=lambda t: returns[t])
    floors = [1.025 ** (1 / 12) - 1] * 12 + [0.0] * 50
    floored = project({}, economy=economy, interest_floor=[0.025, 0.0])
    assert_by_hand(floored, [{}], earned=lambda t: max(returns[t], floors[t]))


def test_withdrawals_follow_the_interest_rate_and_a_policys_own_number():
    chance = {"rates": 0.1, "by_policy": {"column": "eagerness"}}
    withdrawals = {"chance": chance, "share": 0.25, "limit": 1, "fee": 0.01}
    withdrawals |= {"interest_rates": [0.01, 0.05], "factors": [1, 3]}
    assert_by_hand(project({"eagerness": 1.5}, withdrawals=withdrawals), [{}], chance=0.1 * 1.5 * 2, limit=1)


def test_a_policy_in_force_has_the_value_of_the_survivors_from_issue():
    months = project({}, maintenance_expense=24).value("month").set_index("month")
    alive, later = months["in_force"][29], months.loc[29:]
    value = (later["net"] * later["discount"]).sum() / later["discount"][29] / alive
    in_force = project({"duration": 29, "account": months["reserve"][29] / alive}, maintenance_expense=24)
    assert in_force.value()["net"][0] == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize(
    ("policy", "keys", "words"),
    [
        ({"term": None}, {"end_age": None}, "set `end_age`"),
        ({"term": None, "issue_age": 60}, {}, "not below `end_age`"),
        ({"duration": -3, "account": 5.0}, {}, "not yet issued"),
        ({}, {"surrender_charge": [7, 5]}, "if 7% is meant"),
        ({}, {"interest_floor": []}, "interest_floor: the list is empty"),
        ({}, {"withdrawals": {"chance": 0.1, "share": 0.2}}, "limit: this key is required"),
    ],
)
def test_what_cannot_be_valued_is_refused(policy, keys, words):
    with pytest.raises(projector.InputError, match=words):
        project(policy, **keys)
