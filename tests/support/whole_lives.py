"""The policy of Ouh and Eun (2017): a man of 40 with 100 million won assured, priced at 2.5%."""

import pandas as pd

import projector

POLICY = {
    "policy_id": "P",
    "sex": "M",
    "issue_age": 40,
    "duration": 0,
    "premium_term": 20,
    "sum_assured": 1e8,
    "pricing_rate": 0.025,
}
LOADINGS = {"alpha1": 0.01, "alpha2": 1.0, "beta1": 0.0015, "beta2": 0.08, "beta3": 0.0005, "gamma": 0.02}
BOOK = {
    "product": "whole_life",
    "pricing_mortality": {"file": "soa:2749", "scale": 0.819},
    "mortality": {"file": "soa:2749", "scale": 0.819 * 0.8},
    "lapse": [0.2, 0.125, 0.114, 0.073, 0.068, 0.064, 0.06, 0.056, 0.053, 0.051, *[0.04] * 10, 0.02],
    "loadings": LOADINGS,
    "commission_ratio": 0.4,
    "acquisition_ratio": 0.4,
    "maintenance_ratio": 0.7,
    "expense_inflation": 0.03,
}
CREDITING = {"spread": 0.006, "floor": [0.015] * 10 + [0.01]}
DESIGNS = {
    "fixed": {},
    "low_surrender": {"low_surrender": {}},
    "guaranteed": {"crediting": CREDITING, "guaranteed_surrender": True},
    "unguaranteed": {"crediting": CREDITING},
}


def book(*policies, **keys):
    """Each policy is given by how it differs from the published one."""
    rows = [POLICY | {"policy_id": f"P{at}"} | each for at, each in enumerate(policies or [{}])]
    return BOOK | {"policies": pd.DataFrame(rows)} | keys


def load(books, *, curve=0.03, scenarios=None, engine="compiled"):
    economy = {"curve": curve, "scenarios": scenarios}
    return projector.load({"valuation_date": "2025-12-31", "economy": economy, "books": books}, engine=engine)


def hull_white(volatility, count=400):
    return {"model": "hull_white", "count": count, "mean_reversion": 0.05, "volatility": volatility}
