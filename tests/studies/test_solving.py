import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.books import write_book
from support.toys import run_of

import projector
from projector import Amount, CashFlow, Rate, Share, assumption, contract, every, require, scheduled
from projector.studies import solving

PREMIUM, BENEFIT = CashFlow("premium"), CashFlow("benefit")


@contract
class Saver:
    """Takes a premium at the start of each year, and pays a sum with interest at the end of the last."""

    premium: Amount | None = 100.0
    years: int = 5
    benefit: Amount = 400.0
    credited: Rate = 0.0
    cliff: Share = 0.0

    loading: Share = assumption(0.0)
    priced_loading: Share = assumption(pricing=True, same_as="loading")

    def check(self):
        require(self.credited < 0.3, "credited", "it is too high")

    @scheduled(month=lambda self, sim: 12 * self.years)
    def mature(self, sim):
        require(self.benefit < 1e6, "", "the benefit is too large")
        sim.post(BENEFIT, -self.benefit * (1 + self.credited) ** self.years - 1000 * (self.cliff > 0.5))
        sim.end()

    @every(months=12)
    def pay(self, sim):
        sim.post(PREMIUM, (self.premium or 0.0) * (1 + self.priced_loading))
        sim.post(BENEFIT, -(self.premium or 0.0) * self.loading)


def savers(curve=0.03, **columns):
    ids = list("abcdef")[: max(map(len, columns.values()), default=1)]
    return run_of(Saver, {"policy_id": ids} | columns, curve=curve, options={"engine": "simpy"})


def due(years, rate=0.03):
    return sum((1 + rate) ** -year for year in range(years))


def test_each_policys_premium_meets_the_closed_form_in_three_projections(monkeypatch):
    calls, collect = [], solving.collect
    monkeypatch.setattr(solving, "collect", lambda *given: calls.append(1) or collect(*given))
    run = savers(years=[5, 10, 1], premium=[100, 0, None], count=[1, 0, 7])
    table = projector.solve(run, "premium", margin=0.1)
    assert list(table.columns) == ["policy_id", "premium"]
    assert list(table["premium"]) == pytest.approx([400 / 1.03**n / due(n) / 0.9 for n in (5, 10, 1)], 1e-10)
    assert len(calls) == 3


def test_a_column_that_acts_along_a_curve_and_the_policies_that_have_no_solution(caplog):
    run = savers(benefit=[400, 150, 900, 100, 0, 400], years=[5, 5, 5, 5, 5, 0])
    found = projector.solve(run, "credited", table="all")
    wanted = [1.03 * (100 * due(5) / benefit) ** 0.2 - 1 for benefit in (400, 150, 900)]
    assert 0.29 < wanted[1] < 0.3  # just inside what `check` allows
    assert list(found.table()["credited"]) == pytest.approx([*wanted, *[np.nan] * 3], 1e-9, nan_ok=True)
    assert dict(found["unsolved"].to_numpy()) == {
        "d": "the margin is higher at every value that was tried",
        "e": "the margin does not depend on it",
        "f": "the margin does not depend on it",
    }
    assert "3 of the 6 policies: d (" in caplog.text


def test_a_jump_is_no_solution_and_a_value_that_breaks_one_policy_spares_the_others():
    assert "jumps" in projector.solve(savers(), "cliff", table="unsolved")["reason"][0]
    benefits = projector.solve(savers(premium=[100, 1e7, 50]), "benefit")["benefit"]
    assert list(benefits) == pytest.approx(np.array([100, np.nan, 50]) * due(5) * 1.03**5, nan_ok=True)


def test_a_key_is_solved_for_each_book_and_keeps_the_tariff_as_set_does():
    other = {"product": Saver, "policies": pd.DataFrame({"policy_id": ["z"], "benefit": [300]})}
    run = savers(benefit=[400, 450]).changed({"books.other": other})
    wanted = [1 - benefit / 1.03**5 / (100 * due(5)) - 0.05 for benefit in (425, 300)]
    table = projector.solve(run, "loading", margin=0.05)
    assert dict(table.to_numpy()) == pytest.approx(dict(zip(["main", "other"], wanted, strict=True)))
    assert projector.solve(run, "books.other.loading", margin=0.05).to_numpy().tolist() == [
        ["other", pytest.approx(wanted[1])]
    ]
    assert list(projector.solve(run, "premium").columns) == ["policy_id", "book", "premium"]


def test_the_curve_that_breaks_even_is_the_internal_rate_of_return():
    (rate,) = projector.solve(savers(benefit=[600]), "economy.curve")["economy.curve"]
    assert 100 * due(5, rate) == pytest.approx(600 / (1 + rate) ** 5, 1e-10)


@pytest.mark.parametrize(
    ("unknown", "keys", "message"),
    [
        ("premum", {}, "neither a column nor an assumption.*premium"),
        ("years", {}, "cannot take every value.*premium, benefit"),
        ("premium", {"margin": 5}, "write 0.05"),
        ("premium", {"margin": 0.1, "premiums": "fee"}, "no cash flow `fee`.*premium, benefit"),
        ("books.mian.loading", {}, "mian"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(unknown, keys, message):
    with pytest.raises(projector.InputError, match=message):
        projector.solve(savers(), unknown, **keys)


def test_sampled_lives_are_refused_for_a_column():
    with pytest.raises(projector.InputError, match="--mode expected"):
        projector.solve(savers().changed({"mode": "sampled"}), "premium")


def test_the_commands_premiums_give_the_margin_when_they_are_run(command):
    write_book()
    text = command("solve", "run.toml", "--for", "premium", "--margin", 0.07, "--format", "csv").stdout
    solved, run = pd.read_csv(io.StringIO(text), dtype={"policy_id": str}), projector.load("run.toml")
    priced = run.policies("main").assign(premium=solved["premium"]).dropna(subset="premium")
    values = projector.project(run.with_policies("main", priced)).value("policy")
    assert len(values) > 1 and list(values["net"] / values["premium"]) == pytest.approx([0.07] * len(values))
    assert not Path("ledger.db").exists()


def covered():
    """Two years of monthly premiums, against claims of 10 and 30 a month on one policy and 5 on the other."""
    coverages = pd.DataFrame({"policy_id": list("AAB"), "amount": [120, 360, 60], "premium": [1, 4, 0]})
    book = {
        "product": "protection",
        "policies": pd.DataFrame(
            {"policy_id": list("AB"), "sex": "M", "issue_age": 40, "term": 2, "duration": 0}
        ),
        "mortality": pd.DataFrame({"age": [40, 41], "q": 0.0}),
        "coverages": {
            "file": coverages.assign(benefit="recurring", rider_id=list("xyz")),
            "incidence": pd.DataFrame({"age": [40, 41], "rate": 1.0}),
        },
    }
    return {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"main": book}}


@pytest.mark.parametrize("name", ["premium", "coverages.premium"])
def test_a_premium_of_the_riders_is_solved_for_the_policy_and_shared_as_in_the_file(name):
    found = projector.solve(covered(), name, margin=0.2, table="all")
    assert found["solution"][name].tolist() == pytest.approx([40 / 0.8, 5 / 0.8])
    assert found["riders"].set_index("rider_id")[name].to_dict() == pytest.approx(
        {"x": 10, "y": 40, "z": 6.25}
    )


def test_an_assumption_of_the_riders_is_solved_for_the_book():
    key = "coverages.incidence.scale"
    assert projector.solve(covered(), key)[key].tolist() == pytest.approx([5 / 45])
