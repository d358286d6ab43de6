import functools

import pandas as pd
import pytest
from support.toys import Couple, run_of
from support.whole_lives import DESIGNS, book, hull_white, load

import projector
from projector.extend import risk_margin


def margin(run, **options):
    return projector.study("profit", run, **options).set_index("book")


def before_risk(run):
    """The risk margin takes most of the study's time."""
    return margin(run, cost_of_capital=0)


def designs(*names, policy=None, **economy):
    return load({name: book(policy or {}, **DESIGNS[name]) for name in names or DESIGNS}, **economy)


@functools.cache
def sensitivities():
    run = designs("guaranteed", curve=0.025, scenarios=hull_white(0.006, 100))
    return projector.study("profit", run, table="sensitivities").set_index("case")


@pytest.mark.parametrize("duration", [0, 100, -5])
def test_the_yearly_profits_sum_to_the_present_value(duration):
    curve = {"years": [1, 10, 30], "rates": [0.01, 0.03, 0.035]}
    run = designs("low_surrender", "guaranteed", policy={"duration": duration}, curve=curve)
    found = projector.study("profit", run, table="all", cost_of_capital=0)
    profits = found["margin"].set_index("book")["profit"]
    assert dict(found["years"].groupby("book")["present_value"].sum()) == pytest.approx(dict(profits))


def test_the_margin_is_what_is_left_after_tax_the_risk_margin_and_tvog():
    run = designs("guaranteed", scenarios=hull_white(0.006, 50))
    row = margin(run, tax=0.3, cost_of_capital=0.06).iloc[0]
    on_curve = projector.project(run.changed({"economy.scenarios": None})).value().iloc[0]
    left = 0.7 * projector.project(run).value()["net"][0] - risk_margin(run, 0.06)
    assert row["margin"] == pytest.approx(left / on_curve["premium"])
    assert row["profit"] == pytest.approx(0.7 * on_curve["net"])


@pytest.mark.parametrize(
    "scenarios", [hull_white(0, 2), {"model": "libor_market", "count": 2, "volatility": 0}]
)
def test_tvog_is_zero_at_zero_volatility(scenarios):
    table = before_risk(designs("fixed", "guaranteed", curve=0.018, scenarios=scenarios))
    assert (table["tvog"].abs() < 1e-12 * table["premium"]).all()
    assert table.loc["guaranteed", "gmir"] > 0


@pytest.mark.parametrize(
    "scenarios", [hull_white(0.006), {"model": "libor_market", "count": 400, "volatility": 0.2}]
)
def test_only_a_guarantee_has_a_time_value(scenarios):
    table = before_risk(designs("fixed", "guaranteed", scenarios=scenarios | {"antithetic": True}))
    errors = table["tvog"] / table["standard_error"]
    assert abs(errors["fixed"]) < 4 < errors["guaranteed"]


def test_the_margin_moves_as_the_paper_finds():
    margins = sensitivities()["margin"]
    assert margins["rates_down"] < margins["base"] < margins["rates_up"]
    assert margins["first_year_lapse"] < margins["base"]
    assert margins["strong_dynamic_lapse"] < margins["mild_dynamic_lapse"] < margins["base"]


def test_the_guarantee_costs_move_as_the_paper_finds():
    costs = sensitivities()[["gmir", "gmsb", "gmdb"]]
    assert list(costs.loc["floors_up"] > costs.loc["base"]) == [True, False, False]
    assert list(costs.loc["pricing_rate_up"] > costs.loc["base"]) == [False, True, True]


def test_a_sensitivity_equals_the_run_that_it_stands_for():
    def run(curve=0.03, lapse=0.05):
        return load({"main": book(lapse=lapse)}, curve=curve)

    margins = projector.study("profit", run(), table="sensitivities").set_index("case")["margin"]
    assert margins["rates_up"] == pytest.approx(margin(run(curve=0.04))["margin"]["main"])
    assert margins["first_year_lapse"] == pytest.approx(margin(run(lapse=[0.4, 0.05]))["margin"]["main"])
    assert "floors_up" not in margins


def test_only_the_quotes_of_a_smith_wilson_curve_move_and_only_the_year_after_premiums_is_shocked():
    def run(shift=0.0, lapse=0.05):
        curve = {
            "method": "smith_wilson",
            "years": [1, 20],
            "rates": [0.02 + shift, 0.03 + shift],
            "ufr": 0.04,
        }
        return load({"main": book(lapse=lapse)}, curve=curve)

    table = projector.study("profit", run(), table="sensitivities", cost_of_capital=0).set_index("case")
    shocked = [0.05] * 20 + [1 - 0.95 * 0.7, 0.05]
    runs = {
        "liquid_rates_down": run(-0.01),
        "paid_up_lapse": run(lapse=shocked),
        "lapses_up": run(lapse=0.06),
    }
    for case, own in runs.items():
        assert table["margin"][case] == pytest.approx(margin(own, cost_of_capital=0)["margin"]["main"])


def test_scenarios_from_a_file_have_no_sensitivity_to_rates():
    paths = pd.DataFrame({"month": range(1000), "interest_rate": 0.03})
    run = designs("fixed", scenarios=paths)
    cases = set(projector.study("profit", run, table="sensitivities", cost_of_capital=0)["case"])
    assert "first_year_lapse" in cases and "rates_up" not in cases


def test_a_paid_up_book_has_a_profit_but_no_margin():
    row = margin(designs("fixed", policy={"duration": 300}), report="profit.html").iloc[0]
    assert row["profit"] > 0 and pd.isna(row["margin"])


def test_its_main_projections_land():
    margin(designs("fixed", scenarios=hull_white(0.006, 2)), ledger="ledger.db")
    assert list(projector.runs("ledger.db")["run"]) == ["profit", "profit/scenarios"]


def test_another_product_is_refused():
    with pytest.raises(projector.InputError, match='product = "whole_life"'):
        projector.study("profit", run_of(Couple))
