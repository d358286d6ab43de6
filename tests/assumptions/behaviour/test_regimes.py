"""An economic path, with regimes, drives a projection's lapses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.lapse_regimes import factors

import projector
from projector import InputError

RECESSION = pd.DataFrame(
    {
        "month": [0, 12, 36],
        "yield (%)": [2.5, 1.5, 2.5],
        "cpi": [100, 101, 103],
        "coincident_index": [100, 96, 102],
    }
)
CALM = {"treasury_yield": 0.025, "cpi": 100, "coincident_index": 100}
PRINTED = {
    "one_regime": ([[10.207, -0.124, 2.731, -4.706]], [[1.0]]),
    "two_regimes": (
        [[-1.144, -0.039, 8.662, -8.236], [16.460, -0.107, -0.814, -2.521]],
        [[0.955, 0.045], [0.036, 0.964]],
    ),
    "three_regimes": (
        [[-10.018, 0.056, 10.661, -8.346], [14.925, -0.135, 1.848, -4.848], [12.393, -0.132, 0.213, -2.643]],
        [[0.930, 0.037, 0.033], [0.033, 0.905, 0.062], [0.017, 0.059, 0.924]],
    ),
}


def rates(preset, treasury_yield, cpi, index):
    return np.array(PRINTED[preset][0]) @ [1, treasury_yield, np.log(cpi), np.log(index)]


def test_one_regime_follows_the_path_between_and_after_its_rows():
    points = [(2.5, 100, 100), (2.0, 100.5, 98), (1.5, 101, 96), (2.5, 103, 102), (2.5, 103, 102)]
    expected = np.array([rates("one_regime", *point)[0] for point in points])
    found = factors({"preset": "one_regime", "path": RECESSION})
    assert found[0, [0, 6, 12, 36, 48]] == pytest.approx(expected / expected[0])


@pytest.mark.parametrize("preset", ["two_regimes", "three_regimes"])
def test_a_single_scenario_takes_the_expectation_over_regimes(preset):
    ahead = np.linalg.matrix_power(PRINTED[preset][1], 12)
    start, trough = rates(preset, 2.5, 100, 100), rates(preset, 1.5, 101, 96)
    for regime in range(len(start)):
        found = factors({"preset": preset, "path": RECESSION, "start_regime": regime + 1})
        assert found[0, 12] == pytest.approx(ahead[regime] @ trough / start[regime])
    assert factors({"preset": preset, **CALM}) == pytest.approx(1)


def test_each_scenario_draws_its_own_regimes_by_the_printed_chances():
    setting = {"preset": "three_regimes", "start_regime": 2, **CALM}
    found, levels = factors(setting, replications=400), rates("three_regimes", 2.5, 100, 100)
    gaps = np.abs(found[..., None] - levels / levels[1])
    regimes = gaps.argmin(axis=2)
    assert gaps.min(axis=2).max() < 1e-12 and (regimes[:, 0] == 1).all()
    moves = pd.crosstab(regimes[:, :-1].ravel(), regimes[:, 1:].ravel(), normalize="index")
    assert moves.to_numpy() == pytest.approx(np.array(PRINTED["three_regimes"][1]), abs=0.012)
    assert (factors(setting, replications=5) == found[:5]).all()
    assert (factors(setting, replications=5, seed=1) != found[:5]).any()


def test_the_rate_is_floored_at_zero_and_the_user_is_told(caplog):
    boom = {"preset": "one_regime", **CALM, "coincident_index": {"opening": 100, "growth": 0.1}}
    found = factors(boom)[0]
    assert found[12] == pytest.approx(
        (rates("one_regime", 2.5, 100, 110) / rates("one_regime", 2.5, 100, 100))[0]
    )
    assert found[21] > 0 and (found[22:] == 0).all()
    assert "floor of 0 in month 22" in caplog.text


def test_the_runs_scenarios_may_carry_the_path():
    grid = pd.MultiIndex.from_product([[1, 2], range(50)], names=["scenario", "month"]).to_frame(index=False)
    late = grid.month >= 12
    grid = grid.assign(interest_rate=0.03 - 0.01 * late * grid.scenario, prices=1 + 0.02 * late)
    setting = {"preset": "one_regime", "coincident_index": 100, "cpi": {"series": "prices", "opening": 100}}
    setting["treasury_yield"] = {"series": "interest_rate", "opening": 0.025}
    found = factors(setting, economy={"curve": 0.03, "scenarios": {"file": grid}})
    start = rates("one_regime", 2.5, 100, 100)[0]
    assert found[:, 11] == pytest.approx(1)
    assert found[:, 12] == pytest.approx(
        [rates("one_regime", each, 102, 100)[0] / start for each in (1.5, 0.5)]
    )


def test_a_model_written_by_hand_needs_only_the_series_that_it_uses():
    Path("mine.toml").write_text("[[regimes]]\nconstant = 1.0\ntreasury_yield = -0.2\n")
    found = factors({"fit": "mine.toml", "path": RECESSION[["month", "yield (%)"]]})
    assert found[0, 12] == pytest.approx(0.7 / 0.5)


def test_history_is_lived_again_from_bank_of_korea_exports(public_data, caplog):
    setting = {
        "preset": "one_regime",
        "start_month": "2016-12",
        "treasury_yield": public_data / "ecos_rates_monthly_1991_2017.csv",
        "cpi": public_data / "ecos_cpi_monthly_2004_2017.csv",
        "coincident_index": public_data / "coincident_cycle_1990_2024.csv",
    }
    index = pd.read_csv(setting["coincident_index"], header=None, index_col=0)[1]
    found = factors(setting)[0]
    october, november = (2.247, 103.4, index["2017-10-01"]), (2.355, 102.72, index["2017-11-01"])
    change = rates("one_regime", *november) / rates("one_regime", *october)
    assert found[11] / found[10] == pytest.approx(change[0]) and (found[11:] == found[11]).all()
    assert "cyclical component" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"preset": None}, "give either fit"),
        ({"preset": "four"}, "not an option"),
        ({"start_regime": 3}, "between 1 and 2"),
        ({"cpi": None}, "regimes.cpi: the model needs this series"),
        ({"cpi": 1.0}, "the index starts at 1"),
        ({"cpi": {"series": "prices"}}, "no series `prices`"),
        ({"cpi": RECESSION[["month", "coincident_index"]]}, "no column `cpi`"),
        ({"treasury_yield": 2.5}, "write 0.025"),
        ({"coincident_index": 200}, "no lapses at month 0"),
        ({"path": RECESSION[1:]}, "starts at month 12"),
        ({"path": RECESSION[["month"]].assign(gdp=1)}, "holds no series"),
        ({"path": RECESSION.assign(month=["2008-01", "2009-01", "2011-01"])}, 'add start_month = "2008-01"'),
        ({"start_month": "January"}, "Write a year and a month"),
        ({"preset": None, "fit": "uneven.toml"}, "`next` of regime 2 must hold 2 chances"),
    ],
)
def test_a_bad_setting_is_refused(changes, words):
    Path("uneven.toml").write_text(
        "regimes = [{constant = 1, next = [0.9, 0.1]}, {constant = 2, next = [0.5, 0.6]}]"
    )
    with pytest.raises(InputError, match=words):
        factors({"preset": "two_regimes", **CALM} | changes)


def test_a_recession_drives_the_lapses_of_a_whole_life_book(engine):
    projector.init("whole_life", ".")
    run = projector.load("run.toml", engine=engine).only("fixed")
    run = run.with_policies("fixed", run.policies("fixed").head(3))
    run = run.changed({"replications": 12, "horizon": 40, "books.fixed.lapse": 0.05})
    calm = run.changed({"books.fixed.lapse.regimes": {"preset": "two_regimes", **CALM}})
    slump = calm.what_if({"set": {"lapse.regimes.path": RECESSION.assign(**{"cpi": 100})}})
    before, after = (projector.project(each, by_scenario=True) for each in (calm, slump))
    assert before.value("month")["premium"][0] == after.value("month")["premium"][0]
    assert (after.outcomes("lapses") > before.outcomes("lapses")).all()
    assert len(np.unique(after.outcomes("lapses")[0])) > 6

    steady = run.changed({"books.fixed.lapse.regimes": {"preset": "one_regime", "path": RECESSION}})
    trough = projector.project(steady).value("month").iloc[12]
    factor = (rates("one_regime", 1.5, 101, 96) / rates("one_regime", 2.5, 100, 100))[0]
    assert trough.lapses / (trough.in_force - trough.deaths) == pytest.approx(
        1 - (1 - 0.05 * factor) ** (1 / 12)
    )
