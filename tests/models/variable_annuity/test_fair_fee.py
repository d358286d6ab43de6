import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from support.toys import run_of
from support.variable_annuities import IMMORTAL, MORTAL, annuity, path

import projector
from projector import InputError

KOSPI = {"model": "rsln", "count": 400, "sigma": [0.060046, 0.12788], "switch": [0.0166, 0.03932]}
POLICIES = pd.DataFrame(
    {"policy_id": ["a", "b"], "sex": "M", "age": [70, 75], "fund": [100.0, 300.0], "equity_share": 0.5}
)


def book(policies=POLICIES, *, scenarios=None, options=None, **keys):
    economy = {"curve": 0.05, "scenarios": KOSPI | (scenarios or {})}
    keys = {"mortality": MORTAL, "guarantee_fee": 0.01, "fund_cost": 0.01} | keys
    return run_of(
        "variable_annuity", policies.to_dict("list"), top={"economy": economy}, options=options, **keys
    )


def at_fees(run, fees):
    policies = run.policies("main").assign(own_fee=fees["fair_fee"])
    return projector.project(run.with_policies("main", policies)).value("policy")


@pytest.mark.parametrize("mode", ["expected", "sampled"])
def test_net_is_zero_at_the_fair_fee(mode):
    run = book(options={"mode": mode})
    fees = projector.study("fair-fee", run)
    values = at_fees(run, fees)
    assert list(fees) == ["policy_id", "fair_fee", "standard_error", "living_benefit", "death_benefit"]
    assert (values["net"].abs() < 1e-5 * values["guarantee_fee"]).all()
    assert fees["living_benefit"].tolist() == values["withdrawal"].tolist()


def test_the_search_ends_when_net_jumps():
    strategy = {"take": [1, 3], "fund_ratios": 0.9}
    run = book(
        scenarios={"count": 8}, bonus={"high": 0.05}, strategy=strategy, options={"engine": "compiled"}
    )
    fees = projector.study("fair-fee", run)
    below, above = (
        at_fees(run, fees.assign(fair_fee=fees["fair_fee"] + gap))["net"] for gap in (-2e-6, 2e-6)
    )
    assert (below < 0).all() and (above > 0).all()


def test_an_accumulation_guarantees_fee_meets_its_closed_form():
    def net(fee):
        left, strike, spread = 1200 * (1 - fee / 12) ** 120, 1200 / 1.04**10, 0.05 * math.sqrt(120)
        d1 = math.log(left / strike) / spread + spread / 2
        return 1200 - left - (strike * norm.cdf(spread - d1) - left * norm.cdf(-d1))

    policy = {"withdrawal_rate": 0, "accumulation_guarantee": 1200, "accumulation_years": 10}
    scenarios = {"model": "lognormal", "count": 4000, "sigma": 0.05, "antithetic": True}
    found = projector.study("fair-fee", annuity(policy, scenarios=scenarios, curve=0.04, end_age=70)).iloc[0]
    assert (
        abs(found["fair_fee"] - brentq(net, 0, 0.1)) < 4 * found["standard_error"] < 0.2 * found["fair_fee"]
    )


def test_the_standard_error_is_the_spread_over_seeds():
    runs = (book(POLICIES[1:], scenarios={"count": 250}, options={"seed": seed}) for seed in range(25))
    found = pd.concat(projector.study("fair-fee", run) for run in runs)
    assert found["fair_fee"].std() == pytest.approx(found["standard_error"].mean(), rel=0.35)


def test_the_papers_method_equates_benefits_to_the_fund_in_the_real_world():
    run = book(scenarios={"mu": [0.012, 0.0], "measure": "risk_neutral"})
    fees = projector.study("fair-fee", run, method="paper")
    values = at_fees(run.changed({"economy.scenarios.measure": "real_world"}), fees)
    assert (values["withdrawal"] + values["fund_paid"]).tolist() == pytest.approx([100, 300], rel=1e-6)
    real_world, neutral = (
        projector.study("fair-fee", run, method=each) for each in ("real_world", "risk_neutral")
    )
    assert (real_world["fair_fee"] < neutral["fair_fee"]).all()


@pytest.mark.parametrize(
    ("setting", "values", "sign"),
    [
        ("equity_share", None, 1),
        ("volatility", (0.7, 1, 1.3), 1),
        ("mortality", (0.7, 1, 1.3), -1),
        ("ratchet_months", (1, 12, 60), -1),
        ("economy.curve", (0.04, 0.05), -1),
        ("fund_cost", (0, 0.02), 1),
    ],
)
def test_a_sweep_moves_the_fee_the_right_way(setting, values, sign):
    table = projector.study("fair-fee", book(), sweep=setting, values=values)
    fees = table.pivot(index=setting, columns="policy_id", values="fair_fee")
    assert (sign * fees.diff()[1:] > 0).all().all()


