"""Capital in each future year, and what the shocks reach."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from support.small_examples import small
from support.toys import run_of

import projector
from projector import (
    CashFlow,
    Growth,
    Rates,
    assumption,
    chance_event,
    contract,
    decrement,
    every,
    rider,
    riders,
    scheduled,
    state,
)
from projector.extend import risk_margin
from projector.ledger.reader import open_ledger
from projector.studies.ifrs17 import losses
from projector.studies.ifrs17.capital import Capital, Method, cost_of
from projector.studies.ifrs17.shocks import read_shocks

PREMIUM, OUTGO = CashFlow("premium"), CashFlow("outgo")
SHOCKS = read_shocks()[0]
SIMPY = {"engine": "simpy"}


@contract
class Cover:
    """Pays 1,000 on death, and on surrender 5 for each month since issue."""

    premium: float
    duration: int = 0
    years: int = 8

    deaths: Rates = assumption([0.01, 0.02, 0.04, 0.08], risk="mortality")
    exits: Rates = assumption([0.2, 0.1], risk="lapse")
    upkeep: float = assumption(1.0, risk="expense")

    @scheduled(month=lambda self, sim: 12 * self.years - self.duration)
    def expiry(self, sim):
        sim.end()

    @every(months=1, start=lambda self, sim: -self.duration)
    def pay(self, sim):
        sim.post(PREMIUM, self.premium)
        sim.post(OUTGO, -self.upkeep)

    @decrement(chance=lambda self, sim: self.deaths.monthly(sim, self.year(sim)), months=1)
    def death(self, sim):
        sim.post(OUTGO, -1000.0)

    @decrement(chance=lambda self, sim: self.exits.monthly(sim, self.year(sim)), months=1)
    def surrender(self, sim):
        sim.post(OUTGO, -5.0 * (self.duration + sim.month))

    def year(self, sim):
        return max(sim.years_since(-self.duration), 0)


POLICIES = {"policy_id": ["a", "b", "c"], "premium": [4, 9, 20], "duration": [0, 17, 40], "count": [1, 2, 3]}


def cover(policies=POLICIES, **keys):
    return run_of(Cover, policies, curve=0.03, options=SIMPY, **keys)


def loop(premium, duration, months, q=1.0, w=1.0, upkeep=1.0, mass=0.0, extra=0.0):
    """The value of one policy's flows over so many months, and the share of it that is left."""
    value, alive = 0.0, 1.0
    for month in range(min(months, 96 - duration)):
        year = (duration + month) // 12
        dying = 1 - (1 - q * [0.01, 0.02, 0.04, 0.08][min(year, 3)] - extra * (month < 12)) ** (1 / 12)
        leaving = 1 - (1 - w * [0.2, 0.1][min(year, 1)]) ** (1 / 12) * (1 - mass * (month == 1))
        flow = premium - upkeep - 1000 * dying - 5 * (duration + month) * (1 - dying) * leaving
        value += alive * flow * 1.03 ** (-month / 12)
        alive *= (1 - dying) * (1 - leaving)
    return value, alive


def capital_by_loop(month):
    def loss(**shock):
        total = 0.0
        for premium, duration, count in zip(*list(POLICIES.values())[1:], strict=True):
            change = loop(premium, duration + month, 96)[0] - loop(premium, duration + month, 96, **shock)[0]
            total += count * loop(premium, duration, month)[1] * max(change, 0.0)
        return total

    lapse = max(loss(w=1.5), loss(w=0.5), loss(mass=0.4))
    risks = np.array([loss(q=1.15), loss(q=0.8), lapse, loss(upkeep=1.1), loss(extra=0.0015)])
    upper = np.zeros((5, 5))
    upper[np.triu_indices(5, 1)] = [-0.25, 0, 0.25, 0.25, 0.25, 0.25, 0, 0.5, 0.25, 0.25]
    return np.sqrt(risks @ (np.eye(5) + upper + upper.T) @ risks)


@pytest.mark.parametrize("month", [0, 3])
def test_every_years_capital_is_that_of_a_plain_loop_with_one_projection_for_each_shock(month, monkeypatch):
    calls, years = [], losses.YearlyBook.years
    monkeypatch.setattr(losses.YearlyBook, "years", lambda *given: calls.append(1) or years(*given))
    wanted = [capital_by_loop(month + 12 * year) for year in range(9)]
    capital = Capital.of(cover(), Method(SHOCKS), month).by_year
    assert list(capital[0, :9]) == pytest.approx(wanted, 1e-9)
    assert len(calls) == 1 + 7
    ra = 0.06 * sum(held * 1.03 ** -(year + 1) for year, held in enumerate(wanted))
    assert cost_of(capital, 0.06, cover().curve, month)[0] == pytest.approx(ra, 1e-9)


