import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.datasets import mroz
from scipy.special import expit

import projector
from projector import InputError
from projector.assumptions.behaviour import fit_heckman, fit_logit, switching

SPECTOR = sm.datasets.spector.load_pandas().data
GRADE = {"outcome": "GRADE", "terms": ["GPA", "TUCE", "PSI"]}


def survey(rows=600):
    draw = np.random.default_rng(3)
    data = pd.DataFrame({"age": draw.uniform(20, 80, rows), "region": draw.choice(["a", "b", "c"], rows)})
    data = data.assign(
        weight=draw.integers(1, 5, rows), stratum=np.arange(rows) % 3, unit=np.arange(rows) % 20
    )
    index = 0.03 * (data.age - 50) + 0.6 * (data.region == "b") + draw.normal(size=20)[data.unit] / 2
    return data.assign(y=(draw.uniform(size=rows) < expit(index)).astype(int))


def test_spector_and_mazzeos_grades():
    table = projector.fit("logit", SPECTOR, **GRADE)
    assert table["coefficient"].tolist() == pytest.approx([-13.021, 2.826, 0.095, 2.379], abs=5e-4)
    theirs = smf.logit("GRADE ~ GPA + TUCE + PSI", SPECTOR).fit(disp=False)
    assert table["standard_error"].to_numpy() == pytest.approx(theirs.bse.to_numpy())
    figures = projector.fit("logit", SPECTOR, table="fit", **GRADE).iloc[0]
    assert [figures.log_likelihood, figures.pseudo_r_squared] == pytest.approx([theirs.llf, theirs.prsquared])
    effects, margins = (
        projector.fit("logit", SPECTOR, table="marginal_effects", **GRADE),
        theirs.get_margeff(dummy=True),
    )
    assert effects["change"].tolist() == ["slope", "slope", "discrete"]
    assert effects["effect"].to_numpy() == pytest.approx(margins.margeff)
    assert effects["standard_error"].to_numpy() == pytest.approx(margins.margeff_se)


def test_a_marginal_effect_moves_a_column_in_all_its_terms():
    data, terms = survey(), ["age", "age^2", "region", "region*age"]
    effects = projector.fit("logit", data, outcome="y", terms=terms, table="marginal_effects")
    chance = smf.logit("y ~ age * region + I(age**2)", data).fit(disp=False).predict
    slope = (
        chance(data.assign(age=data.age + 1e-3)) - chance(data.assign(age=data.age - 1e-3))
    ).mean() / 2e-3
    steps = [(chance(data.assign(region=each)) - chance(data.assign(region="a"))).mean() for each in "bc"]
    assert dict(zip(effects["term"], effects["effect"], strict=True)) == pytest.approx(
        {"age": slope, "region=b": steps[0], "region=c": steps[1]}
    )


def test_the_effect_of_a_band_is_the_step_at_its_edge():
    data = survey()
    effects = projector.fit(
        "logit", data, outcome="y", terms=["age>=40", "age>=60"], table="marginal_effects"
    )
    shares = data.groupby(np.digitize(data.age, [40, 60])).y.mean()
    assert effects["effect"].to_numpy() == pytest.approx(np.diff(shares))


def test_a_weight_counts_as_so_many_rows_but_its_scale_does_not_shrink_the_errors():
    data, options = survey(), {"outcome": "y", "terms": ["age", "region"]}
    weighted = projector.fit("logit", data, weight="weight", **options)
    repeated = projector.fit("logit", data.loc[data.index.repeat(data.weight)], **options)
    assert weighted["coefficient"].to_numpy() == pytest.approx(repeated["coefficient"].to_numpy())
    larger = projector.fit("logit", data.assign(weight=data.weight * 1000), weight="weight", **options)
    assert larger["standard_error"].to_numpy() == pytest.approx(weighted["standard_error"].to_numpy())


def test_clustered_errors_match_statsmodels():
    data = survey()
    ours = projector.fit("logit", data, outcome="y", terms=["age"], cluster="unit")
    options = {"groups": data.unit, "use_correction": False}
    theirs = smf.logit("y ~ age", data).fit(disp=False, cov_type="cluster", cov_kwds=options)
    assert ours["standard_error"].to_numpy() == pytest.approx(theirs.bse.to_numpy() * np.sqrt(20 / 19))


def test_design_based_errors_match_a_stratified_jackknife():
    data = survey(3000)
    data["y"] |= (data.stratum == 0) & (data.index % 2 == 0)  # so that ignoring the strata would show
    options = {"weight": "weight", "strata": "stratum", "cluster": "unit"}
    ours = projector.fit("logit", data, outcome="y", terms=["age"], **options)
    matrix, squares = sm.add_constant(data.age.to_numpy()), 0.0
    for (stratum, _), left_out in data.groupby(["stratum", "unit"]):
        weights = (
            data.weight * np.where(data.stratum == stratum, 20 / 19, 1) * ~data.index.isin(left_out.index)
        )
        refit = sm.GLM(data.y.to_numpy(), matrix, sm.families.Binomial(), freq_weights=weights).fit().params
        squares += 19 / 20 * (refit - ours["coefficient"].to_numpy()) ** 2
    assert ours["standard_error"].to_numpy() == pytest.approx(np.sqrt(squares), rel=0.01)


