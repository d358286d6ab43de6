"""The two policies of the fair value paper. As a script it prints our figures, in thousands of won."""

import tempfile

import pandas as pd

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


def published_run(design, scenarios=None):
    """The policy of one design, "fixed" or "sensitive"."""
    years = [1, 2, 3, 4, 5, 7, 10, 15, 20]
    curve = {"method": "smith_wilson", "years": years, "rates": YIELDS, "ufr": 0.045, "convergence": 60}
    linked = {"crediting": {"ratio": 0.9, "floor": 0.025}, "guaranteed_surrender": True}
    books = {
        "fixed": book(180, 0.055, 205_000, "soa:50025", 0.02),
        "sensitive": book(84, 0.0375, 208_000, "soa:1494", 0.03, **linked),
    }
    economy = {"curve": curve, "scenarios": scenarios}
    return {"valuation_date": "2017-12-31", "economy": economy, "books": {design: books[design]}}


if __name__ == "__main__":
    paths = {"model": "hull_white", "count": 1000, "mean_reversion": 0.05, "volatility": 0.006}
    for design, scenarios in (("fixed", None), ("sensitive", paths)):
        with tempfile.TemporaryDirectory() as folder:
            run, ledger = published_run(design, scenarios), f"{folder}/ledger.db"
            found = projector.study("ifrs17", run, table="all", ledger=ledger, engine="compiled", **MARKET)
            print(design, *found.summary, sep="\n")
            for name in ("liability", "steps", "sensitivities"):
                table = found[name].set_index(found[name].columns[0]).select_dtypes("number")
                print((table / 1000).round().drop(columns="ratio", errors="ignore").to_string(), "\n")
            for run_off in ("each_year", "outgo"):
                ra = projector.study("ifrs17", run, ledger=ledger, run_off=run_off, **MARKET)["ra"][0]
                print(f"RA with --run-off {run_off}: {ra / 1000:.0f}")
