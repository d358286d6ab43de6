"""`fit panel`, `fit tobit` and `fit heckman`."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.datasets import mroz, wage_panel
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor
from support.saved_fits import Mirror
from support.toys import values

import projector
from projector import InputError
from projector.studies.registered import fitted

GRUNFELD = sm.datasets.grunfeld.load_pandas().data.query("firm != 'American Steel'")
INVESTMENT = {"outcome": "invest", "terms": ["value", "capital"], "entity": "firm"}
WOMEN = mroz.load()
WORK = ["nwifeinc", "educ", "exper", "exper^2", "age", "kidslt6", "kidsge6"]


def fit(method, data, **options):
    return fitted(method, data, "fit.toml", None, options)


def by_term(findings, column, table=None):
    return findings.table(table).set_index("term")[column]


def projected(data, **keys):
    policies = data.assign(policy_id=np.arange(len(data))).to_dict("list")
    return values(Mirror, "simpy", policies, number={"fit": "fit.toml", **keys})["seen"].to_numpy()


def test_grunfelds_ten_firms_give_the_textbook_figures():
    found = fit("panel", GRUNFELD, **INVESTMENT)
    printed = {"pooled": [0.11556, 0.23068], "fixed": [0.11012, 0.31007], "random": [0.10978, 0.30811]}
    for model, slopes in printed.items():
        assert by_term(found, model, "models")[1:].tolist() == pytest.approx(slopes, abs=5e-6)
    assert found.table("tests")["statistic"].tolist() == pytest.approx([798.16, 2.33], abs=5e-3)
    assert "favour the random-effects" in found.summary[-1]


def test_standardised_coefficients_and_variance_inflation():
    found = fit("panel", GRUNFELD, outcome="invest", terms=["value", "capital", "year"])
    numbers = GRUNFELD[["invest", "value", "capital", "year"]]
    theirs = smf.ols("invest ~ value + capital + year", (numbers - numbers.mean()) / numbers.std()).fit()
    assert by_term(found, "standardised")[1:].to_numpy() == pytest.approx(theirs.params[1:].to_numpy())
    inflation = [variance_inflation_factor(theirs.model.exog, at) for at in (1, 2, 3)]
    assert by_term(found, "variance_inflation")[1:].tolist() == pytest.approx(inflation)


def test_robust_errors_are_clustered_by_entity():
    found = fit("panel", GRUNFELD, effects="pooled", robust=True, **INVESTMENT)
    groups = {"groups": pd.factorize(GRUNFELD.firm)[0]}
    theirs = smf.ols("invest ~ value + capital", GRUNFELD).fit(cov_type="cluster", cov_kwds=groups)
    assert by_term(found, "standard_error").to_numpy() == pytest.approx(theirs.bse.to_numpy())


def test_the_wage_panel_gives_the_textbook_figures_however_the_terms_are_ordered(caplog):
    terms = ["educ", "black", "hisp", "exper", "exper^2", "married", "union", "factor(year)"]
    found, other = (
        fit("panel", wage_panel.load(), outcome="lwage", terms=each, entity="nr")
        for each in (terms, terms[::-1])
    )
    printed = {"pooled": [0.108, 0.182], "random": [0.064, 0.106], "fixed": [0.047, 0.080]}
    for model, slopes in printed.items():
        assert by_term(found, model, "models")[["married", "union"]].tolist() == pytest.approx(
            slopes, abs=5e-4
        )
    assert "nothing is left of `educ`, `black`, `hisp` and `year=1987`" in caplog.text
    pd.testing.assert_frame_equal(found.table("tests"), other.table("tests"))
    assert "favour the fixed-effects" in found.summary[-1]


def test_fixed_effects_on_a_shuffled_unbalanced_panel_match_a_dummy_for_each_firm():
    data = GRUNFELD.sample(140, random_state=0)
    found = fit("panel", data, effects="fixed", **INVESTMENT)
    theirs = smf.ols("invest ~ firm + value + capital", data).fit()
    assert by_term(found, "coefficient")[1:].to_numpy() == pytest.approx(theirs.params[-2:].to_numpy())
    assert by_term(found, "standard_error")[1:].to_numpy() == pytest.approx(theirs.bse[-2:].to_numpy())


def test_a_fit_of_a_logarithm_projects_the_mean_amount():
    data = GRUNFELD.assign(large=GRUNFELD.value > 1000)
    fit("panel", data, outcome="log(invest)", terms=["large"])
    assert (data.invest / projected(data)).mean() == pytest.approx(1)


def test_the_tobit_for_mrozs_hours():
    found = fit("tobit", WOMEN, outcome="hours", terms=WORK)
    assert by_term(found, "coefficient")["educ"] == pytest.approx(80.646, abs=5e-4)
    assert by_term(found, "coefficient")["sigma"] == pytest.approx(1122.02, abs=5e-3)
    assert by_term(found, "standard_error")["educ"] == pytest.approx(21.58, abs=5e-3)
    assert found.table("fit")["log_likelihood"][0] == pytest.approx(-3819.09, abs=5e-3)
    assert projected(WOMEN).mean() == pytest.approx(WOMEN.hours.mean(), rel=0.03)
    mirrored = fit("tobit", WOMEN.assign(hours=-WOMEN.hours), outcome="hours", terms=WORK, upper=0)
    assert by_term(mirrored, "coefficient")["educ"] == pytest.approx(-80.646, abs=5e-4)


def censored_panel(effect, people=300):
    draw = np.random.default_rng(5)
    person = np.repeat(np.arange(people), draw.integers(1, 9, people))
    x = draw.normal(size=len(person))
    latent = 0.5 + 2 * x + effect * draw.normal(size=people)[person] + draw.normal(size=len(person))
    return pd.DataFrame({"person": person, "x": x, "y": latent.clip(0, 5)}).sample(frac=1, random_state=0)


PANEL_TOBIT = {"outcome": "y", "terms": ["x"], "lower": 0, "upper": 5, "entity": "person"}


@pytest.mark.parametrize("effect", [0.7, 4.0])
def test_a_random_effects_tobit_recovers_its_parameters_at_the_peak_of_the_likelihood(effect):
    data = censored_panel(effect)
    found = fit("tobit", data, **PANEL_TOBIT)
    best, errors = by_term(found, "coefficient").to_numpy(), by_term(found, "standard_error").to_numpy()
    assert (np.abs(best - [0.5, 2, 1, effect]) < 3 * errors).all()
    assert tomllib.loads(Path("fit.toml").read_text())["sigma"] == pytest.approx(np.hypot(*best[2:]))

    def on_a_grid(constant, slope, sigma, spread):
        grid, y = np.linspace(-7, 7, 351), data.y.to_numpy()[:, None]
        normal = stats.norm(constant + slope * data.x.to_numpy()[:, None] + spread * grid, sigma)
        rows = np.where(y == 0, normal.cdf(0), np.where(y == 5, normal.sf(5), normal.pdf(y)))
        return np.log(
            pd.DataFrame(rows).groupby(data.person.to_numpy()).prod() @ stats.norm.pdf(grid) * 0.04
        ).sum()

    peak = on_a_grid(*best)
    assert found.table("fit")["log_likelihood"][0] == pytest.approx(peak, abs=2e-3)
    assert all(on_a_grid(*best + step) < peak for step in np.vstack([np.diag(errors), -np.diag(errors)]) / 5)


def test_a_tobit_finds_no_effects_where_there_are_none():
    found = fit("tobit", censored_panel(0.0), **PANEL_TOBIT)
    assert by_term(found, "coefficient")["sigma_entity"] < 0.3
    assert found.table("tests")["p_value"][1] > 0.05


def test_heckmans_two_steps_for_mrozs_wages():
    found = fit("heckman", WOMEN, outcome="lwage", terms=["educ", "exper", "exper^2"], selection=WORK)
    assert by_term(found, "coefficient")[["educ", "lambda"]].tolist() == pytest.approx(
        [0.1091, 0.0323], abs=5e-5
    )
    assert by_term(found, "standard_error")[["educ", "lambda"]].tolist() == pytest.approx(
        [0.016, 0.134], abs=5e-4
    )
    assert projected(WOMEN, predict="selected")[WOMEN.inlf == 1].mean() == pytest.approx(WOMEN.lwage.mean())


def test_heckmans_errors_match_the_scatter_of_its_estimates_under_strong_selection():
    draw, tables = np.random.default_rng(0), []
    for _ in range(150):
        x, z, gate, noise = draw.normal(size=(4, 400))
        y = np.exp(1 + x + 0.9 * gate + np.sqrt(0.19) * noise) * (x + z + gate > 0.5)
        options = {"outcome": "log(y)", "terms": ["x"], "selection": ["x", "z"], "selected": "y>0"}
        tables.append(projector.fit("heckman", pd.DataFrame({"x": x, "z": z, "y": y}), **options))
    scores = np.array([(table.coefficient - [1, 1, 0.9]) / table.standard_error for table in tables])
    assert np.abs(scores.mean(axis=0)).max() < 3 / np.sqrt(150)
    assert scores.std(axis=0) == pytest.approx(1, abs=3 / np.sqrt(300))


@pytest.mark.parametrize(
    ("method", "columns", "options", "words"),
    [
        ("panel", {}, {"terms": ["exper^2", "expersq"]}, "collinear"),
        ("panel", {}, {"effects": "fixed"}, "need --entity"),
        ("panel", {}, {"effects": "fixed", "entity": "educ"}, "nothing is left of `educ`.*collinear"),
        ("panel", {"id": WOMEN.index}, {"entity": "id"}, "different in every row"),
        ("panel", {}, {"entity": "city", "terms": WORK}, "too few entities"),
        ("panel", {"hours": 2 * WOMEN.educ}, {}, "follows exactly from the terms"),
        ("tobit", {}, {"terms": ["exper^2", "expersq"]}, "collinear"),
        ("tobit", {}, {"terms": ["educ", "kidslt6>2"]}, "perfect separation.* from `kidslt6>2`"),
        ("tobit", {"hours": (WOMEN.educ - 12).clip(0)}, {}, "did not converge"),
        ("tobit", {}, {"lower": 100}, "beyond the limit"),
        ("tobit", {}, {"lower": -1}, "no `hours` is at a limit"),
        ("tobit", {}, {"lower": 5, "upper": 1}, "must be below"),
        ("heckman", {}, {"selection": ["age"]}, "blank in no row"),
        ("heckman", {}, {"selection": ["age", "inlf"], "selected": "hours>0"}, "perfect separation"),
        (
            "heckman",
            {},
            {"selection": ["city"], "terms": ["city"], "selected": "inlf"},
            "collinear.*`lambda`",
        ),
    ],
)
def test_data_that_cannot_be_fitted_saves_nothing(method, columns, options, words):
    with pytest.raises(InputError, match=words):
        fit(method, WOMEN.assign(**columns), **{"outcome": "hours", "terms": ["educ"]} | options)
    assert not Path("fit.toml").exists()
