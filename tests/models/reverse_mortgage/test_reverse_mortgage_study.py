"""`study shortfall`, against its definitions and Sung and Kim's Table 2."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.mortgages import (
    COUPLE,
    HOUSES,
    YEARS,
    annuity,
    borrowers,
    ending,
    fair_payment,
    house_paths,
    load,
    value,
)

import projector
from projector import InputError

TABLE_2 = pd.DataFrame(
    [
        (0.9, 6_880_386, 17.66, 16.1, 0.527, 11_111_504),
        (0.8, 6_115_898, 19.06, 18.1, 0.470, 7_369_536),
        (0.7, 5_351_411, 20.73, 20.7, 0.402, 4_373_521),
    ],
    columns=["ratio", "payment", "break_even", "duration", "shortfall_probability", "weighted_shortfall"],
)
AT_A_RATIO_OF_1 = pd.DataFrame(  # a man, a woman and a couple
    [
        (1, 7_644_873, 16.44, 14.5, 0.575, 15_478_538),
        (1, 5_206_184, 21.08, 19.0, 0.603, 10_920_779),
        (1, 3_926_327, 24.89, 23.5, 0.568, 6_110_179),
    ],
    columns=TABLE_2.columns,
)
GOMPERTZ = {"gompertz": {"b": 0.014055, "c": 0.094249, "age": 60, "last_age": 100}}


def study(run, table=None, **options):
    return projector.study("shortfall", run, table=table, **options)


def swept(run, parameter, **options):
    lists = {"house_growth": "growths", "loan_rate": "loan_rates", "payout_ratio": "payout_ratios"}
    others = {name: [0.02] for key, name in lists.items() if key != parameter}  # only one value, for speed
    table = study(run, "sweep", **others | options)
    return table[table["parameter"] == parameter].reset_index(drop=True)


def table_2(mortality):
    run = load(borrowers(("M", 60)), mortality=mortality)
    return swept(run, "payout_ratio", payout_ratios=list(TABLE_2["ratio"]))


def test_the_printed_rows_on_the_2001_life_table(public_data):
    mortality = public_data / "kosis_2001.csv"
    full = study(load(borrowers(("M", 60), ("F", 60), ("M", 60, "F", 60)), mortality=mortality))
    found, printed = pd.concat([table_2(mortality), full]), pd.concat([TABLE_2, AT_A_RATIO_OF_1])
    for column, tolerance in {
        "payment": {"rel": 0.005},
        "break_even": {"abs": 0.08},
        "duration": {"abs": 0.12},
        "shortfall_probability": {"abs": 0.005},
        "weighted_shortfall": {"rel": 0.012},
    }.items():
        assert list(found[column]) == approx(list(printed[column]), **tolerance), column


def test_table_2_on_a_gompertz_law():
    found = table_2(GOMPERTZ)
    assert list(found["payment"]) == approx(list(TABLE_2["payment"]), rel=0.002)
    assert list(found["weighted_shortfall"]) == approx(list(TABLE_2["weighted_shortfall"]), rel=0.024)


@pytest.mark.parametrize("lives", [("F", 60), COUPLE])
def test_each_measure_meets_its_definition(lives, engine):
    run = load(borrowers(lives, count=7), engine=engine, payout_ratio=0.9, lender_share=0.5)
    found = study(run.changed({"economy.curve": 0.02})).iloc[0]
    chance = ending(*lives)
    payment = 0.9 * fair_payment(chance)
    losses = (payment * annuity(YEARS) - HOUSES) * chance
    first = np.argmax(losses > 0)
    break_even = np.interp(0, losses[first - 1 : first + 1], YEARS[first - 1 : first + 1])
    probability, shortfall = np.interp(break_even, YEARS, 1 - chance.cumsum()), losses[losses > 0].sum()
    assert found.drop("policy_id").to_dict() == approx(
        {
            "payment": payment,
            "life_expectancy": YEARS @ chance - 0.5,
            "break_even": break_even,
            "duration": (YEARS * HOUSES) @ chance / (payment * annuity(YEARS) @ chance),
            "shortfall_probability": probability,
            "expected_shortfall": shortfall,
            "weighted_shortfall": probability * shortfall,
            "loss_probability": chance[losses > 0].sum(),
        }
    )


def test_mortgages_that_never_lose_or_always_do():
    lives = borrowers(("M", 100), ("M", 70), ("M", 70), annual_payment=[None, 0, 1e9], count=[1, 0, 1])
    found = study(load(lives))
    assert list(found["break_even"]) == approx([np.nan, np.nan, 0], nan_ok=True)
    assert list(found["shortfall_probability"]) == approx([0, 0, 1])
    assert list(found["loss_probability"]) == approx([0, 0, 1])


def test_the_cumulative_gain_ends_at_the_mortgages_value():
    run = load(borrowers(COUPLE), payout_ratio=0.8, lender_share=0.5, prepayment=0.02)
    years = study(run, "years")
    assert years["probability"].sum() == approx(1)
    assert years["cumulative_gain"].iloc[-1] == approx(value(run)["net"])


def test_a_sweep_of_growth_keeps_the_payment_unless_told_to_reprice():
    run, growths = load(borrowers(("M", 60))), [-0.01, 0.005, 0.02]
    kept, repriced = (swept(run, "house_growth", growths=growths, reprice=each) for each in (False, True))
    assert list(kept["payment"]) == approx([fair_payment(ending("M", 60))] * 3)
    assert (np.diff(kept["expected_shortfall"]) < 0).all()
    assert repriced["payment"][2] == approx(value(load(borrowers(("M", 60)), house_growth=0.02))["payment"])
    assert (np.diff(swept(run, "loan_rate")["payment"]) < 0).all()


def test_on_scenarios_the_shortfall_is_the_mean_loss_and_not_the_loss_at_the_mean():
    calm = load(borrowers(("M", 80)))
    index = 1.005 ** (np.arange(300) / 12) * np.array([[0.5], [1.5]])
    index[:, 0] = 1
    risky = calm.changed(house_paths(house_price=index))
    found, plain = study(risky).iloc[0], study(calm).iloc[0]
    assert found["break_even"] == approx(plain["break_even"])
    assert found["expected_shortfall"] == approx(value(risky)["guarantee_cost"])
    assert found["expected_shortfall"] > 1.1 * plain["expected_shortfall"]
    pd.testing.assert_frame_equal(swept(risky, "house_growth"), swept(calm, "house_growth"))


def test_a_big_book_gives_each_mortgage_what_it_gives_alone():
    lives = [("M", 60), ("F", 90), COUPLE]
    found, alone = study(load(borrowers(*lives * 400))), study(load(borrowers(*lives)))
    assert list(found["policy_id"]) == [str(at) for at in range(1200)]
    assert np.allclose(found.drop(columns="policy_id"), np.tile(alone.drop(columns="policy_id"), (400, 1)))


def test_a_what_if_on_a_segment_holds_in_the_study_for_that_segment_alone():
    run = load(borrowers(("M", 70), ("F", 70)))
    longer = run.what_if({"where": {"sex": "F"}, "scale": {"mortality": 0.8}})
    change = study(longer)["expected_shortfall"] - study(run)["expected_shortfall"]
    assert change[0] == 0 < change[1]
    pd.testing.assert_frame_equal(study(longer, "years"), study(run, "years"))


def test_mapped_headers_skipped_rows_and_several_books():
    Path("대출.csv").write_text("번호,성별,나이,집\nA,남,70,200000000\nB,여,45,200000000\n", "utf-8")
    keys = {"columns": {"policy_id": "번호", "house_value": "집"}, "group": "성별", "skip_bad_rows": True}
    run = load("대출.csv", **keys).changed({"mode": "sampled", "horizon": 60})
    run = run.changed(
        {
            "books.more": load(borrowers(("F", 70))).setting("books.main")
            | {"mortality": GOMPERTZ, "pricing_mortality": GOMPERTZ}
        }
    )
    found = study(run)
    assert found[["policy_id", "book"]].to_numpy().tolist() == [["A", "main"], ["0", "more"]]
    assert found["life_expectancy"][0] == approx(YEARS @ ending("M", 70) - 0.5)
    assert set(study(run, "sweep", policies=["0"])["book"]) == {"more"}
    with pytest.raises(InputError, match="no mortgage `B`"):
        study(run, policies=["B"])


@pytest.mark.parametrize("payout_ratio", [0.8, 0])
def test_the_report_draws_every_chart(payout_ratio):
    study(load(borrowers(("M", 70)), payout_ratio=payout_ratio), policies=["0"], report="study.html")
    page = Path("study.html").read_text("utf-8")
    assert page.count("<svg") == 5
    assert ("No contour" in page) == (payout_ratio == 0)


def test_the_charts_are_of_the_whole_book():
    from matplotlib.figure import Figure

    run = load(borrowers(("M", 70), ("F", 60)).assign(count=[2.0, 3.0]))
    findings, years = study(run, "all"), study(run, "years", policies=["0", "1"])
    gain, break_even, *_, by_payout = axes = Figure().subplots(5)
    for chart, each in zip(findings.charts, axes, strict=True):
        chart.draw(each)
    total = findings["policies"]["expected_shortfall"] @ [2, 3]
    by_year_10 = years.loc[years["year"] == 10, "cumulative_gain"] @ [2, 3]
    assert dict(gain.lines[0].get_xydata())[10] == approx(by_year_10) and by_year_10 > 0
    assert by_payout.lines[0].get_ydata()[-1] == approx(total)
    assert sorted(bar.get_height() for bar in break_even.patches) == [2, 3]