def test_months_at_risk_give_a_yearly_chance():
    data = pd.DataFrame({"exit": ["lapse", "lapse", "death", "in_force"], "months": [3, 20, 7, 30]})
    table = projector.fit("logit", data, outcome="exit=lapse", months="months")
    assert expit(table["coefficient"][0]) == pytest.approx(1 - (1 - 2 / 60) ** 12)


def test_amounts_in_won_do_not_upset_the_search():
    table = projector.fit("logit", SPECTOR.assign(GPA=SPECTOR.GPA * 1e12), **GRADE)
    assert table["coefficient"][1] * 1e12 == pytest.approx(2.826, abs=5e-4)


def test_blanks_are_left_out_only_when_asked(caplog):
    data = SPECTOR.assign(TUCE=SPECTOR.TUCE.mask(SPECTOR.index == 4))
    with pytest.raises(InputError, match=r"row 5, column `TUCE`.*--skip-blanks"):
        projector.fit("logit", data, **GRADE)
    pd.testing.assert_frame_equal(
        projector.fit("logit", data, skip_blanks=True, **GRADE),
        projector.fit("logit", data.dropna(), **GRADE),
    )
    assert "1 of 32 rows" in caplog.text


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        (
            {"x": 2 * SPECTOR.GPA - SPECTOR.PSI},
            {},
            "collinear, since `x` follows exactly from `GPA` and `PSI`",
        ),
        ({"x": 7}, {}, "`x` is 7 in every row"),
        ({"x": "seoul"}, {}, "`x=seoul` is 1 in every row"),
        ({"x": SPECTOR.GRADE * 10 + SPECTOR.index / 40}, {}, "perfect separation.* from `x`,"),
        ({"x": np.where(SPECTOR.index < 2, "rare", "common")}, {}, "perfect separation.* from `x=rare`,"),
        ({"x": ["1O", *range(31)]}, {}, "row 1, column `x`: `1O` is not a number"),
        ({"x": SPECTOR.index, "GRADE": SPECTOR.GRADE + 1}, {}, "2 is not 0 or 1"),
        ({"x": SPECTOR.index, "GRADE": 0}, {}, "nothing to fit"),
        ({}, {"terms": ["GRADE"]}, "cannot explain itself"),
        ({}, {"terms": ["log(PSI)"]}, r"log\(PSI\) has no value at 0"),
        ({}, {"terms": ["GPAA"]}, "no column `GPAA`"),
        ({"x": SPECTOR.index}, {"strata": "TUCE"}, "this stratum has one sampling unit"),
        ({"x": SPECTOR.index - 1}, {"weight": "x"}, "-1 is too low"),
    ],
)
def test_data_that_cannot_be_fitted_saves_nothing(columns, options, words):
    with pytest.raises(InputError, match=words):
        options = {"outcome": "GRADE", "terms": ["GPA", "PSI", "x"]} | options
        projector.fit("logit", SPECTOR.assign(**columns), save="fit.toml", **options)
    assert not Path("fit.toml").exists()


def test_separation_by_one_rare_row_is_found_in_a_large_file():
    data = survey(9000).assign(rare=lambda data: data.index == 4001)
    with pytest.raises(InputError, match=r"perfect separation.* from `rare`,"):
        projector.fit("logit", data, outcome="y", terms=["age", "rare"])


WOMEN = mroz.load().assign(month=np.arange(753), lapse_rate=lambda data: data.huswage / 1000)
FITS = {
    "logit": {"outcome": "inlf", "terms": ["educ"]},
    "panel": {"outcome": "hours", "terms": ["educ"]},
    "tobit": {"outcome": "hours", "terms": ["educ"]},
    "heckman": {"outcome": "lwage", "terms": ["educ"], "selection": ["educ", "kidslt6"]},
    "lapse-regimes": {"regimes": 2, "drivers": [], "starts": 1},
}


@pytest.mark.parametrize("method", [method for method in FITS if method != "tobit"])
def test_a_missing_extra_is_named(method, monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("statsmodels", "linearmodels"))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r"pip install 'policy-projector\[fit\]'"):
        projector.fit(method, WOMEN, save="fit.toml", **FITS[method])
    assert not Path("fit.toml").exists()


@pytest.mark.parametrize(
    ("method", "module"), [("logit", fit_logit), ("heckman", fit_heckman), ("lapse-regimes", switching)]
)
def test_a_search_that_stops_short_saves_nothing(method, module, monkeypatch):
    monkeypatch.setattr(module, "_MOST_STEPS", 1)
    monkeypatch.setattr(switching, "_EM_STEPS", 1)
    with pytest.raises(InputError, match="did not converge"):
        projector.fit(method, WOMEN, save="fit.toml", **FITS[method])
    assert not Path("fit.toml").exists()
