"""Each product's example at a later date. If all goes as expected, only interest and cash flows move it."""

import numpy as np
import pandas as pd
import pytest
from support.periods import LEDGER, store
from support.small_examples import example_folder

import projector
from projector.extend import later_extract
from projector.plugins import registered

MONTHS = np.arange(1500)
DISCOUNT = (1.04 - 0.02 * np.exp(-MONTHS / 100)) ** (-MONTHS / 12)
RETURNS = 0.003 + 0.02 * np.sin(MONTHS)
SERIES = {"variable_annuity": "equity_return", "savings": "fund_return", "reverse_mortgage": "house_return"}


def economy(start, product):
    """The forward curve, and the rest of one path."""
    months, factors = MONTHS[1 : len(MONTHS) - start], DISCOUNT[start + 1 :] / DISCOUNT[start]
    table = {"curve": pd.DataFrame({"month": months, "spot": factors ** (-12 / months) - 1})}
    if product in SERIES:
        table["scenarios"] = pd.DataFrame(
            {"month": MONTHS[: len(MONTHS) - start], SERIES[product]: RETURNS[start:]}
        )
    return table


def example(product, policies):
    """With an economy that moves, and without what no column of an extract can show."""
    run = projector.load(f"{example_folder(product).name}/run.toml", engine="simpy").changed(
        {"what_ifs": None}
    )
    book = list(run.products)[-1]
    run = run.with_policies(book, run.policies(book).head(policies))
    hidden = {"annuity": {"buyback": None, "holders": {}}, "health": {"habits": {}}}.get(product, {})
    return edited(run.changed({"economy": economy(0, product), "name": None}), hidden), book


def edited(run, keys):
    (book,) = run.products
    return run.changed({f"books.{book}.{key}": value for key, value in keys.items()})


def a_year_on(run, product, extract):
    """The run file as its user would restate it."""
    (book,) = run.products
    keys = {}
    if product == "health":
        costs = pd.read_csv(f"{example_folder(product).name}/claims.csv", index_col=0)
        keys = {
            "claims": 1.02 * costs,
            "diabetes_cost": 1.02 * 1_180_000,
            "complication_cost": 1.02 * 12_630_000,
        }
        keys |= {"maintenance_expense": 1.02 * 40_000, "wellness_cost": 1.02 * 100_000}
    elif product == "motor":
        keys = {"collision_cost": 1.03 * 1_300_000, "property_cost": 1.03 * 1_400_000, "renewals": 9}
    elif product == "whole_life":
        keys = {"expense_inflation": {"rate": 0.03, "since": "2025-12-31"}}
    elif expense := run.setting(f"books.{book}.maintenance_expense"):
        keys = {"maintenance_expense": 1.02 * expense}
    later = edited(run.with_policies(book, *extract.values()), keys)
    horizon = run.setting("horizon") - 12
    return later.changed(
        {"valuation_date": "2026-12-31", "economy": economy(12, product), "horizon": horizon}
    )


NO_CHANGES_OF_STATE = {
    "health": {"complication": None},
    "protection": {"waiver": None, "coverages.health_experience": 0},
    "disability_income": {"incidence.scale": 0, "recovery": 0},
    "savings": {"withdrawals": None},
}


@pytest.mark.parametrize("product", sorted(registered("products")))
def test_if_all_goes_as_expected_only_interest_and_cash_flows_remain(product, caplog):
    run, book = example(product, 3)
    run, rows = edited(run, NO_CHANGES_OF_STATE.get(product, {})), run.policies(book)
    if product == "annuity":
        rows = rows.assign(
            guaranteed_years=0, payout="life", duration=[0, 7, 40], start_age=rows["age"] + [1, 0, 5]
        )
        rows = rows.assign(annual_payment=[None, 1e6, None], fund=[1e8, 0, 1e8])
    elif product == "reverse_mortgage":
        rows = rows.assign(spouse_sex=None, spouse_age=None)
    run = run.with_policies(book, rows).changed({"horizon": 144 if product == "motor" else 72})
    store("opening", run)
    store("closing", a_year_on(run, product, later_extract(run, 12)))
    steps = projector.movement(LEDGER, "opening", "closing").set_index("step")["liability"]
    expected, others = steps[["interest", "cash_flows"]], steps.iloc[3:-1]
    assert steps["closing"] - steps["opening"] == pytest.approx(expected.sum())
    assert others.abs().max() < 1e-9 * expected.abs().sum(), others
    assert not caplog.messages


# The number of lives, assumptions under which changes are likely, and the columns of the policy.
LIKELY_CHANGES = {
    "annuity": (40, {"mortality.scale": 15}, {"age": 80, "start_age": 80, "guaranteed_years": 2}),
    "health": (
        25,
        {"complication": {"gompertz": {"b": 0.5, "c": 0.001}}},
        {"condition": "diabetic", "end_age": 50},
    ),
    "protection": (25, {"waiver.scale": 15, "coverages.health_experience": 15}, {"issue_age": 55}),
    "disability_income": (25, {"incidence.scale": 19}, {"issue_age": 50, "benefit_months": 2}),
    "savings": (25, {"withdrawals.chance": 0.5}, {"duration": 30}),
    "reverse_mortgage": (
        100,
        {"mortality.scale": 12},
        {
            "age": 80,
            "spouse_age": 80,
            "spouse_sex": "F",
            "duration": 17,
            "loan_balance": 5e7,
            "annual_payment": 2e7,
        },
    ),
}


@pytest.mark.parametrize("product", sorted(LIKELY_CHANGES))
def test_with_changes_of_state_the_other_steps_average_nothing_over_sampled_lives(product):
    (run, book), (lives, keys, columns) = example(product, 1), LIKELY_CHANGES[product]
    files = [
        run.policies(book).assign(**columns),
        *([run.riders(book).head(3)] if product == "protection" else []),
    ]
    copies = [pd.concat(each.assign(policy_id=f"P{number}") for number in range(lives)) for each in files]
    run = edited(run.with_policies(book, *copies), keys).changed(
        {"horizon": 24 if product == "annuity" else 19}
    )
    store("opening", run)
    extract = later_extract(run.changed({"mode": "sampled"}), 12)
    store("closing", a_year_on(run, product, extract))
    moved = projector.movement(LEDGER, "opening", "closing", table="policies", top=lives)
    assert set(moved["step"]) - {"exits"} == {"interest", "cash_flows", "policy_changes"}
    surprises = moved[moved["step"].isin(["exits", "policy_changes"])].groupby("policy_id")["liability"].sum()
    assert abs(surprises.mean()) < 3 * surprises.sem()
