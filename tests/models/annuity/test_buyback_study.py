"""`study buyback`."""

import io
from pathlib import Path

import pandas as pd
import pytest
from support.annuities import annuities, by_policy, worked
from support.offers import KEEN, LOATH, OFFER
from support.toys import Couple, run_of

import projector
from projector import InputError
from projector.models.annuity.study import buyback

HOLDERS = {"life_expectancy": {"sd": 7}, "discount_rate": {"mean": 0.04, "sd": 0.01}, "knowledge": 0.8}


def study(run, table=None, shares=0.7):
    return projector.study("buyback", run, table=table, shares=shares)


def crowd(size=60, **terms):
    rows = [{"age": 55 + at % 9, "fund": 1e6 + 1e4 * at, "unsuitable": at % 10 == 0} for at in range(size)]
    return annuities(*rows, holders=HOLDERS, buyback=OFFER | terms, engine="compiled")


def test_the_papers_holder_values():
    # In thousands, for each expectation and start, at rates of 2.55%, 2.17% and 4.73%.
    printed = {
        (80, 55): [1800, 1877, 1443],
        (80, 60): [2133, 2248, 1599],
        (80, 65): [2444, 2604, 1719],
        (85, 55): [2031, 2132, 1571],
        (85, 60): [2495, 2650, 1800],
        (85, 65): [3027, 3250, 2043],
    }
    rows = [
        {"own_life_expectancy": age, "start_age": start, "own_discount_rate": rate}
        for age, start in printed
        for rate in (0.0255, 0.0217, 0.0473)
    ]
    values = study(annuities(*rows, buyback=OFFER))["holder_value"] / 1000
    assert list(values) == pytest.approx([each for three in printed.values() for each in three], abs=0.55)


def test_each_holder_accepts_just_above_their_least_share_and_not_below():
    run = crowd(12, month=7)
    least = study(run)["least_share"]
    assert least.between(0.01, 1.99).sum() >= 8
    for at, share in least[least.between(0.01, 1.99)].items():
        below, above = (
            by_policy(run.changed({"books.main.buyback.premium_share": share + step}))["buybacks"][at]
            for step in (-1e-7, 1e-7)
        )
        assert below == 0 < above


def test_the_least_share_is_0_if_the_fund_will_do_and_blank_if_no_share_would():
    eager = {"own_life_expectancy": 66, "own_discount_rate": 0.1}
    least = study(annuities(eager, LOATH, curve=0.15, buyback=OFFER))["least_share"]
    assert least[0] == 0
    assert pd.isna(least[1])


def test_a_holders_figures_are_for_one_policy_in_any_mode():
    run = annuities(KEEN | {"count": 1}, KEEN | {"count": 40}, lapse=0.3, buyback=OFFER | {"month": 50})
    table = study(run).drop(columns="policy_id")
    assert list(table.iloc[0]) == pytest.approx(list(table.iloc[1]))
    assert table["accepts"][0] == 1
    pd.testing.assert_frame_equal(study(run.changed({"mode": "sampled"})), study(run))


def test_the_disclosure_goes_to_those_with_an_offer():
    run = annuities({"unsuitable": True}, {"unsuitable": False, **LOATH}, buyback=OFFER)
    payment, values = worked()
    (told,) = study(run, "disclosure").to_dict("records")
    assert (told["policy_id"], told["start_age"]) == ("p1", 65)
    assert told["income_lost"] == pytest.approx(payment)
    assert told["value_given_up"] == pytest.approx(-sum(values.values()))
    assert told["offer"] == pytest.approx(0.3e6 + 0.7 * told["value_given_up"])


def test_the_sweep_adds_up_the_holders_who_accept():
    run, shares = crowd(), [0.2, 0.5, 0.8, 1.0]
    holders, sweep = study(run), study(run, "sweep", shares).set_index("premium_share")
    fund = run.policies("main")["fund"]
    for share, row in sweep.iterrows():
        accepts = holders["least_share"] < share
        offers = (fund + share * (holders["insurer_value"] - fund))[accepts]
        assert row["take_up"] == pytest.approx(accepts.sum() / 54)
        assert row["cash_needed"] == pytest.approx(offers.sum())
        assert row["liability_released"] == pytest.approx(holders["insurer_value"][accepts].sum())
        assert row["holder_gain"] == pytest.approx(offers.sum() - holders["holder_value"][accepts].sum())
        assert row["true_saving"] + row["anti_selection_cost"] == pytest.approx(
            row["booked_saving"], abs=1e-6
        )
    assert list(sweep.index[sweep["best"]]) == [sweep["true_saving"].idxmax()]


