import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.stattools import adfuller, kpss
from support.lapse_regimes import factors

import projector
from projector import InputError
from projector.assumptions.behaviour.unit_roots import phillips_perron
from projector.studies.registered import fitted

with warnings.catch_warnings(action="ignore"):  # of pytest marks that only statsmodels knows
    from statsmodels.tsa.regime_switching.tests import test_markov_regression as stata

TRUTH = np.array([[3.0, -0.05, 1.0, -1.5], [12.0, -0.10, -0.8, -1.5], [8.0, 0.05, 1.0, -2.4]])
SIGMAS = np.array([0.03, 0.06, 0.09])


def fit(data, **options):
    return fitted("lapse-regimes", data, "fit.toml", None, options)


def history(regimes, months=240):
    """Lapses from known regimes that last 15 months on average, and the regime of each month."""
    draw = np.random.default_rng(regimes)
    walks = draw.normal(size=(3, months)).cumsum(axis=1) * [[0.1], [0.004], [0.006]] + [[3], [4.6], [4.6]]
    moves = (draw.uniform(size=months) < 1 / 15) * draw.integers(1, max(regimes, 2), months)
    states = moves.cumsum() % regimes
    rate = (
        TRUTH[states, 0]
        + (TRUTH[states, 1:] * walks.T).sum(axis=1)
        + SIGMAS[states] * draw.normal(size=months)
    )
    data = {"month": pd.period_range("2000-01", periods=months, freq="M").astype(str), "lapse_rate (%)": rate}
    data |= {"treasury_yield": walks[0] / 100, "cpi": np.exp(walks[1]), "coincident_index": np.exp(walks[2])}
    return pd.DataFrame(data), states


@pytest.mark.parametrize("count", [1, 2, 3])
def test_known_regimes_are_recovered_in_order(count):
    data, states = history(count)
    found = fit(data, regimes=count, starts=3)
    table, regimes = found.table(), found.table("regimes")
    assert (np.abs(table.coefficient - TRUTH[:count].ravel()) < 3.3 * table.standard_error).all()
    assert regimes.sigma.to_numpy() == pytest.approx(SIGMAS[:count], rel=0.25)
    assert (
        found.table("probabilities").filter(like="smoothed").to_numpy().argmax(axis=1) == states
    ).mean() > 0.97
    moves = pd.crosstab(states[:-1], states[1:], normalize="index").to_numpy()
    assert regimes.filter(like="next").to_numpy() == pytest.approx(moves, abs=0.02)


def test_the_lowest_aic_is_saved_and_drives_a_projection_from_the_last_months_regime():
    data, states = history(2, 120)
    found = fit(data, starts=1)
    models, saved = found.table("models").set_index("regimes"), tomllib.loads(Path("fit.toml").read_text())
    assert len(saved["regimes"]) == models.aic.idxmin() > 1
    assert models.aic[2] == pytest.approx(2 * 12 - 2 * models.log_likelihood[2])
    chances = fit(data, regimes=2, starts=1).table("regimes").filter(like="next").to_numpy()
    last = data.iloc[-1]
    held = {name: last[name] for name in ("treasury_yield", "cpi", "coincident_index")}
    rates = TRUTH[:2] @ [1, 100 * last.treasury_yield, np.log(last.cpi), np.log(last.coincident_index)]
    in_a_month = chances[states[-1]] @ rates / rates[states[-1]]
    assert factors({"fit": "fit.toml", **held})[0, :2] == pytest.approx([1, in_a_month], abs=0.01)


def test_statas_two_means_of_the_federal_funds_rate():
    data = pd.DataFrame({"month": range(len(stata.fedfunds)), "lapse_rate (%)": stata.fedfunds})
    found = fit(data, regimes=2, drivers=[], shared_variance=True, starts=3)
    assert found.table("models").log_likelihood[1] == pytest.approx(-508.63592, abs=1e-4)
    assert found.table().coefficient.tolist() == pytest.approx([3.70877, 9.556793], abs=1e-4)
    assert found.table().standard_error.tolist() == pytest.approx([0.1767083, 0.2999889], abs=1e-4)
    assert found.table("regimes").next_1.tolist() == pytest.approx([0.9820939, 0.0503587], abs=1e-5)
    theirs = pd.read_csv(Path(stata.__file__).parent / "results" / "results_predict_fedfunds.csv")
    assert found.table("probabilities").smoothed_1.to_numpy() == pytest.approx(theirs.const_sm1, abs=1e-4)


