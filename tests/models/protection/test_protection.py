"""Protection, against a loop that keeps the active, the waived and the undiagnosed by hand."""

import numpy as np
import pandas as pd
import pytest
from support.toys import run_of

import projector
from projector import InputError
from projector.models.protection.product import Protection

AGES = np.arange(30, 60)
RATES = {"accident": 0.01, "cancer": 0.05, "days": 3.0}
POLICY = {"policy_id": ["a"], "sex": "M", "issue_age": 40, "term": 4, "duration": 0}
ACCIDENT = {"coverage": "accident", "benefit": "death", "amount": 5000, "premium": 7, "term": 2}
CANCER = {"coverage": "cancer", "benefit": "diagnosis", "amount": 3000, "premium": 20, "escalation": 0.1}
CANCER |= {"waiting_months": 3, "reduced_months": 14, "reduced_share": 0.5}
DAYS = {"coverage": "days", "benefit": "recurring", "amount": 10, "premium": 3}


def rate(at_forty, age):
    return at_forty * 1.05 ** (age - 40)


def table(at_forty):
    return pd.DataFrame({"age": AGES, "rate": rate(at_forty, AGES)})


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


def protection(coverages, policy=None, engine="simpy", mode=None, rider_keys=None, **book):
    policy = POLICY | (policy or {})
    rows = pd.DataFrame([each | {"policy_id": name} for name in policy["policy_id"] for each in coverages])
    incidence = pd.concat(table(each).assign(coverage=name) for name, each in RATES.items())
    book = {"mortality": table(0.02), "waiver": table(0.03), "lapse": 0.1, "waived_lapse": 0.04} | book
    keys = {"file": rows, "incidence": incidence} | (rider_keys or {})
    return run_of(
        Protection, policy, curve=0.04, options={"engine": engine, "mode": mode}, coverages=keys, **book
    )


def value(*arguments, **keys):
    return projector.project(protection(*arguments, **keys)).value().iloc[0]


