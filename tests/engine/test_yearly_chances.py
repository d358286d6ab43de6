"""A what-if on some of the months that one turn of a chance event stands for."""

import pytest
from pytest import approx
from support.toys import run_of

import projector
from projector import Measure, Share, assumption, chance_event, contract

MIDDLE, END, ON_THE_DAY, OWN = (Measure(name) for name in ("middle", "end", "on_the_day", "own"))


@contract
class Turns:
    """The same yearly chance, taken in four ways."""

    period: int = 12
    risk: Share = assumption(0.1)

    def yearly(self, sim):
        return self.risk

    @chance_event(chance=yearly, months=12, start=6)
    def at_mid_year(self, sim):
        sim.post(MIDDLE, 1.0)

    @chance_event(chance=yearly, months=12, start=12)
    def at_year_end(self, sim):
        sim.post(END, 1.0)

    @chance_event(chance=yearly, months=12, start=3, covers="moment")
    def at_renewal(self, sim):
        sim.post(ON_THE_DAY, 1.0)

    @chance_event(chance=yearly, months=lambda self, sim: self.period)
    def at_its_own_pace(self, sim):
        sim.post(OWN, 1.0)


def months(changes, engine, period=12):
    policies = {"policy_id": ["a"], "period": [period]}
    run = run_of(Turns, policies, top={"horizon": 24}, options={"engine": engine})
    return projector.project(run.what_if(changes)).value("month").set_index("month")


@pytest.mark.parametrize(("first", "stop"), [(0, 6), (2, 5), (9, 15), (12, 24), (0, 12)])
def test_a_what_if_changes_its_share_of_each_year(first, stop, engine):
    found = months({"from_month": first, "until_month": stop, "scale": {"risk": 3}}, engine)
    for year in (0, 12):
        share = len(set(range(first, stop)) & set(range(year, year + 12))) / 12
        wanted = 1 - 0.7**share * 0.9 ** (1 - share)
        assert [found.middle[year + 6], found.end[year + 12], found.own[year]] == approx([wanted] * 3)
        assert found.on_the_day[year + 3] == approx(0.3 if first <= year + 3 < stop else 0.1)


@pytest.mark.parametrize(("period", "turn"), [(1, 4), (3, 6), (12, 12)])
def test_a_one_off_acts_once_at_the_next_turn_whatever_the_policys_period(period, turn, engine):
    found = months({"event": {"name": "at_its_own_pace", "month": 4, "chance": 0.5}}, engine, period).own
    assert dict(found[found > 0.11]) == approx({turn: 0.55})