def test_a_shock_that_changes_from_year_to_year_is_exact_too():
    Path("own.toml").write_text(
        "[shocks.mortality]\nchanges = [{ scale = { mortality = 3 }, from_month = 5, until_month = 30 },"
        "{ add = { mortality = 0.01 }, from_month = 18 },"
        "{ event = { name = 'lapse', month = 14, chance = 1 } }]"
    )
    shocks = read_shocks("own.toml")[0]
    fast, slow = (Capital.of(cover(), Method(shocks, each)).by_year for each in ("projected", "each_year"))
    assert fast == pytest.approx(slow, 1e-8) and slow[0, 6] > 0


@contract
class Sickness:
    """The sick draw a benefit that grows with prices, until they recover."""

    sick: bool = state(False)

    onset: Rates = assumption(0.1, risk="disability")
    cure: Rates = assumption(0.2, risk="recovery")
    prices: Growth = assumption(0.02, risk="inflation")

    @scheduled(month=144)
    def expiry(self, sim):
        sim.end()

    @every(months=1)
    def pay(self, sim):
        sim.post(OUTGO, -100.0 * self.sick * self.prices.index(sim.month))

    @chance_event(chance=lambda self, sim: (self.cure if self.sick else self.onset).monthly(sim, 0), months=1)
    def change(self, sim):
        self.sick = not self.sick


@pytest.mark.parametrize(
    ("run", "names"),
    [
        (lambda: run_of(Sickness, curve=0.03, options=SIMPY), ["disability", "expense"]),
        (lambda: cover({"policy_id": ["a"], "premium": [20]}, exits=[0.7, 0.05]), ["lapse_up"]),
    ],
    ids=["states and inflation", "a shock that leaves nobody in force"],
)
def test_where_a_shock_leaves_a_mark_a_few_real_shocks_correct_the_estimate(run, names, monkeypatch):
    def held(run_off):
        shocks = attrs.evolve(SHOCKS, shocks={name: SHOCKS.shocks[name] for name in names})
        return Capital.of(run(), Method(shocks, run_off)).by_year[0, 1:].sum()

    exact = held("each_year")
    assert held("projected") == pytest.approx(exact, 0.03)
    monkeypatch.setattr(losses, "ANCHORS", (0,))
    assert held("projected") != pytest.approx(exact, 0.2)


def test_capital_is_found_on_expected_values_in_a_sampled_run():
    sampled = cover(top={"mode": "sampled", "replications": 3})
    assert risk_margin(sampled, 0.05) == pytest.approx(risk_margin(cover(), 0.05))


def test_a_policy_still_to_be_issued_is_left_out_and_the_summary_says_so():
    more = {
        name: [*values, last] for (name, values), last in zip(POLICIES.items(), ["d", 9, -3, 1], strict=True)
    }
    future = {"product": Cover, "policies": pd.DataFrame(more).tail(1)}
    found = projector.study("ifrs17", cover(more).changed({"books.later": future}), table="all")
    pd.testing.assert_frame_equal(found.table(), projector.study("ifrs17", cover()))
    assert "Book `later` has 1 still to be issued" in " ".join(found.summary)
    with pytest.raises(projector.InputError, match="already issued"):
        projector.study("ifrs17", cover(pd.DataFrame(more).tail(1).to_dict("list")))


def test_a_few_policies_are_compiled_if_their_shocks_take_many_projections(monkeypatch):
    engines, years = set(), losses.YearlyBook.years
    monkeypatch.setattr("projector.engine.kernels.is_compiled", lambda product: False)
    monkeypatch.setattr(
        losses.YearlyBook,
        "years",
        lambda book, *given: engines.add(book.prepared.engine) or years(book, *given),
    )
    # With no scenarios, six policies are six lives. Their riders make each shock take ten projections.
    assert risk_margin(small("protection", policies=6), 0.05) > 0
    assert engines == {"compiled"}


def test_motor_cover_ends_with_its_year_and_holds_capital_for_its_claims(caplog):
    run = small("motor", policies=5, **SIMPY)
    found = projector.study("ifrs17", run, ledger="ledger.db", table="all")
    this_year = projector.project(run.changed({f"books.{book}.renewals": 0 for book in run.products}))
    total, claims = found.table().iloc[-1], this_year.value().filter(like="_claim").sum(axis=1)[0]
    assert this_year.flows()["month"].max() <= 12 < projector.project(run).flows()["month"].max()
    assert total["bel"] == pytest.approx(-this_year.value()["net"][0])
    assert found["capital"]["claims_risk"].iloc[-1] == pytest.approx(-0.3 * claims)
    assert "`mass_lapse`" in found.summary[-1] and not caplog.text


