"""The two policies of the fair value paper, at 31 December 2017. Its amounts are in thousands of won."""

import pandas as pd
import pytest

import projector

YIELDS = [0.0186, 0.0209, 0.0215, 0.0231, 0.0236, 0.0246, 0.0248, 0.0247, 0.0246]
MARKET = {"liquidity_premium": 0.0032, "credit_spread": 0.0053}


def book(duration, rate, premium, table, gamma, **keys):
    policy = {"policy_id": ["P"], "sex": "M", "issue_age": 40, "premium_term": 20, "sum_assured": 1e8}
    selection = [0.44, 0.71, 0.83, 0.87, 0.90, 0.92, 0.94, 0.95, 0.96, 0.98]
    return {
        "product": "whole_life",
        "policies": pd.DataFrame(policy | {"duration": duration, "pricing_rate": rate, "premium": premium}),
        "pricing_mortality": table,
        "mortality": {"file": "soa:2749", "scale": 0.819, "select_factors": selection},
        "lapse": [0.17, 0.18, 0.12, 0.10, 0.09, 0.08, 0.06, 0.06, 0.05, 0.04, 0.04, 0.03],
        "loadings": {"alpha1": 0.03, "beta1": 0.0015, "beta2": 0.045, "beta3": 0.0005, "gamma": gamma},
        "commission_ratio": 0.4,
        "acquisition_ratio": 0.4,
        "maintenance_ratio": 0.7,
    } | keys


def published_run(shift=0.0):
    curve = {
        "method": "smith_wilson",
        "years": [1, 2, 3, 4, 5, 7, 10, 15, 20],
        "rates": [each + shift for each in YIELDS],
        "ufr": 0.045,
        "convergence": 60,
    }
    books = {
        "fixed": book(180, 0.055, 205_000, "soa:50025", 0.02),
        "sensitive": book(84, 0.0375, 208_000, "soa:1494", 0.03, crediting={"ratio": 0.9, "floor": 0.025}),
    }
    return {"valuation_date": "2017-12-31", "economy": {"curve": curve}, "books": books}


def test_the_printed_reserves_and_the_fixed_policys_estimates():
    table = projector.study("ifrs17", published_run(), **MARKET).set_index("book")
    assert table.loc["fixed", "reserve"] == pytest.approx(34_035_000, rel=0.015)
    assert table.loc["sensitive", "reserve"] == pytest.approx(13_532_000, rel=0.015)
    assert table.loc["fixed", "bel"] == pytest.approx(35_172_000, rel=0.02)
    assert table.loc["fixed", "ecf"] == pytest.approx(34_602_000, rel=0.02)
    assert list(table["csm"]) == [0, 0, 0]