def by_hand(duration=0, waived=0.0, every=1, paying=4, waives=False):
    """Lives are kept by status and by whether cancer has been diagnosed."""
    lives, found = (
        np.array([[1 - waived, 0.0], [waived, 0.0]]),
        dict.fromkeys(("premium", "claim", "health_claim", "expense"), 0.0),
    )
    for t, m in enumerate(range(duration, 48)):
        age, middle = 40 + m // 12, 1.04 ** (-(t + 0.5) / 12)
        diagnosed = lives[:, 0] * monthly(rate(0.05, age))
        cancer = 3000 * 1.1 ** (m // 12) * (0 if m < 3 else 0.5 if m < 14 else 1) * diagnosed.sum()
        found["premium"] += 30 * lives[0].sum() * (m % every == 0 and m < 12 * paying) * 1.04 ** (-t / 12)
        found["claim"] -= 5000 * monthly(rate(0.01, age)) * lives.sum() * (m < 24) * middle
        found["health_claim"] -= (cancer + 10 * rate(3.0, age) / 12 * lives.sum()) * middle
        found["expense"] -= 2 * lives.sum() * middle
        by_diagnosis = np.array([0.0, diagnosed[0] * (waives and m >= 3)])
        lives += np.outer(diagnosed, [-1, 1])
        active, alive, waiver = (
            lives[0] - by_diagnosis,
            1 - monthly(rate(0.02, age)),
            monthly(rate(0.03, age)),
        )
        lives = alive * np.array(
            [
                active * (1 - waiver) * (1 - monthly(0.1)),
                lives[1] * (1 - monthly(0.04)) + active * waiver + by_diagnosis,
            ]
        )
    acquisition = -(100 + 0.5 * 30 * 12 / every) * (duration == 0)
    return found | {
        "acquisition": acquisition,
        "maturity": -900 * lives.sum() * 1.04 ** (-(48 - duration) / 12),
    }


@pytest.mark.parametrize(
    ("columns", "rules"),
    [
        ({}, {}),
        ({}, {"waives": True}),
        ({"premium_every": 6, "premium_term": 3, "duration": 10}, {"every": 6, "paying": 3, "duration": 10}),
        ({"status": "waived", "duration": 30}, {"waived": 1.0, "duration": 30}),
        ({"duration": 48}, {"duration": 48}),
    ],
)
def test_each_cash_flow_meets_the_loop(engine, columns, rules):
    coverages = [ACCIDENT, CANCER | {"waives": rules.get("waives", False)}, DAYS]
    costs = {"acquisition_expense": 100, "acquisition_share": 0.5, "maintenance_expense": 24}
    found, right = value(coverages, columns | {"maturity_benefit": 900}, engine, **costs), by_hand(**rules)
    assert dict(found[list(right)]) == pytest.approx(right, rel=1e-12)


def test_a_claimed_diagnosis_is_paid_for_and_pays_no_more():
    claimed, fresh = (value([CANCER | {"claimed": each}], {"duration": 20}) for each in (True, False))
    assert claimed["health_claim"] == 0 > fresh["health_claim"]
    assert claimed["premium"] == pytest.approx(fresh["premium"])


def test_life_cover_pays_when_the_holder_dies_and_needs_no_table():
    life = {"coverage": "life", "benefit": "life", "amount": 100, "premium": 1, "term": 3}
    flows = projector.project(protection([life])).flows()
    assert list(flows["claim"]) == pytest.approx(list(-100 * flows["deaths"] * (flows["month"] < 36)))
    lives = protection([life], {"policy_id": list(map(str, range(60)))}, mode="sampled", mortality=table(0.3))
    paid = projector.project(lives).flows()[:36]
    assert list(paid["claim"]) == list(-100 * paid["deaths"])
    assert paid["deaths"].sum() > 20


def test_a_renewable_coverage_is_repriced_and_paid_for_while_it_lasts():
    keys = {"rider_keys": {"renewal_rates": table(0.12)}, "mortality": table(0.0), "waiver": None, "lapse": 0}
    flows = projector.project(
        protection([CANCER | {"renewal_years": 2}], {"premium_term": 1}, **keys)
    ).flows()
    undiagnosed = 1 - flows["diagnoses"].cumsum().shift(fill_value=0.0)
    right = np.where(flows["month"] < 24, 20, 3000 * rate(0.12, 42) / 12) * undiagnosed
    assert list(flows["premium"][:48]) == pytest.approx(list(right[:48]))


def test_a_surrender_pays_a_share_of_the_premiums_due_so_far():
    flows = projector.project(protection([DAYS], {"premium_term": 2}, surrender_share=[0, 0.5])).flows()
    right = np.where(flows["month"] < 12, 0, -0.5 * 3 * np.minimum(flows["month"] + 1, 24)) * flows["lapses"]
    assert list(flows["surrender"]) == pytest.approx(list(right))


def test_policies_in_force_have_the_value_of_the_survivors_from_issue():
    flows = projector.project(protection([ACCIDENT, CANCER, DAYS])).flows(discounted=True)
    then = projector.project(protection([ACCIDENT, CANCER, DAYS])).flows().iloc[18]
    healthy = (1 - 0.05) * (1 - rate(0.05, 41)) ** 0.5
    later = sum(
        count
        * share
        * value([ACCIDENT, CANCER | {"claimed": claimed}, DAYS], {"duration": 18, "status": status})["net"]
        for status, count in (("active", then["in_force"] - then["waived"]), ("waived", then["waived"]))
        for claimed, share in ((False, healthy), (True, 1 - healthy))
    )
    assert later == pytest.approx(flows["net"][18:].sum() * 1.04**1.5, rel=1e-12)


def test_a_shock_to_deaths_spares_illness():
    run = protection([ACCIDENT, DAYS])
    base, shocked = (
        projector.project(each).value().iloc[0]
        for each in (run, run.what_if({"add": {"coverages.death_experience": 0.01}}))
    )
    assert shocked["health_claim"] == base["health_claim"]
    assert shocked["claim"] / base["claim"] == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("coverage", "message"),
    [
        (DAYS | {"waives": True}, "only a diagnosis can waive"),
        (DAYS | {"benefit": "diagnosis"}, "holds no chances"),
        (DAYS | {"term": 9}, "outlasts its policy"),
        (DAYS | {"renewal_years": 2}, "needs `renewal_rates`"),
    ],
)
def test_a_coverage_that_cannot_be_honoured_is_a_bad_row(coverage, message):
    with pytest.raises(InputError, match=f"row \\d.*{message}"):
        value([coverage])
