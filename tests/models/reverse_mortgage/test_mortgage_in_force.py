"""Reverse mortgages that are already in force, and what-ifs on part of their year."""

import numpy as np
import pytest
from pytest import approx
from support.mortgages import COUPLE, GROWTH, HOUSE, RATE, TABLE, borrowers, load, survival, value

import projector
from projector import InputError

KEYS = {"engine": "simpy", "prepayment": [0.05, 0.02], "lender_share": 0.3}
PAYMENT = 15e6


def in_force(lives, months, **columns):
    """The row of a mortgage on `PAYMENT` a year, some months after issue."""
    loan = sum(PAYMENT * (1 + RATE) ** ((months - at) / 12) for at in range(0, months, 12))
    older = [each + months // 12 if isinstance(each, int) else each for each in lives]
    columns |= {"house_value": HOUSE * (1 + GROWTH) ** (months / 12), "annual_payment": PAYMENT}
    return borrowers(older, duration=months, loan_balance=loan, **columns)


@pytest.mark.parametrize("months", [3, 12, 29])
@pytest.mark.parametrize("payout", [{}, {"payout": "term", "payout_years": 6}], ids=["tenure", "term"])
def test_a_mortgage_in_force_is_worth_what_its_survivors_were(months, payout):
    keys, years, part = KEYS | payout, months // 12, months % 12 / 12
    flows = projector.project(load(in_force(("M", 80), 0), **keys)).value("month")
    later = flows["net"][months:].to_numpy().copy()
    later[0] = flows["advance"][months]  # that day's sales are of houses already left
    survivors = later @ (1 + RATE) ** (-np.arange(len(later)) / 12) / flows["in_force"][12 * years]
    alive = survival("M", 80)
    staying = (alive[years + 1] / alive[years] * (0.98 if years else 0.95)) ** part
    living, left = (
        value(load(in_force(("M", 80), months, awaiting_sale=empty), **keys))["net"]
        for empty in (False, True)
    )
    assert staying * living + (1 - staying) * left == approx(survivors, rel=1e-11)


def test_each_of_a_couple_has_only_the_rest_of_the_year_to_die_in(engine):
    flows = projector.project(load(in_force(COUPLE, 9), engine=engine)).value("month")
    man, woman = (1 - survival(*life)[1] ** 0.25 for life in (COUPLE[:2], COUPLE[2:]))
    assert flows["deaths"][3] == approx(man * woman) and flows["in_force"][2] == 1
    assert flows["settlements"].sum() == approx(1)


def test_a_what_if_on_half_a_year_changes_half_its_force():
    run = load(borrowers(("M", 80)), engine="simpy").what_if(
        {"from_month": 3, "until_month": 9, "scale": {"mortality": 2}}
    )
    dying = TABLE.set_index("age")["male"][80]
    assert projector.project(run).value("month")["deaths"][12] == approx(
        1 - np.sqrt((1 - dying) * (1 - 2 * dying))
    )


def test_a_loan_taken_over_at_issue_lowers_the_advance():
    assert value(load(borrowers(("M", 80), loan_balance=5e7), engine="simpy"))["net"] == approx(5e7)


def test_the_shortfall_study_counts_time_from_the_valuation_date():
    run = load(in_force(("M", 90), 9), engine="simpy", lender_share=0)
    found, direct = projector.study("shortfall", run).iloc[0], value(run)
    assert found["expected_shortfall"] == approx(direct["guarantee_cost"])
    assert found["loss_probability"] == approx(direct["shortfalls"]) and found["payment"] == PAYMENT


@pytest.mark.parametrize("missing", ["loan_balance", "annual_payment"])
def test_a_mortgage_in_force_needs_its_loan_and_its_advance(missing):
    with pytest.raises(InputError, match=f"(?s){missing}.*is in force"):
        value(load(in_force(("M", 80), 9).drop(columns=missing), engine="simpy"))