def test_statas_taylor_rule_with_its_three_regressors_in_the_drivers_places():
    data = {"month": range(222), "lapse_rate (%)": stata.fedfunds[4:], "yield (%)": stata.fedfunds[3:-1]}
    data |= {"cpi": np.exp(stata.ogap[4:]), "coincident_index": np.exp(stata.inf[4:])}
    found = fit(pd.DataFrame(data), regimes=2, shared_variance=True, starts=6)
    assert found.table("models").log_likelihood[1] == pytest.approx(-229.25614, abs=1e-4)
    printed = [0.6554954, 0.8314458, 0.1355425, -0.0273928, -0.0944924, 0.9292574, 0.0343072, 0.2125275]
    assert found.table().coefficient.tolist() == pytest.approx(printed, abs=1e-4)


def test_statas_switching_variance_of_absolute_returns():
    data = {"month": range(520), "lapse_rate (%)": stata.areturns[1:], "yield (%)": stata.areturns[:-1]}
    found = fit(pd.DataFrame(data), regimes=2, drivers=["treasury_yield"], starts=3)
    assert found.table("models").log_likelihood[1] == pytest.approx(-745.7977, abs=1e-3)
    assert found.table("regimes").sigma.tolist() == pytest.approx([0.5895792, 1.605333], abs=1e-4)


def test_phillips_perron_matches_the_arch_package():
    quarters = sm.datasets.macrodata.load_pandas().data
    assert phillips_perron(quarters.infl.to_numpy())[0] == pytest.approx(-8.191164315544896)
    assert phillips_perron(np.log(quarters.cpi.to_numpy())) == pytest.approx((-0.892799, 0.790), abs=5e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_tests_tell_wandering_series_from_cointegrated_ones():
    data, _ = history(1)
    found = fit(data, regimes=1)
    roots = found.table("unit_roots").set_index(["series", "form"]).loc["cpi"]
    assert (roots.loc["level", ["adf_p", "pp_p"]] > 0.05).all() and roots.loc["level", "kpss_p"] < 0.05
    assert (roots.loc["change", ["adf_p", "pp_p"]] < 0.05).all()
    assert roots.kpss["change"] == pytest.approx(kpss(np.diff(np.log(data.cpi)))[0])
    residuals = found.table("probabilities").eval("lapse_rate - fitted")
    test = found.table("cointegration").iloc[0]
    assert test.statistic == pytest.approx(adfuller(residuals, regression="n")[0]) and test.p_value < 0.01
    adrift = data.assign(**{"lapse_rate (%)": 3 + np.random.default_rng(9).normal(size=240).cumsum() / 20})
    assert "may be spurious" in fit(adrift, regimes=1).summary[-1]


def test_the_rate_comes_from_counts_and_rows_may_be_in_any_order():
    data, _ = history(1)
    left = data["lapse_rate (%)"] * 110
    counts = data.drop(columns="lapse_rate (%)").assign(opening_policies=10_000, new_policies=1000)
    counts = counts.assign(surrenders=0.7 * left, lapses=0.3 * left)[::-1]
    pd.testing.assert_frame_equal(fit(counts, regimes=1).table(), fit(data, regimes=1).table())


def test_bank_of_korea_exports_are_read_as_they_are(public_data, caplog):
    files = {
        "treasury_yield": public_data / "ecos_rates_monthly_1991_2017.csv",
        "cpi": public_data / "ecos_cpi_monthly_2004_2017.csv",
        "coincident_index": public_data / "coincident_cycle_1990_2024.csv",
    }
    yields, prices, index = (
        pd.read_csv(file, header=None, skiprows=skip)[column].to_numpy()[:71]
        for file, skip, column in zip(files.values(), (256, 101, 264), (7, 1, 1), strict=True)
    )
    rate = 10.207 - 0.124 * yields + 2.731 * np.log(prices) - 4.706 * np.log(index)
    months = pd.period_range("2012-01", periods=72, freq="M").astype(str)
    rate = np.r_[rate, 1.0]  # the exports end a month before 2017 does
    data = pd.DataFrame({"month": months, "lapse_rate (%)": rate + 1e-5 * np.sin(np.arange(72))})
    table = fit(data, regimes=1, **files).table()
    assert table.coefficient.tolist() == pytest.approx([10.207, -0.124, 2.731, -4.706], abs=5e-3)
    assert "cyclical component" in caplog.text and "Only 2012-01 to 2017-11" in caplog.text


def test_the_report_charts_the_regimes():
    projector.fit("lapse-regimes", history(2, 80)[0], regimes=2, starts=2, report="fit.html")
    page = Path("fit.html").read_text("utf-8")
    assert "The probability of each regime" in page and page.count("<svg") == 2


GOOD = history(1, 60)[0]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (GOOD.drop(index=30), {}, "no `lapse_rate` for month 2002-07"),
        (GOOD.iloc[[*range(60), 5]], {}, "an earlier row has this month"),
        (GOOD.head(12), {}, "share 12 months"),
        (GOOD, {"regimes": 3}, "3 regimes need 63 months"),
        (GOOD, {"regimes": 4}, "outside 1 to 3"),
        (GOOD.rename(columns={"lapse_rate (%)": "lapse_rate"}), {}, r"head it `lapse_rate \(%\)`"),
        (GOOD.assign(treasury_yield=3.2), {}, r"head it `treasury_yield \(%\)`"),
        (GOOD.drop(columns="lapse_rate (%)"), {}, "needs the column `lapse_rate`"),
        (GOOD.drop(columns="cpi"), {}, "give --cpi FILE"),
        (GOOD, {"drivers": ["jobs"]}, "no column `jobs`.*--files"),
        (GOOD.assign(path=1.0), {"drivers": ["path"]}, "Rename the series"),
        (GOOD, {"files": {"jobs": GOOD}}, "`jobs` is not among the drivers"),
        (GOOD.assign(coincident_index=2 * GOOD.cpi), {}, "collinear"),
        (GOOD.assign(cpi=-1.0), {}, "an index must be above 0"),
        (GOOD.assign(**{"lapse_rate (%)": 1.0}), {}, "constant, or an exact formula"),
    ],
)
def test_data_that_cannot_be_fitted_saves_nothing(data, options, words):
    with pytest.raises(InputError, match=words):
        fit(data, **options)
    assert not Path("fit.toml").exists()