def test_the_sweep_replaces_another_basis():
    other = crowd().changed({"books.main.buyback": {"interest_years": 5}})
    pd.testing.assert_frame_equal(study(other, "sweep"), study(crowd(), "sweep"))
    assert not study(other, "campaign").equals(study(crowd(), "campaign"))


def test_a_run_may_be_under_a_what_if_unless_it_overrides_the_sweep():
    later = crowd().what_if({"set": {"buyback.month": 9}})
    pd.testing.assert_frame_equal(study(later, "sweep"), study(crowd(month=9), "sweep"))
    with pytest.raises(InputError, match="overrides the share"):
        study(crowd().what_if({"set": {"buyback.premium_share": 0.2}}), "sweep")


def test_no_share_is_best_if_none_saves():
    findings = buyback(crowd(), shares=(1.0, 1.2))
    assert not findings.table("sweep")["best"].any()
    assert "None of the premium shares tried gives a true saving." in findings.summary


def test_a_rationed_sweep_meets_the_projection_of_the_whole_book():
    run = crowd(40, budget=6e6, cancellation=0.2, month=3, logit_scale=0.2).changed({"replications": 2})
    findings = buyback(run, shares=(0.7,))
    campaign, row = findings.table("campaign").iloc[0], findings.table("sweep").iloc[0]
    assert (campaign["holders"], campaign["unsuitable"]) == (40, 4)
    assert campaign["unserved"] > 0
    assert 0 < campaign["cash_needed"] <= 6e6
    shared = row.index.intersection(campaign.index)
    assert list(row[shared]) == pytest.approx(list(campaign[shared]))


def test_several_books_are_added_and_those_with_no_offer_left_out():
    run = annuities(KEEN, LOATH, buyback=OFFER)
    book = run.setting("books.main")
    toy = {"product": Couple, "policies": pd.DataFrame({"policy_id": ["a"]})}
    several = run.changed({"books.second": book, "books.quiet": book | {"buyback": None}, "books.toy": toy})
    assert list(study(several)["book"]) == ["main", "main", "second", "second"]
    assert study(several, "sweep")["cash_needed"][0] == pytest.approx(
        2 * study(run, "sweep")["cash_needed"][0]
    )


def test_skipped_rows_are_not_counted():
    run = annuities(KEEN, {"age": 70}, buyback=OFFER, skip_bad_rows=True)
    assert study(run, "campaign")["holders"][0] == 1


def test_a_campaign_that_reaches_nobody_says_so():
    findings = buyback(annuities({"start_age": 55}, buyback=OFFER | {"month": 1}), shares=(0.5,))
    assert findings.summary[0].startswith("No holder gets an offer")
    assert findings.table()["accepts"][0] == 0
    assert findings.table("disclosure").empty


def test_a_run_with_nothing_to_study_is_refused():
    with pytest.raises(InputError, match='product = "annuity"'):
        study(run_of(Couple))
    with pytest.raises(InputError, match=r"Under \[books.main\], add one"):
        study(annuities())
    with pytest.raises(InputError, match="--shares"):
        study(annuities(buyback=OFFER), shares=[])


def test_in_the_example_it_is_knowledge_that_turns_a_booked_saving_into_a_loss():
    projector.init("annuity", "book")
    informed, ignorant = (
        study(projector.load("book/run.toml", set=changes), "sweep", 0.95).iloc[0]
        for changes in ({}, {"books.main.holders.knowledge": 0})
    )
    assert informed["true_saving"] < 0 < informed["booked_saving"]
    assert ignorant["true_saving"] == ignorant["booked_saving"] == informed["booked_saving"]


def test_the_command_lands_the_campaign_beside_no_offer_and_draws_its_charts(command):
    projector.init("annuity", ".")
    words = "--shares", "0.5,0.7", "--table", "campaign", "--format", "csv"
    done = command("study", "buyback", "run.toml", *words, "--ledger", "ledger.db", "--report", "report.html")
    saving = pd.read_csv(io.StringIO(done.stdout))["true_saving"][0]
    net = projector.runs("ledger.db").set_index("run")["net"]
    assert net["buyback"] - net["buyback/no_offer"] == pytest.approx(saving)
    assert Path("report.html").read_text("utf-8").count("<svg") == 2
