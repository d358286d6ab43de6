"""The reverse mortgage, against sums over the year in which it ends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.mortgages import (
    COUPLE,
    HOUSE,
    HOUSES,
    RATE,
    TABLE,
    YEARS,
    annuity,
    borrowers,
    ending,
    fair_payment,
    house_paths,
    load,
    survival,
    value,
)

import projector
from projector import InputError


@settings(max_examples=25)
@given(st.integers(50, 100), st.integers(50, 100), st.floats(-0.02, 0.1), st.floats(-0.03, 0.08))
def test_the_papers_design_is_worth_nothing_at_the_loan_rate(age, spouse_age, rate, growth):
    lives = borrowers(("F", age), ("M", age, "F", spouse_age))
    run = load(lives, loan_rate=rate, house_growth=growth).changed({"economy.curve": rate})
    found = projector.project(run).value("policy")
    assert (found["net"].abs() < 1e-12 * found["repayment"]).all()


def test_longer_lives_show_a_loss_and_are_not_repriced_away(engine):
    run = load(borrowers(COUPLE), engine=engine)
    longer = value(run.what_if({"scale": {"mortality": 0.8}}))
    assert longer["payment"] == value(run)["payment"]
    assert longer["net"] < -0.01 * HOUSE
    with pytest.raises(InputError, match="part of the tariff"):
        run.what_if({"add": {"loan_rate": 0.01}})


@pytest.mark.parametrize("ages", [(80, 77), (99, 100), (100, 100), (100, 90), (90, 100), (95, 95)])
def test_the_last_survivor_identity_holds_to_the_end_of_the_table(ages, engine):
    man, woman = ("M", ages[0]), ("F", ages[1])
    flows = projector.project(load(borrowers((*man, *woman)), engine=engine)).value("month").iloc[::12]
    either = survival(*man) + survival(*woman) - survival(*man) * survival(*woman)
    assert len(flows) == 102 - min(ages)
    assert list(flows["in_force"]) == approx(list(either[: len(flows)]), rel=1e-12, abs=1e-300)
    assert flows["deaths"].sum() == approx(1, rel=1e-12)


def test_a_first_death_is_an_event_of_its_own():
    trail = projector.project(load(borrowers(("M", 95, "F", 96), ("F", 95))), trail=True).trail()
    first = trail[trail["event"].str.startswith("first_death")]
    man, woman = survival("M", 95), survival("F", 96)
    expected = {
        "first_death_borrower": -np.diff(man) @ woman[1:],
        "first_death_spouse": -np.diff(woman) @ man[1:],
    }
    assert first.groupby("event")["weight"].sum().to_dict() == approx(expected)
    assert set(first["policy_id"]) == {"0"}
    assert (first["borrower_alive"] != first["spouse_alive"]).all()


@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_the_sale_less_its_costs_is_shared(share, engine):
    found = value(
        load(borrowers(COUPLE), engine=engine, payout_ratio=0.8, lender_share=share, sale_cost=0.03)
    )
    chance = ending(*COUPLE)
    loans, houses = 0.8 * fair_payment(chance) * annuity(YEARS), 0.97 * HOUSES
    repaid = np.where(houses > loans, loans + share * (houses - loans), houses)
    assert -found["advance"] == approx(loans @ chance)
    assert found["repayment"] == approx(repaid @ chance)
    assert found["guarantee_cost"] == approx(np.maximum(loans - houses, 0) @ chance)


@pytest.mark.parametrize("years", [1, 10, 40])
@pytest.mark.parametrize("payout", ["term", "split_term"])
def test_advances_stop_after_the_term_and_a_split_term_goes_on(payout, years, engine):
    found = value(load(borrowers(COUPLE), engine=engine, payout=payout, payout_years=years))
    chance, paid = ending(*COUPLE), np.minimum(YEARS, years)
    house = HOUSES[(paid if payout == "term" else YEARS) - 1] @ chance
    assert [found["repayment"], -found["advance"]] == approx([house, house])
    assert found["payment"] == approx(house / (annuity(paid) @ chance))
    assert found["settlements"] == approx(1)


@pytest.mark.parametrize("drawn", [1, 0.2])
def test_what_is_left_of_a_credit_line_grows_at_the_loan_rate(drawn, engine):
    found = value(
        load(borrowers(COUPLE), engine=engine, payout="credit_line", drawdown=drawn, payout_ratio=0.9)
    )
    chance = ending(*COUPLE)
    limit = 0.9 * HOUSES @ chance
    assert found["payment"] == approx(limit)
    assert -found["advance"] == approx(limit * (1 - (1 - drawn) ** YEARS) @ chance)


def test_moving_out_ends_the_contract_of_those_who_survive_the_year(engine):
    found = value(load(borrowers(("M", 80)), engine=engine, prepayment=0.05))
    running = survival("M", 80) * 0.95 ** np.arange(61)
    assert found["payment"] == approx(fair_payment(ending("M", 80)))
    assert found["lapses"] == approx(running[1:].sum() * 0.05 / 0.95)
    assert found["repayment"] == approx(HOUSES @ -np.diff(running))


def test_an_agreed_payment_replaces_the_tariff(engine):
    found = projector.project(
        load(borrowers(("M", 80), ("M", 80), annual_payment=[5e6, None]), engine=engine)
    )
    assert list(found.value("policy")["payment"]) == approx([5e6, fair_payment(ending("M", 80))])


def test_a_shock_to_the_first_year_falls_on_that_years_deaths(engine):
    run = load(borrowers(("M", 60)), engine=engine).what_if({"until_month": 12, "add": {"mortality": 0.1}})
    deaths = projector.project(run).value("month")["deaths"]
    assert [deaths[12], deaths[24]] == approx([0.115, 0.885 * 0.015 * 1.09])


@pytest.mark.parametrize("series", ["house_return", "house_price"])
def test_scenarios_move_the_house_and_not_the_payment(series, engine):
    returns = np.random.default_rng(1).normal(0, 0.03, (3, 721))
    index = np.cumprod(np.c_[np.ones(3), 1 + returns[:, :-1]], axis=1)
    paths = house_paths(**{series: returns if series == "house_return" else 87 * index})
    found = projector.project(load(borrowers(COUPLE), engine=engine).changed(paths)).value("scenario")
    chance, houses = ending(*COUPLE), HOUSE * index[:, 12 * YEARS] / (1 + RATE) ** YEARS
    losses = fair_payment(chance) * annuity(YEARS) - houses
    assert list(found["net"]) == approx(list(-losses @ chance))
    assert list(found["guarantee_cost"]) == approx(list(np.maximum(losses, 0) @ chance))


def test_on_lognormal_prices_the_guarantee_is_a_sum_of_puts():
    from scipy.stats import norm

    scenarios = {"model": "lognormal", "series": "house_return", "sigma": 0.04, "count": 4000}
    run = load(borrowers(("M", 80))).changed({"economy.scenarios": scenarios | {"measure": "risk_neutral"}})
    projection, chance = projector.project(run), ending("M", 80)
    costs = projection.value("scenario")["guarantee_cost"].to_numpy()
    strikes, spread = fair_payment(chance) * annuity(YEARS), 0.04 * np.sqrt(12 * YEARS)
    d1 = np.log(HOUSE / strikes) / spread + spread / 2
    puts = strikes * norm.cdf(spread - d1) - HOUSE * norm.cdf(-d1)
    assert abs(costs.mean() - puts @ chance) < 4 * projection.standard_error(costs) < 0.15 * costs.mean()


@pytest.mark.parametrize("lives", [("M", 60), ("M", 60, "F", 60)])
def test_the_share_of_sampled_mortgages_in_loss_is_the_chance_of_the_loss_years(lives):
    count, chance = 20_000, ending(*lives)
    expected = chance[fair_payment(chance) * annuity(YEARS) > HOUSES].sum()
    found = projector.project(load(borrowers(*[lives] * count)).changed({"mode": "sampled"})).value("policy")
    assert abs((found["net"] < 0).mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / count)
    assert list(found["shortfalls"]) == list(found["net"] < 0)


@pytest.mark.parametrize(
    ("lives", "keys", "words"),
    [
        (("M", 70, "F", None), {}, "spouse_age.*a sex but no age"),
        (("M", 70, None, 68), {}, "spouse_sex.*an age but no sex"),
        (("M", 70, "F", 45), {}, "spouse_age.*needs a rate at age 45"),
        (("M", 101), {}, "needs a rate at age 101"),
        (("M", 70), {"pricing_mortality": TABLE[:40]}, "needs a rate at age 90"),
        (("M", 70), {"lender_share": 1.2}, "lender_share.*outside 0 to 1"),
        (("M", 70), {"payout_ratio": 80}, "payout_ratio.*write 0.8"),
        (("M", 70), {"payout": "term"}, "need `payout_years`"),
        (("M", 70), {"payout_years": 10}, "need `payout_years`"),
        (("M", 70), {"payout": "credit_line"}, "needs `drawdown`"),
        (("M", 70), {"drawdown": 0.1}, "needs `drawdown`"),
    ],
)
def test_bad_terms_are_refused(lives, keys, words, engine):
    with pytest.raises(InputError, match=f"(?s){words}"):
        value(load(borrowers(lives), engine=engine, **keys))


@pytest.mark.parametrize(("series", "level"), [("house_return", -2.5), ("house_price", 0.0)])
def test_impossible_house_prices_are_refused(series, level, engine):
    run = load(borrowers(("M", 99)), engine=engine)
    with pytest.raises(projector.ProjectorError, match=series):
        value(run.changed(house_paths(**{series: np.full((1, 30), level)})))
