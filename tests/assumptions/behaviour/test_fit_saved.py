"""A saved fit gives each policy its own number."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import integrate, special, stats
from support.saved_fits import Mirror
from support.toys import run_of, values

import projector
from projector import InputError

POLICIES = {
    "policy_id": ["a", "b", "c"],
    "age": [30, 65, 70],
    "sex": ["여", "male", "F"],
    "income": [100.0, 250.0, 40.0],
    "smoker": ["yes", "no", "No"],
    "region": [1.0, 2.0, 10.0],
}


def predicted(fit, policies=POLICIES, **keys):
    Path("fit.toml").write_text(tomli_w.dumps(fit), "utf-8")
    return values(Mirror, "simpy", policies, number={"fit": "fit.toml", **keys})["seen"].to_numpy()


def test_every_form_of_term():
    terms = {"constant": 1, "age^2": 0.01, "log(income)": 2, "log1p(age)": 3, "age>=65": 5, "age<65": 7}
    terms |= {"sex=F": 11, "smoker": 13, "region=10": 17, "sex=M * age": 0.5}
    age, income = np.array(POLICIES["age"]), np.array(POLICIES["income"])
    smooth = 1 + 0.01 * age**2 + 2 * np.log(income) + 3 * np.log(1 + age)
    expected = smooth + np.array([7 + 11 + 13, 5 + 32.5, 5 + 11 + 17])
    assert predicted({"model": "linear", "coefficients": terms}) == pytest.approx(expected)


def test_a_value_outside_a_factor_is_one_fault():
    fit = {"model": "logit", "coefficients": {"channel=b": 0.1, "channel=d": 0.2}}
    with pytest.raises(InputError) as caught:
        predicted(fit | {"levels": {"channel": ["a", "b", "d"]}}, {"policy_id": ["A"], "channel": ["c"]})
    assert str(caught.value).count("`c` is not one of") == 1 and "faults" not in str(caught.value)


def test_a_logit_gives_a_chance_even_at_extreme_odds():
    fit = {"model": "logit", "coefficients": {"constant": -13000, "age": 200}}
    assert predicted(fit) == pytest.approx([0, 0.5, 1])


def test_a_logarithm_is_undone_and_other_columns_may_stand_in():
    fit = {"model": "linear", "outcome": "log(premium)", "smearing": 1.1, "coefficients": {"log(pay)": 1}}
    found = predicted(fit, columns={"pay": "income"}, scale=1000)
    assert found == pytest.approx([110_000, 275_000, 44_000])


@pytest.mark.parametrize(
    ("outcome", "there", "back"), [("y", float, float), ("log1p(y)", np.log1p, np.expm1)]
)
def test_a_tobits_mean_is_the_integral(outcome, there, back):
    fit = {"model": "tobit", "outcome": outcome, "sigma": 1.5, "lower": 0.5, "upper": 6}
    low, high = there(0.5), there(6)

    def mean(index):
        def weighted(y):
            return back(np.clip(y, low, high)) * stats.norm.pdf(y, index, 1.5)

        return integrate.quad(weighted, -15, 20, points=[low, high])[0]

    found = predicted(fit | {"coefficients": {"age": 0.03}})
    assert found == pytest.approx([mean(0.03 * age) for age in POLICIES["age"]])


@pytest.mark.parametrize(("outcome", "back"), [("y", np.asarray), ("log(y)", np.exp)])
def test_a_heckman_models_means_match_a_simulation(outcome, back):
    fit = {"model": "heckman", "outcome": outcome, "sigma": 0.5, "rho": 0.7}
    fit |= {"coefficients": {"constant": 2.0}, "selection": {"constant": -0.3}}
    gate, noise = np.random.default_rng(0).normal(size=(2, 400_000))
    amount, chosen = back(2 + 0.5 * (0.7 * gate + np.sqrt(0.51) * noise)), gate > 0.3
    truths = {"potential": amount, "selected": amount[chosen], "overall": amount * chosen, "chance": chosen}
    for target, draws in truths.items():
        assert predicted(fit, predict=target)[0] == pytest.approx(draws.mean(), abs=4 * stats.sem(draws))


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"coefficients": {"wage": 1}}, {}, "no column `wage`, which fit.toml needs"),
        (
            {"levels": {"region": ["1", "2"]}, "coefficients": {"region=2": 1}},
            {},
            "row 3.*10 is not one of 1, 2",
        ),
        ({"levels": {"sex": ["M", "F"]}, "coefficients": {"sex=X": 1}}, {}, "`sex` has no such value"),
        ({"coefficients": {"sex": 1}}, {}, "row 2, column `sex`.*not a number"),
        ({"coefficients": {"factor(region)": 1}}, {}, "a coefficient for each value"),
        ({"coefficients": {"age>=old": 1}}, {}, "a plain number must follow"),
        ({"coefficients": {"age": "1"}}, {}, "fit.toml: coefficients.age"),
        ({"model": "rsln"}, {}, "no saved regression"),
        ({"model": "tobit"}, {}, "needs `sigma`"),
        ({"sigma": 1}, {}, "has no `sigma`"),
        ({"model": "linear", "outcome": "log(y)", "coefficients": {"income": 9}}, {}, "no finite number"),
        ({}, {"columns": {"agee": "age"}}, "reads no column `agee`"),
        ({}, {"predict": "chance"}, "for a Heckman model"),
    ],
)
def test_a_bad_fit_is_refused(changes, keys, words):
    with pytest.raises(InputError, match=words):
        predicted({"model": "logit", "coefficients": {"age": 0.1}} | changes, **keys)


TERM = {"policy_id": ["a", "b"], "sex": ["M", "F"], "issue_age": [30, 50], "duration": 0, "term": 2}
TERM |= {"sum_assured": 1.0, "premium": 1.0}
LOGIT = {"model": "logit", "coefficients": {"constant": -1.0, "issue_age": -0.02, "sex=F": 0.5}}


def test_a_logit_sets_each_policys_yearly_lapse(engine):
    lapse = {"rates": [1.0, 0.5], "by_policy": {"fit": LOGIT}}
    mortality = pd.DataFrame({"age": range(60), "q": 0.0})
    chance = special.expit(np.array([-1.6, -1.5]))
    found = values("term", engine, TERM, mortality=mortality, lapse=lapse)["lapses"]
    assert found.to_numpy() == pytest.approx(1 - (1 - chance) * (1 - chance / 2))


def test_a_logit_sets_each_holders_acceptance_of_a_buy_back():
    policies = {"policy_id": ["a", "b"], "sex": ["M", "F"], "age": [30, 50], "start_age": 60, "fund": 100.0}
    tables = dict.fromkeys(("mortality", "pricing_mortality"), "soa:2749")
    buyback = {"fund_bonus": 0.1, "acceptance": {"fit": LOGIT, "columns": {"issue_age": "age"}}}
    run = run_of("annuity", policies | {"credited_rate": 0.05}, **tables, buyback=buyback)
    found = projector.project(run).value("policy")["acceptances"]
    assert found.to_numpy() == pytest.approx(special.expit([-1.6, -1.5]))


def test_projecting_needs_no_statistics_library_and_the_ledger_keeps_the_fit():
    projector.init("term", ".")
    pd.read_csv("policies.csv").head(5).to_csv("policies.csv", index=False)
    Path("fit.toml").write_text(tomli_w.dumps(LOGIT))
    Path("macro.csv").write_text("month,treasury_yield,cpi,coincident_index\n0,0.03,100,100\n9,0.02,101,97\n")
    program = """
import os, sys
sys.modules["statsmodels"] = sys.modules["linearmodels"] = None
import projector
lapse = {"by_policy": {"fit": "fit.toml"}, "regimes": {"preset": "two_regimes", "path": "macro.csv"}}
projector.run("run.toml", set={"books.main.lapse": lapse, "replications": 3}, engine="simpy")
os.remove("fit.toml"), os.remove("macro.csv")
assert len(projector.trail("ledger.db", "T00001")) > 10
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
