"""Lognormal and RSLN scenarios, and their fit."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import projector
from projector import InputError

LOGNORMAL = {"model": "lognormal", "sigma": 0.05}
RSLN = {"model": "rsln", "sigma": [0.04, 0.12], "switch": [0.03, 0.09]}
models = pytest.mark.parametrize("model", [LOGNORMAL, RSLN], ids=["lognormal", "rsln"])


def run(scenarios, curve=0.03):
    return {"valuation_date": "2025-12-31", "economy": {"curve": curve, "scenarios": scenarios}}


def log_returns(model, count, months, **keys):
    table = projector.scenarios(run(model | {"count": count} | keys), months=months)
    return np.log1p(table[keys.get("series", "equity_return")].to_numpy().reshape(count, -1))


def prices(returns):
    months = pd.period_range("1900-01", periods=len(returns) + 1, freq="M").astype(str)
    return pd.DataFrame({"date": months, "close": 100 * np.exp(np.cumsum([0, *returns]))})


@pytest.fixture(scope="module")
def history():
    """Drawn here, so that the fit is not tested on its own generator."""
    random, regime, returns = np.random.default_rng(3), 0, []
    for _ in range(1800):
        returns.append(random.normal((0.01, -0.02)[regime], RSLN["sigma"][regime]))
        regime ^= random.random() < RSLN["switch"][regime]
    return np.array(returns)


@models
def test_a_path_depends_on_neither_the_count_nor_the_months(model):
    assert np.array_equal(log_returns(model, 3, 20), log_returns(model, 200, 90)[:3, :21])


@models
@pytest.mark.parametrize("antithetic", [False, True])
def test_risk_neutral_paths_are_martingales_on_a_sloping_curve(model, antithetic):
    curve = pd.DataFrame({"year": [1, 5, 10], "rate": [0.01, 0.05, 0.08]})
    test = projector.scenarios(
        run(model | {"count": 6000, "antithetic": antithetic}, curve), months=120, test=True
    )
    equity = test[test["asset"] == "equity"]
    assert len(equity) == 10 and equity["z"].abs().max() < 4 and equity["standard_error"].max() < 0.015


def test_real_world_paths_have_their_mean_and_volatility():
    returns = log_returns(LOGNORMAL, 2000, 99, mu=0.01, sigma_scale=2)
    assert (returns.mean(), returns.std()) == pytest.approx((0.01, 0.1), abs=4 * 0.1 / returns.size**0.5)


def test_antithetic_paths_mirror_each_other_in_the_same_regimes():
    returns = log_returns(RSLN, 40, 60, mu=[0.01, -0.02], antithetic=True)
    assert np.unique(((returns[::2] + returns[1::2]) / 2).round(12)).tolist() == [-0.02, 0.01]


@pytest.mark.parametrize("switch", [(0.03, 0.09), (0.8, 0.6), (0.5, 0.5), (1, 0.2)])
def test_regimes_start_stationary_and_switch_at_their_chances(switch):
    second = log_returns(RSLN, 8000, 30, mu=[0, 0.1], sigma=[0, 0], switch=switch) > 0.05
    now, later = second[:, :-1], second[:, 1:]
    assert second[:, [0, 30]].mean(axis=0) == pytest.approx(switch[0] / sum(switch), abs=0.022)
    assert (later[~now].mean(), 1 - later[now].mean()) == pytest.approx(switch, abs=0.006)


def test_a_series_has_its_own_name_and_draws():
    house, equity = log_returns(LOGNORMAL, 100, 99, series="house_return"), log_returns(LOGNORMAL, 100, 99)
    assert abs(np.corrcoef(house.ravel(), equity.ravel())[0, 1]) < 0.04


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (LOGNORMAL | {"measure": "real_world"}, "mu: real-world paths need"),
        (LOGNORMAL | {"sigma": [0.1, 0.2]}, "sigma: give one number"),
        (LOGNORMAL | {"switch": 0.1}, "has one regime"),
        (LOGNORMAL | {"antithetic": True}, "even, such as 4"),
        (LOGNORMAL | {"series": "discount"}, "cannot name a return"),
        (RSLN | {"sigma": 0.1}, "two numbers"),
        (RSLN | {"switch": [0, 0]}, "no mix to start from"),
        ({"model": "rsln"}, "sigma: `rsln` needs this key"),
    ],
)
def test_bad_scenarios_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        projector.scenarios(run(keys | {"count": 3}))


def test_the_fit_recovers_known_parameters(history):
    fit = projector.fit("rsln", prices(history)).query("model == 'rsln'")
    known = [0.01, -0.02, *RSLN["sigma"], *RSLN["switch"]]
    assert ((fit["estimate"] - known).abs() < 3 * fit["standard_error"]).all()
    assert (fit["standard_error"] < np.abs(known) / 3).all()


def test_the_fit_agrees_with_statsmodels(history):
    data = prices(history[:500])
    theirs = MarkovRegression(history[:500], 2, switching_variance=True).fit(
        [0.95, 0.1, 0.0, 0.0, 0.002, 0.01], cov_type="approx"
    )
    stay, leave, *mu, calm, wild = theirs.params
    ours = projector.fit("rsln", data)
    assert ours["estimate"][:6].tolist() == pytest.approx(
        [*mu, calm**0.5, wild**0.5, 1 - stay, leave], abs=2e-5
    )
    assert ours["standard_error"][[4, 5, 0, 1]].tolist() == pytest.approx(theirs.bse[:4], rel=0.01)
    compared = projector.fit("rsln", data, table="models").iloc[0]
    assert compared[["log_likelihood", "aic", "bic"]].tolist() == pytest.approx(
        [theirs.llf, theirs.aic, theirs.bic]
    )
    regimes = projector.fit("rsln", data, table="regimes")
    assert regimes["smoothed"].to_numpy() == pytest.approx(
        theirs.smoothed_marginal_probabilities[:, 1], abs=1e-3
    )
    assert regimes["filtered"].to_numpy() == pytest.approx(
        theirs.filtered_marginal_probabilities[:, 1], abs=1e-3
    )


def test_a_saved_fit_feeds_both_models(history):
    projector.fit("rsln", prices(history[:200]), save="fit.toml", report="fit.html")
    saved = tomllib.loads(Path("fit.toml").read_text())
    for model in ("rsln", "lognormal"):
        named = log_returns({"model": model}, 4, 24, fit="fit.toml", measure="real_world")
        assert np.array_equal(named, log_returns({"model": model}, 4, 24, **saved[model]))
    assert saved["lognormal"] == pytest.approx({"mu": history[:200].mean(), "sigma": history[:200].std()})


def test_daily_prices_in_any_order_give_month_ends(history):
    monthly = prices(history[:100])
    early, late = (
        monthly.assign(date=monthly["date"] + "-03", close=1.0),
        monthly.assign(date=monthly["date"] + "-27"),
    )
    table = projector.fit("rsln", pd.concat([late, early])[::-1], table="regimes", first_month="1901-01")
    assert table["log_return"].to_numpy() == pytest.approx(history[12:100])


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda table: table.drop(index=5), "no price for 1900-06"),
        (lambda table: table[:20], "20 months of prices"),
        (lambda table: table.assign(close=table["close"].diff().fillna(1)), "not returns"),
        (lambda table: table.assign(close=7), "same in every month"),
        (lambda table: pd.concat([table, table[:1]]), "earlier row has this date"),
        (lambda table: table.rename(columns={"close": "a"}).assign(b=1), "among a, b with --column"),
    ],
)
def test_bad_prices_are_refused(history, edit, words):
    with pytest.raises(InputError, match=words):
        projector.fit("rsln", edit(prices(history[:60])))


def test_the_kospi_files_load_as_they_are(public_data):
    file = public_data / "kospi_monthly_1996_2020.csv"
    assert projector.fit("rsln", file, table="models")["log_likelihood"][0] == pytest.approx(
        388.746, abs=5e-4
    )
    assert projector.fit("rsln", file)["estimate"][2:6].round(4).tolist() == [0.0477, 0.1194, 0.0124, 0.0287]
    same_months = projector.fit("rsln", file, first_month="2004-01", last_month="2017-10")["estimate"]
    ecos = projector.fit("rsln", public_data / "ecos_kospi_monthly_2004_2017.csv")["estimate"]
    assert ecos.tolist() == pytest.approx(same_months.tolist(), abs=1e-4)
