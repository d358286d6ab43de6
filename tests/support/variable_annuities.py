"""What the tests of variable annuities share."""

import pandas as pd

import projector
from support.toys import run_of

IMMORTAL = {"gompertz": {"b": 0, "c": 0.1}}
MORTAL = {"gompertz": {"b": 0.01, "c": 0.1, "age": 60}}
POLICY = {
    "policy_id": "a",
    "sex": "M",
    "age": 60,
    "fund": 1200.0,
    "equity_share": 1.0,
    "withdrawal_rate": 0.1,
}


def path(returns=None):
    """One scenario, whose returns are 0 but for those given by month."""
    return pd.DataFrame(
        {"month": range(480), "equity_return": [(returns or {}).get(at, 0.0) for at in range(480)]}
    )


def annuity(policy=None, *, scenarios=None, curve=0.0, engine="compiled", top=None, **book):
    economy = {"curve": curve, "scenarios": path() if scenarios is None else scenarios}
    row = {key: [value] for key, value in (POLICY | (policy or {})).items()}
    book = {"mortality": IMMORTAL, "end_age": 63} | book
    return run_of(
        "variable_annuity", row, top={"economy": economy} | (top or {}), options={"engine": engine}, **book
    )


def value(*policy, **keys):
    return projector.project(annuity(*policy, **keys)).value("policy").iloc[0]