def test_any_series_can_drive_a_fit_and_its_projection(caplog):
    draw = np.random.default_rng(5)
    jobless, gdp = draw.uniform(0.03, 0.05, 60), draw.uniform(900, 1100, 60)
    rate = 4 + 20 * jobless - 0.5 * np.log(gdp) + 1e-5 * draw.normal(size=60)
    data = pd.DataFrame({"month": GOOD.month, "lapse_rate (%)": rate, "실업률 (%)": 100 * jobless})
    files = {"gdp": pd.DataFrame({"month": GOOD.month, "value": gdp})}
    table = fit(data, regimes=1, drivers=["실업률", "log(gdp)"], files=files).table()
    assert table.coefficient.tolist() == pytest.approx([4, 20, -0.5], abs=1e-3)

    slump = pd.DataFrame({"month": [0, 12], "실업률": [0.03, 0.06]})
    setting = {"fit": "fit.toml", "path": slump, "gdp": {"opening": 1000, "growth": -0.1}}
    wanted = (4 + 20 * 0.06 - 0.5 * np.log(900)) / (4 + 20 * 0.03 - 0.5 * np.log(1000))
    caplog.clear()
    assert factors(setting)[0, 12] == pytest.approx(wanted, rel=1e-4) and "fitted on" not in caplog.text
    factors(setting | {"실업률": 3.0})
    assert "`실업률` starts at 3, but was fitted on 0.03" in caplog.text
    with pytest.raises(InputError, match=r"gpd: there is no such key.*gdp"):
        factors(setting | {"gpd": 1000})
    with pytest.raises(InputError, match="gdp: the model needs this series"):
        factors({"fit": "fit.toml", "path": slump})
