"""Print the figures under docs/validation that are too slow for the tests, or that have no pass mark.

    python tests/validate.py SUBJECT ...

`equity` reads the folder that PROJECTOR_TEST_DATA names.
"""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

import lifelib
import modelx
import pandas as pd

import projector


def _run(book, economy):
    return projector.load({"valuation_date": "2025-12-31", "economy": economy, "books": {"main": book}})


def _beside(ours, theirs):
    rows = {
        name: (values.sum(), abs(ours[name].sum()), abs(abs(ours[name].to_numpy()) - values).max())
        for name, values in theirs.items()
    }
    print(pd.DataFrame(rows, ["lifelib", "ours", "largest difference"]).T.to_string(float_format="%.12g"))


def savings():
    """lifelib's `CashValue_ME` on its own four sample policies."""
    space = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME").Projection
    points = space.model_point()
    policies = pd.DataFrame(
        {
            "policy_id": points.index,
            "sex": points["sex"],
            "issue_age": points["age_at_entry"],
            "term": space.policy_term(),
            "duration": points["duration_mth"],
            "count": points["policy_count"],
            "sum_assured": points["sum_assured"],
            "premium": points["premium_pp"],
            "premium_every": (points["premium_type"] == "LEVEL").astype(int),
            "account": points["av_pp_init"],
            "premium_load": points["load_prem_rate"],
            "scale": points["surr_charge_id"].where(points["has_surr_charge"], "none"),
        }
    )
    charges = space.surr_charge_table.assign(none=0.0).rename_axis("policy_year").reset_index()
    book = {
        "product": "savings",
        "policies": policies,
        "mortality": {
            "file": space.mort_table.add_prefix("dur_").rename_axis("age").reset_index(),
            "rows": "attained_age",
        },
        "surrender_charge": charges.melt("policy_year", var_name="scale", value_name="rate"),
        "lapse": [0.10, 0.08, 0.06, 0.04, 0.02],
        "account_fee": 0.01,
        "risk_charge": 1.1,
        "commission": 0.05,
    }
    spot = space.disc_rate_ann.rename("spot").rename_axis("year").reset_index()
    returns = space.inv_return_table()[1].rename("fund_return").rename_axis("month").reset_index()
    economy = {"curve": {"file": spot, "interpolation": "step"}, "scenarios": returns.assign(scenario=1)}
    theirs = {
        "premium": space.pv_premiums(),
        "claim": space.pv_claims("DEATH"),
        "surrender": space.pv_claims("LAPSE"),
        "maturity": space.pv_claims("MATURITY"),
        "interest_credited": space.pv_inv_income(),
    }
    _beside(projector.project(_run(book, economy)).value("policy"), theirs)


def variable_annuity():
    """The fair fees of Kim and Kim's four men, in percent."""
    men = pd.DataFrame({"policy_id": [60, 65, 70, 75], "sex": "M", "fund": 1e8, "equity_share": 0.5})
    book = {"product": "variable_annuity", "policies": men.assign(age=men["policy_id"]), "end_age": 100}
    book |= {"mortality": "soa:2773", "guarantee_fee": 0.01, "fund_cost": 0.01, "ratchet_months": 12}
    kospi = {"mu": [0.00687, -0.00751], "sigma": [0.060046, 0.12788], "switch": [0.0166, 0.03932]}
    scenarios = {"model": "rsln", "count": 20_000, "measure": "risk_neutral"} | kospi
    run = _run(book, {"curve": 0.05, "scenarios": scenarios})

    def show(title, fees):
        pairs = zip(100 * fees["fair_fee"], 100 * fees["standard_error"], strict=True)
        print(f"{title}:", "; ".join(f"{fee:.3f} ± {error:.3f}" for fee, error in pairs), flush=True)

    for method in ("risk_neutral", "real_world", "paper"):
        show(method, projector.study("fair-fee", run, method=method))
    free = run.changed({"books.main.fund_cost": 0})
    show("paper, with no fund cost", projector.study("fair-fee", free, method="paper"))
    at_60 = run.with_policies("main", run.policies("main").head(1))
    sweeps = {"equity_share": (0.3, 0.7), "volatility": (0.8, 1.2), "mortality": (1.2, 0.8)}
    for setting, values in (sweeps | {"ratchet_months": (1, 60)}).items():
        show(f"{setting} {values}", projector.study("fair-fee", at_60, sweep=setting, values=values))


def health():
    """The demand gap of the example's survey, and what insurance adds to each habit at a base rate of 0.5."""
    projector.init("health", ".")
    short = projector.study("demand-gap", "run.toml", survey="survey.csv", table="falling_short")
    print(short.query("sex == 'M' and age == '65+'").iloc[0].to_string())
    run, names = (
        projector.load("run.toml"),
        ["walking", "strength", "calories", "carbohydrate", "protein", "fat"],
    )
    man = {"sex": "M", "condition": "diabetic", "working": 0, "bmi": 25, "primary_school_only": 0}
    habits = {name: {"chance": {"preset": name, "base_rate": 0.5}, "relative_risk": 0.9} for name in names}
    run = run.with_policies("main", run.policies("main").query("duration >= 0").head(1).assign(**man))
    run = run.changed(
        {"books.main.habits": {key: each | {"wellness_odds": 2} for key, each in habits.items()}}
    )
    print((projector.study("wellness", run, table="habits").set_index("habit")["without"] - 0.5).round(3))


def motor():
    """The example's loss ratios at the paper's mean foreign share, and at ten points more."""
    projector.init("motor", ".")
    print(projector.study("surcharge", "run.toml", shares=(0.048, 0.148)).round(3).T)


def equity():
    """The fit to the KOSPI in the part of the paper's period that the file covers."""
    file = Path(os.environ["PROJECTOR_TEST_DATA"], "kospi_monthly_1996_2020.csv")
    print(projector.fit("rsln", file, last_month="2012-12").round(5))


if __name__ == "__main__":
    subjects = {each.__name__: each for each in (savings, variable_annuity, health, motor, equity)}
    if not sys.argv[1:] or set(sys.argv[1:]) - set(subjects):
        sys.exit(f"Name one or more of: {', '.join(subjects)}.")
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            subjects[name]()
