"""Disability income, against its recursion with a list of the disabled by the length of their spell."""

import numpy as np
import pandas as pd
import pytest
from support.toys import run_of, values

import projector
from projector import InputError
from projector.models.disability_income.product import DisabilityIncome

AGES = np.arange(30, 60)
YEARLY = {"mortality": 0.002, "disabled_mortality": 0.03, "incidence": 0.08}
RECOVERY = [(30, 0, 0.9), (30, 3, 0.5), (30, 8, 0.2), (42, 0, 0.7), (42, 3, 0.3), (42, 8, 0.1)]
LAPSE = [0.2, 0.1]
BOOK = {
    name: pd.DataFrame({"age": AGES, "rate": rate * 1.05 ** (AGES - 40)}) for name, rate in YEARLY.items()
}
BOOK |= {"recovery": pd.DataFrame(RECOVERY, columns=["from_age", "from_months_disabled", "rate"])}
BOOK |= {"lapse": LAPSE, "maintenance_expense": 120, "expense_inflation": 0.1, "acquisition_expense": 70}
POLICY = {
    "policy_id": ["a"],
    "sex": "F",
    "issue_age": 40,
    "term": 4,
    "duration": 0,
    "premium": 50,
    "income": 1000,
}


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


def by_hand(duration=0, limit=999, spell=None, every=1, paying=4):
    active, disabled = float(spell is None), np.zeros(200)
    if spell is not None:
        disabled[spell] = 1.0
    found = dict.fromkeys(("premium", "health_claim", "expense"), 0.0) | {
        "acquisition": -70.0 * (duration == 0)
    }
    for t, m in enumerate(range(duration, 48)):
        age, middle = 40 + m // 12, 1.04 ** (-(t + 0.5) / 12)
        found["premium"] += 50 * active * (m % every == 0 and m < 12 * paying) * 1.04 ** (-t / 12)
        found["health_claim"] -= 1000 * disabled[:limit].sum() * middle
        found["expense"] -= 10 * 1.1 ** (t / 12) * (active + disabled.sum()) * middle
        q, ill, i = (monthly(rate * 1.05 ** (age - 40)) for rate in YEARLY.values())
        r = monthly(
            np.array([[rate for a, d, rate in RECOVERY if a <= age and d <= each][-1] for each in range(200)])
        )
        back = (disabled * (1 - ill) * r).sum()
        disabled = np.append(active * (1 - q) * i, (disabled * (1 - ill) * (1 - r))[:-1])
        active = active * (1 - q) * (1 - i) * (1 - monthly(LAPSE[min(m // 12, 1)])) + back
    return found


@pytest.mark.parametrize(
    ("columns", "rules"),
    [
        ({}, {}),
        (
            {"benefit_months": 14, "premium_every": 3, "premium_term": 2},
            {"limit": 14, "every": 3, "paying": 2},
        ),
        (
            {"benefit_months": 5, "duration": 17, "status": "disabled", "months_disabled": 2},
            {"limit": 5, "duration": 17, "spell": 2},
        ),
        (
            {"benefit_months": 5, "duration": 30, "status": "disabled", "months_disabled": 25},
            {"limit": 5, "duration": 30, "spell": 25},
        ),
        ({"duration": 30, "status": "paid_up"}, {"duration": 30, "paying": 0}),
    ],
)
def test_each_cash_flow_meets_the_recursion(engine, columns, rules):
    found, right = (
        values(DisabilityIncome, engine, POLICY | columns, curve=0.04, **BOOK).loc["a"],
        by_hand(**rules),
    )
    assert dict(found[list(right)]) == pytest.approx(right, rel=1e-12)


def test_policies_in_force_have_the_value_of_the_survivors_from_issue():
    book, policy = BOOK | {"expense_inflation": 0.0}, POLICY | {"benefit_months": 6}
    trail = projector.project(run_of(DisabilityIncome, policy, **book), trail=True).trail()
    then = trail[(trail["month"] == 20) & (trail["kind"] == "in_force")]
    survivors = {"policy_id": range(len(then)), "duration": 20, "count": list(then["weight"])}
    survivors |= {name: list(then[name]) for name in ("status", "months_disabled")}
    later = values(DisabilityIncome, "simpy", policy | survivors, **book)["net"].sum()
    assert len(then) == 10  # the active, and those disabled for 0 to 7 months, or for longer
    assert later == pytest.approx(trail["present_value"][trail["month"] >= 20].sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"months_disabled": 3}, "not disabled"),
        ({"status": "disabled", "months_disabled": 3}, "before the issue"),
    ],
)
def test_a_spell_that_cannot_be_is_a_bad_row(columns, message):
    with pytest.raises(InputError, match=f"row 1.*months_disabled.*{message}"):
        values(DisabilityIncome, "simpy", POLICY | columns, **BOOK)
