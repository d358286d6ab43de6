"""The Lee-Carter fit, and improvement of a life table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import tomli_w
from support.toys import run_of
from support.variable_annuities import annuity

import projector
from projector import InputError

AGES, YEARS = np.arange(60, 70), np.arange(2001, 2021)
ALPHA, BETA = -5 + 0.1 * (AGES - 60), np.linspace(0.15, 0.05, 10)
KAPPA = np.cumsum(np.random.default_rng(1).normal(-0.3, 0.2, 20))
KAPPA -= KAPPA.mean()
FORCE = np.exp(ALPHA[:, None] + np.outer(BETA, KAPPA))
FLAT = {"gompertz": {"a": -np.log(0.99), "b": 0, "c": 0.1}}  # a rate of 0.01 at every age


def long(**columns):
    age, year = np.meshgrid(AGES, YEARS, indexing="ij")
    return pd.DataFrame(
        {name: np.ravel(cells) for name, cells in ({"age": age, "year": year} | columns).items()}
    )


def observed(exposure):
    deaths = np.random.default_rng(2).poisson(exposure * FORCE)
    return long(deaths=deaths, exposure=np.full(FORCE.shape, exposure))


def parameters(data, **options):
    by_age, by_year = (projector.fit("lee-carter", data, table=each, **options) for each in ("ages", "years"))
    return by_age["alpha"].to_numpy(), by_age["beta"].to_numpy(), by_year["kappa"].to_numpy()


def saved(**changes):
    sexes = {
        "male": {"beta": [0.02, 0.01], "drift": -2, "sigma": 3},
        "female": {"beta": [0.03], "drift": -1, "sigma": 1},
    }
    document = {"model": "lee_carter", "first_age": 61, "correlation": 0.6} | sexes | changes
    Path("fit.toml").write_text(tomli_w.dumps({key: value for key, value in document.items() if value}))
    return "fit.toml"


def improved(improvement):
    return run_of("term", mortality=FLAT | {"improvement": improvement}).assumption("main", "mortality")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (long(qx=-np.expm1(-FORCE)), {}),
        (long(qx=-np.expm1(-FORCE)), {"method": "sums"}),
        (long(mx=FORCE)[::-1], {}),
        (long(rate=FORCE), {"central": True}),
        (long(deaths=1000 * FORCE, exposure=1000 + 0 * FORCE), {}),
        (long(deaths=1000 * FORCE, exposure=1000 + 0 * FORCE), {"method": "poisson"}),
        (pd.DataFrame(-np.expm1(-FORCE), pd.Index(AGES, name="age"), YEARS.astype(str)).reset_index(), {}),
    ],
)
def test_exact_rates_give_back_their_parameters(data, options):
    for found, known in zip(parameters(data, **options), (ALPHA, BETA, KAPPA), strict=True):
        assert found == pytest.approx(known, abs=1e-8)


@pytest.mark.parametrize("method", ["svd", "sums", "poisson"])
def test_simulated_deaths_give_back_their_parameters(method):
    data = observed(5e6)
    alpha, beta, kappa = parameters(data, method=method)
    # A log rate's variance is 1 / deaths, and κ is about the sum of the log rates.
    variances = 1 / (5e6 * FORCE)
    assert (np.abs(kappa - KAPPA) < 4 * variances.sum(axis=0) ** 0.5).all()
    assert (np.abs(alpha - ALPHA) < 4 * variances.sum(axis=1) ** 0.5 / 20).all()
    assert (np.abs(beta - BETA) < 4 * (variances @ KAPPA**2) ** 0.5 / (KAPPA @ KAPPA)).all()
    trend = projector.fit("lee-carter", data, method=method).iloc[0]
    assert trend[["drift", "sigma"]].tolist() == pytest.approx(
        [np.diff(kappa).mean(), np.diff(kappa).std(ddof=1)]
    )


def test_svd_agrees_with_principal_components():
    data = observed(1e4)
    logs = np.log(data["deaths"] / data["exposure"]).to_numpy().reshape(10, 20)
    alpha, beta, kappa = parameters(data)
    assert alpha[:, None] + np.outer(beta, kappa) == pytest.approx(
        sm.PCA(logs.T, 1, standardize=False).projection.T
    )


def test_poisson_copes_with_zeros_and_agrees_with_a_glm():
    data = observed(400.0)
    assert (data["deaths"] == 0).any()
    with pytest.raises(InputError, match="use --method poisson"):
        parameters(data)
    alpha, beta, kappa = parameters(data, method="poisson")
    ages = np.repeat(np.eye(10), 20, axis=0)
    by_age = np.hstack([ages, ages * np.tile(kappa, 10)[:, None]])
    model = {"family": sm.families.Poisson(), "exposure": data["exposure"]}
    given_kappa = sm.GLM(data["deaths"], by_age, **model).fit()
    assert given_kappa.params.to_numpy() == pytest.approx([*alpha, *beta], abs=1e-6)
    given_beta = sm.GLM(
        data["deaths"], np.kron(beta[:, None], np.eye(20)), offset=ages @ alpha, **model
    ).fit()
    assert given_beta.params.to_numpy() == pytest.approx(kappa, abs=1e-6)
    assert projector.fit("lee-carter", data, method="poisson")["deviance"][0] == pytest.approx(
        given_kappa.deviance
    )


def test_sexes_may_be_rows_columns_or_a_kosis_download():
    men, women = -np.expm1(-FORCE), -np.expm1(-(FORCE**1.2))
    rows = pd.concat(
        [
            long(rate=men).assign(sex="남자"),
            long(rate=women).assign(sex="F"),
            long(rate=men / 2).assign(sex="전체"),
        ]
    )
    items = ["기대여명(남자) (년)", "사망확률(전체)", "사망확률(남자)", "사망확률(여자)"]
    cells = np.stack([men + 20, men / 2, men, women], axis=2).reshape(10, -1)
    lines = [["각세별", *np.repeat(YEARS, 4)], ["각세별", *items * 20]]
    lines += [[f"{age}세", *row] for age, row in zip(AGES, cells, strict=True)] + [["70세이상", *[1] * 80]]
    Path("kosis.csv").write_text("\n".join(",".join(map(str, line)) for line in lines), "cp949")
    for data in (rows, long(male=men, female=women), "kosis.csv"):
        trend = projector.fit("lee-carter", data).set_index("sex")["drift"]
        assert trend.to_dict() == pytest.approx(
            {"male": np.diff(KAPPA).mean(), "female": 1.2 * np.diff(KAPPA).mean()}
        )


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (long(rate=FORCE).drop(index=23), {}, "at age 61 in 2004"),
        (long(rate=FORCE, qx=FORCE), {}, "given twice"),
        (long(rate=1000 * FORCE), {}, "give rates as fractions"),
        (long(rate=0 * FORCE + 0.01), {}, "no trend"),
        (long(rate=FORCE), {"method": "poisson"}, "needs `deaths` and `exposure`"),
        (long(rate=FORCE), {"ages": [0, 99]}, "within 60,69"),
        (long(rate=FORCE), {"years": [2001, 2002]}, "3 or more"),
        (long(rate=FORCE).drop(columns="year"), {}, "names no calendar years"),
        (long(deaths=0 * FORCE, exposure=FORCE), {"method": "poisson"}, "no deaths at all"),
    ],
)
def test_bad_histories_are_refused(data, options, words):
    with pytest.raises(InputError, match=words):
        projector.fit("lee-carter", data, **options)


def test_a_saved_fit_improves_any_table():
    projector.fit("lee-carter", long(mx=FORCE), save="fit.toml", report="fit.html")
    table = improved("fit.toml")
    for age, beta in ((30, BETA[0]), (64, BETA[4]), (95, BETA[-1])):
        assert table.rate("F", age, years_ahead=7) == pytest.approx(
            0.01 * np.exp(7 * beta * np.diff(KAPPA).mean())
        )
    assert table.rate("M", 120, years_ahead=7) == 1


def test_an_older_table_is_brought_forward():
    assert improved({"fit": saved(), "table_year": 2020}).rate("M", 61) == pytest.approx(
        0.01 * np.exp(-0.04 * 6)
    )
    assert improved(0.02).rate("F", 50, years_ahead=3) == pytest.approx(0.01 * 0.98**3)


def test_one_sexs_fit_serves_both_only_when_told():
    with pytest.raises(InputError, match='no female fit.*sex = "male"'):
        improved(saved(female=None))
    assert improved({"fit": "fit.toml", "sex": "male"}).rate("F", 61, years_ahead=1) == pytest.approx(
        0.01 * np.exp(-0.04)
    )


def test_deaths_in_arrears_take_the_improvement_of_their_own_year(engine):
    run = annuity(mortality=FLAT | {"improvement": 0.1}, engine=engine)
    alive = projector.project(run).value("month")["in_force"]
    assert alive[[12, 24]].tolist() == pytest.approx([0.99, 0.99 * 0.991])


def test_each_replication_has_its_own_random_walk():
    def log_rates(replications):
        policies = {"policy_id": ["m", "f"], "sex": ["M", "F"], "issue_age": 70, "term": 5, "duration": 0}
        policies |= {"sum_assured": 1, "premium": 0}
        mortality = FLAT | {"improvement": {"fit": saved(), "stochastic": True}}
        run = run_of("term", policies, top={"replications": replications}, mortality=mortality)
        runs = [run.changed({"horizon": month}) for month in (47, 59)]
        before, after = (projector.project(each, by_scenario=True).outcomes("deaths") for each in runs)
        return np.log((after - before) / (1 - before) / 0.01)

    logs = log_rates(4000)
    assert logs.mean(axis=1) == pytest.approx([4 * -0.02, 4 * -0.03], abs=0.004)
    assert logs.std(axis=1) == pytest.approx([2 * 0.03, 2 * 0.03], rel=0.05)
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.6, abs=0.04)
    assert log_rates(3) == pytest.approx(logs[:, :3], abs=1e-12)


def test_the_kosis_file_loads_as_it_is(public_data):
    file, span = public_data / "kosis_complete_1970_2023.xlsx", {"ages": [0, 99], "years": [2001, 2010]}
    drifts = [
        projector.fit("lee-carter", file, method=each, **span)["drift"][0]
        for each in ("sums", "svd", "poisson")
    ]
    assert round(drifts[0], 2) == -3.90
    assert drifts[1:] == pytest.approx([drifts[0]] * 2, rel=0.01)