def test_a_worthless_guarantee_is_free_and_a_hopeless_one_has_no_fee():
    policies = POLICIES.assign(withdrawal_rate=[0, 0.05], benefit_base=[100, 30_000])
    fees = projector.study("fair-fee", book(policies))
    assert fees["fair_fee"][0] == 0
    assert fees.iloc[1, 1:].isna().all()


def test_a_fee_depends_on_neither_count_nor_other_rows_nor_other_books():
    alone = projector.study("fair-fee", book(POLICIES[1:]))
    young = POLICIES[:1].assign(policy_id="too young", age=30)
    policies = pd.concat([young, POLICIES]).assign(count=[1, 5, 0]).rename(columns={"fund": "AV"})
    run = book(policies, columns={"fund": "AV"}, skip_bad_rows=True)
    term = {
        "sex": ["F"],
        "issue_age": 40,
        "term": 5,
        "sum_assured": 1,
        "premium": 1,
        "duration": 0,
        "policy_id": "t",
    }
    others = {"books.life": {"product": "term", "policies": pd.DataFrame(term), "mortality": MORTAL}}
    others["books.second"] = book(POLICIES[1:]).setting("books.main")
    fees = projector.study("fair-fee", run.changed(others))
    assert fees[["policy_id", "book"]].to_numpy().tolist() == [["a", "main"], ["b", "main"], ["b", "second"]]
    assert fees["fair_fee"][1:].tolist() == [alone["fair_fee"][0]] * 2


def test_income_is_by_five_years_from_the_first_withdrawal():
    run = annuity(
        {"deferral_years": 2, "withdrawal_rate": 0.01}, scenarios=path({70: 1.0}), end_age=72, lapse=0.1
    )
    income = projector.study("fair-fee", run, table="income", annuity_rates=(0.0, 0.025))
    raised = 2 * (1200 - 47) - 1
    assert income[["from_age", "to_age"]].to_numpy().tolist() == [[62, 64], [65, 69], [70, 71]]
    assert income["p50"].tolist() == pytest.approx([12, (12 + 4 * raised / 100) / 5, raised / 100])
    price = (1.025 ** -(np.arange(24, 144) / 12)).sum() / 12
    assert income.loc[0, ["fixed_0", "fixed_2.5"]].tolist() == pytest.approx([120, 1200 / price])


def test_income_spreads_upward_from_the_guaranteed_amount():
    run = book(POLICIES[:1], scenarios={"mu": [0.00687, -0.00751]})
    income = projector.study("fair-fee", run, table="income")
    assert income["p5"].tolist() == pytest.approx([5.0] * 6)
    assert income["p95"].is_monotonic_increasing and (income["p95"] > income["mean"]).all()
    alive = np.exp(-0.1 * np.exp(1) * np.expm1(0.1 * np.arange(360) / 12))
    assert income["fixed_3"][0] == pytest.approx(1200 / (alive @ 1.03 ** -(np.arange(360) / 12)), rel=1e-3)


def test_the_study_lands_its_projection_and_draws_its_charts(tmp_path):
    projector.study("fair-fee", book(), sweep="mortality", values=[1], ledger="ledger.db", report="fee.html")
    total = projector.value("ledger.db").iloc[0]
    assert abs(total["net"]) < 1e-5 * total["guarantee_fee"]
    page = (tmp_path / "fee.html").read_text("utf-8")
    assert page.count("<svg") == 4 and "Fair fee against equity share" in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sweep": "volatilty"}, "volatility"),
        ({"sweep": "roll_up"}, "needs values"),
        ({"values": [1]}, "needs --sweep"),
        ({"sweep": "equity_share", "values": [30]}, "equity_share at 30"),
        ({"method": "paper"}, "mu: real-world paths need this key"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        projector.study("fair-fee", book(), **options)


def test_a_book_that_has_ended_has_no_income():
    assert projector.study("fair-fee", book(end_age=70), table="income", report="fee.html").empty


def test_a_sweep_never_skips_the_rows_that_it_spoils():
    with pytest.raises(InputError, match="start at age 50"):
        projector.study("fair-fee", book(skip_bad_rows=True), sweep="age", values=[50])


def test_another_product_is_refused():
    with pytest.raises(InputError, match="needs a book with product"):
        projector.study("fair-fee", run_of("term", mortality=IMMORTAL))
