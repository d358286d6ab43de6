"""`study retirement-age`, and the directions that Sung, Shin and Bae (2017) report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.pensions import PEAK, exit_cost, load, staff, value

import projector
from projector import InputError

CURVE = {"years": [1, 30], "rates": [0.02, 0.05]}


def study(run, table=None, **options):
    return projector.study("retirement-age", run, table=table, **options)


def spot(years):
    """Log-linear in discount factors."""
    return np.expm1(np.interp(years, [1, 30], [np.log(1.02), 30 * np.log(1.05)]) / years)


@pytest.fixture
def entrants():
    """The members' table for new entrants of 30, 40 and 50, on the example's synthetic turnover."""
    projector.init("pension", "example")

    def members(service=0, curve=0.0369, options=None, **keys):
        changes = {f"books.main.{key}": each for key, each in keys.items()} | {
            "books.main.policies": staff((30, service), (40, service), (50, service)),
            "books.main.group": None,
            "economy.curve": curve,
        }
        return study(projector.load("example/run.toml").changed(changes), "members", **options or {})

    return members


def test_the_papers_directions_for_a_later_retirement(entrants):
    rise = entrants()["ratio_later"]
    assert 1 < rise[0] < rise[1] < rise[2]
    assert (entrants(service=5)["ratio_later"] < rise).all()
    assert (entrants(curve=0.025)["ratio_later"] > rise).all()
    assert (entrants(adjusted_turnover={})["ratio_later"] > rise).all()


def test_a_wage_peak_is_in_the_papers_band_once_turnover_is_adjusted(entrants):
    """The peak assumes no exits, so against heavy turnover after 55 it buys more service and costs more."""
    adjusted, plain = entrants(adjusted_turnover={}), entrants()
    assert (adjusted["pvfb_wage_peak"] / adjusted["pvfb_later"]).between(0.94, 1.01).all()
    assert (plain["pvfb_wage_peak"] > plain["pvfb_later"]).all()


def test_reduced_pay_lowers_the_cost_of_the_same_service(entrants):
    found = entrants(options={"exits": True})
    assert list(found["service_wage_peak"]) == approx(list(found["service_later"]))
    assert (found["pvfb_earlier"] < found["pvfb_wage_peak"]).all()
    assert (found["pvfb_wage_peak"] < found["pvfb_later"]).all()


def test_each_design_is_the_product_on_those_terms():
    members = staff((35, 4), (52, 20), count=[3, 1])
    designs = study(load(members, retirement_age=58, wage_peak={"switch_age": 55, "pay_rates": [0.9, 0.8]}))
    padded = {"switch_age": 55, "pay_rates": [0.9, 0.8, 0.8, 0.8, 0.8]}
    terms = [{"retirement_age": 55}, {}, {"wage_peak": padded}]
    direct = pd.DataFrame([projector.project(load(members, **keys)).value("policy").sum() for keys in terms])
    assert list(designs["pvfb"]) == approx(list(-direct["net"]))
    assert list(designs["pvfb_ratio"]) == approx(list(direct["net"] / direct["net"][0]))
    assert list(designs["ratio_to_later"]) == approx(list(direct["net"] / direct["net"][1]))
    assert list(designs["remaining_service"]) == approx(list(direct["years_served"] / 4))
    assert list(designs["accrued_share"]) == approx(list(direct["accrued_obligation"] / -direct["net"]))


def test_members_past_an_age_keep_their_past_service_in_every_design():
    found = study(load(staff((57, 20), (64, 20)), wage_peak=PEAK), "members")
    assert list(found["pvfb_earlier"]) == approx([exit_cost(20, 0)] * 2)
    assert list(found["service_earlier"]) == [0.5, 0.5]
    assert list(found["accrued_wage_peak"]) == approx(list(found["accrued_earlier"]))
    assert list(found.loc[1, ["ratio_later", "ratio_wage_peak"]]) == approx([1, 1])


def test_the_staff_is_discounted_at_the_rate_for_its_mean_service():
    members = staff((30, 2), (50, 10), count=[1, 3])
    later = study(load(members, curve=CURVE), discount="staff").iloc[1]
    rate = spot(later["remaining_service"])
    assert later["discount_rate"] == approx(rate)
    assert later["pvfb"] == approx(-projector.project(load(members, curve=rate)).value()["net"][0])


def test_each_member_may_have_a_rate_of_their_own():
    members = [(50, 10), (30, 2), (50, 3), (40, 1)]
    found = study(load(staff(*members, count=[1, 1, 1, 0]), curve=CURVE), "members", discount="member")
    for at, member in enumerate(members[:3]):
        alone = value(load(staff(member), curve=spot(found["service_later"][at])))
        assert found["pvfb_later"][at] == approx(-alone["net"])
    assert found["pvfb_later"][3] == 0


def test_several_books_are_summed_and_other_products_left_out():
    run = load(staff((40, 5)))
    projector.init("term", "term")
    term = projector.load("term/run.toml").setting("books.main")
    mixed = run.changed({"books.second": run.setting("books.main"), "books.cover": term})
    assert list(study(mixed)["pvfb"]) == approx(list(2 * study(run)["pvfb"]))
    assert list(study(mixed, "members", discount="member")["book"]) == ["main", "second"]
    with pytest.raises(InputError, match='product = "pension"'):
        projector.study("retirement-age", "term/run.toml")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"later": 55}, "must be above --earlier"),
        ({"switch_age": 60}, "--switch-age below 60"),
        ({"pay_rates": [0.5] * 6}, "1 to 5 rates"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        study(load(staff((40, 5))), **options)


def test_the_command_says_which_rates_it_used_and_lands_each_design(command):
    projector.init("pension", ".")
    done = command("study", "retirement-age", "run.toml", "--ledger", "l.db", "--report", "study.html")
    assert "5 pay rates, up to age 60: 0.829, 0.768, 0.702, 0.702, 0.702." in " ".join(done.stdout.split())
    assert len(projector.runs("l.db")) == 3
    assert Path("study.html").read_text("utf-8").count("<svg") == 2