# One profitable policy with a lapse rate of 5%, written in several ways.


class Payer:
    @scheduled(month=36)
    def expiry(self, sim):
        sim.end()

    @every(months=1)
    def pay(self, sim):
        sim.post(PREMIUM, 100.0)


@contract
class Inferred(Payer):
    rates: Rates = assumption(0.05, risk="lapse")

    @decrement(chance=lambda self, sim: self.rates.monthly(sim, 0), months=1)
    def surrender(self, sim):
        pass


@attrs.frozen
class Channels:
    agent: Rates
    broker: Rates
    threshold: float = 1.0


@contract
class Nested(Payer):
    rates: Channels = assumption({"agent": 0.05, "broker": 0.3}, risk="lapse")

    @decrement(chance=lambda self, sim: self.rates.agent.monthly(sim, 0, self.rates.threshold), months=1)
    def surrender(self, sim):
        pass


@contract
class Twice(Inferred):
    @decrement(chance=lambda self, sim: 0.0 * self.rates.monthly(sim, 0), months=1)
    def forfeit(self, sim):
        pass


@rider
class Extra:
    rates: Rates = assumption(0.05, risk="lapse")

    @every(months=1)
    def pay(self, policy, sim):
        sim.post(PREMIUM, 100.0)

    @decrement(chance=lambda self, policy, sim: self.rates.monthly(sim, 0), months=1)
    def drop(self, policy, sim):
        pass


@contract
class Holder:
    extras: tuple[Extra, ...] = riders()

    @scheduled(month=36)
    def expiry(self, sim):
        sim.end()


@contract
class Declared(Payer):
    @decrement(chance=lambda self, sim: 1 - 0.95 ** (1 / 12), months=1, risk="lapse")
    def leave(self, sim):
        pass


@contract
class Unfound(Payer):
    rates: Rates = assumption(0.05, risk="lapse")

    @every(months=1)
    def lose(self, sim):
        sim.post(PREMIUM, -self.rates.monthly(sim, 0))


def lapse_losses(run):
    return {name: each[0] for name, each in Capital.of(run, Method(SHOCKS)).losses.items()}


def premiums(kept, first=0):
    return sum(100 * kept ** (month / 12) for month in range(first, 36))


@pytest.mark.parametrize(
    ("product", "keys"),
    [
        (Inferred, {}),
        (Nested, {}),
        (Twice, {}),
        (Inferred, {"rates": pd.DataFrame({"plan": ["x", "y"], "rate": [0.05, 0.4]})}),
        (Holder, {"extras": {"file": "extras.csv"}}),
    ],
    ids=["inferred", "nested", "two events", "keyed", "a rider's"],
)
def test_the_lapse_shocks_are_the_same_however_the_product_is_written(product, keys, caplog):
    Path("extras.csv").write_text("policy_id\na\n")
    policies = {"policy_id": ["a"]} | ({"plan": ["x"]} if "rates" in keys else {})
    wanted = {
        "lapse_up": premiums(0.95) - premiums(0.925),
        "lapse_down": 0,
        "mass_lapse": 0.4 * premiums(0.95, 2),
    }
    assert lapse_losses(run_of(product, policies, options=SIMPY, **keys)) == pytest.approx(wanted)
    assert not caplog.text


def test_a_shock_that_cannot_reach_a_risk_that_the_product_bears_says_so(caplog):
    assert lapse_losses(run_of(Declared)) == pytest.approx({"mass_lapse": 0.4 * premiums(0.95, 2)})
    assert "misses `lapse_up`, `lapse_down`, because no assumption bears `lapse`" in caplog.text
    assert "mass_lapse" not in lapse_losses(run_of(Unfound))
    assert "misses `mass_lapse`, because no chance event bears `lapse`" in caplog.text


def test_a_users_own_shock_that_touches_nothing_says_so_and_the_ledger_keeps_the_warning(caplog):
    Path("own.toml").write_text("[shocks.storm]\nchanges = { scale = { claims = 2 } }")
    assert projector.study("ifrs17", run_of(Inferred), shocks="own.toml", ledger="ledger.db")["ra"][0] == 0
    assert "the shock `storm` touches no book" in caplog.text
    with open_ledger("ledger.db") as ledger:
        assert "touches no book" in ledger.run("ifrs17").warnings[0]
