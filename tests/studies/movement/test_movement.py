from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from support.periods import LEDGER, as_expected, book, liability, monthly, policies, run_file, store, table

import projector
from projector import InputError
from projector.commands import projector as commands

OPENING = policies(("A", 4, 100), ("B", 10, 50), ("gone", 7, 20), ("ends", 30, 10))


def steps(**options):
    found = projector.movement(LEDGER, "opening", "closing", **options).set_index("step")["liability"]
    assert found.iloc[:-1].sum() == pytest.approx(found["closing"], rel=1e-12)
    return found


def test_each_step_is_what_a_plain_loop_gives():
    same = policies(("B", 22, 40), ("A", 16, 95))
    changed = same.assign(sum_assured=[150_000, 100_000])
    closing = pd.concat([policies(("new", 5, 30)), changed])
    store("opening", run_file(0, OPENING))
    store("closing", run_file(12, closing, 0.02, mortality=table(0.012), lapse=0.2))
    premiums, claims, _, _ = monthly(OPENING)[:, :12].sum(axis=1)
    levels = {
        "cash_flows": liability(OPENING, start=12),
        "exits": liability(same),
        "policy_changes": liability(changed),
        "new_business": liability(closing),
        "mortality": liability(closing, death=0.012),
        "lapse": liability(closing, death=0.012, lapse=0.2),
        "economy": liability(closing, 0.02, death=0.012, lapse=0.2),
    }
    found = steps()
    assert list(found.index) == ["opening", "interest", *levels, "closing"]
    assert found["opening"] == pytest.approx(liability(OPENING))
    assert found["cash_flows"] == pytest.approx(premiums - claims)
    assert found.cumsum()[list(levels)].to_dict() == pytest.approx(levels)

    moved = projector.movement(LEDGER, "opening", "closing", table="policies", top=1).set_index("step")
    assert moved["policy_id"][["exits", "policy_changes", "new_business"]].tolist() == ["gone", "B", "new"]
    assert moved["liability"]["exits"] == pytest.approx(-liability(OPENING.iloc[[2]], start=12))


def test_it_needs_only_the_ledger_though_both_runs_read_a_file_of_one_name():
    for name, month, rate in (("opening", 0, 0.01), ("closing", 3, 0.02)):
        table(rate).to_csv("deaths.csv", index=False)
        store(name, run_file(month, as_expected(OPENING, month), mortality="deaths.csv"))
    Path("deaths.csv").unlink()
    later = as_expected(OPENING, 3)
    words = ["movement", LEDGER, "opening", "closing", "--format", "csv", "--report", "page.html"]
    done = CliRunner().invoke(commands, words)
    found = dict(line.split(",") for line in done.stdout.splitlines())
    assert float(found["mortality"]) == pytest.approx(liability(later, death=0.02) - liability(later))
    assert "<svg" in Path("page.html").read_text("utf-8")


def test_compare_points_to_it_when_the_dates_differ(caplog):
    store("opening", run_file(0, OPENING))
    store("closing", run_file(3, OPENING))
    projector.compare(LEDGER, "closing", "opening")
    assert "projector movement ledger.db opening closing" in caplog.text


def test_groups_and_books_end_on_their_own_values():
    first = run_file(0, OPENING.assign(channel=["x", "x", "y", "y"]), group="channel")
    last = run_file(12, as_expected(OPENING, 12).assign(channel=["x", "z", "y"]), group="channel")
    first["books"]["sold"], last["books"]["bought"] = book(OPENING), book(OPENING)
    store("opening", first)
    store("closing", last)
    found = projector.movement(LEDGER, "opening", "closing", table="groups").set_index(["book", "group"])
    assert found.iloc[:, :-1].sum(axis=1).tolist() == pytest.approx(found["closing"].tolist(), abs=1e-6)
    value = liability(OPENING.iloc[[1]], start=12)
    assert found["policy_changes"]["main"].to_dict() == pytest.approx(
        {"x": -value, "y": 0, "z": value}, abs=1e-6
    )
    assert found["exits"]["sold", ""] == pytest.approx(-liability(OPENING, start=12))
    assert found["new_business"]["bought", ""] == pytest.approx(liability(OPENING))


def test_a_new_plan_is_new_business_though_the_opening_basis_lacks_it():
    rates = pd.DataFrame({"plan": ["old", "new"], "policy_year": 0, "rate": [0.1, 0.3]})
    new = policies(("N", 2, 10, {"plan": "new"}))
    store("opening", run_file(0, OPENING.assign(plan="old"), lapse=rates.head(1)))
    store("closing", run_file(3, pd.concat([as_expected(OPENING, 3).assign(plan="old"), new]), lapse=rates))
    found = steps()
    assert found["new_business"] == pytest.approx(liability(new, lapse=0.3))
    assert found[["exits", "policy_changes", "lapse"]].tolist() == pytest.approx([0, 0, 0], abs=1e-6)


def test_an_expense_that_is_not_restated_has_been_cut():
    store("opening", run_file(0, OPENING, expense_inflation=0.05))
    store("closing", run_file(12, as_expected(OPENING, 12), expense_inflation=0.05))
    expenses = projector.value(LEDGER, run="closing")["expense"][0]
    found = steps()
    assert found["maintenance_expense"] == pytest.approx(0.05 * expenses)
    assert found["policy_changes"] == pytest.approx(0, abs=1e-6)


def test_inflation_and_improvement_with_dates_of_their_own_need_no_restating():
    keys = {"expense_inflation": 0.05, "mortality": {"file": table(0.01), "improvement": 0.1}}
    store("opening", run_file(0, OPENING, **keys))
    keys["expense_inflation"] = {"rate": 0.05, "since": "2025-12-31"}
    keys["mortality"]["improvement"] = {"rate": 0.1, "table_year": 2026}
    store("closing", run_file(12, as_expected(OPENING, 12), **keys))
    assert steps().iloc[3:-1].to_dict() == pytest.approx(
        dict.fromkeys(("exits", "policy_changes", "new_business", "economy"), 0), abs=1e-6
    )


def test_a_what_if_keeps_its_dates():
    later = as_expected(OPENING, 3)
    for name, month, rows in (("opening", 0, OPENING), ("closing", 3, later)):
        shock = {"from_month": 9 - month, "until_month": 20 - month, "scale": {"mortality": 2}}
        store(name, run_file(month, rows) | {"what_ifs": {"shock": shock}})
    both = projector.movement(LEDGER, "opening/shock", "closing/shock").set_index("step")["liability"]
    assert both.iloc[3:-1].tolist() == pytest.approx([0] * 4, abs=1e-6)
    dropped = projector.movement(LEDGER, "opening/shock", "closing").set_index("step")["liability"]
    assert dropped["what_if"] == pytest.approx(liability(later) - both["closing"])


def test_random_interest_rates_roll_forward_without_noise():
    first = run_file(0, OPENING)
    first["economy"]["scenarios"] = {
        "model": "hull_white",
        "count": 2,
        "mean_reversion": 0.1,
        "volatility": 0.02,
    }
    store("opening", first)
    store("closing", run_file(12, as_expected(OPENING, 12)))
    found = steps()
    assert found[["exits", "policy_changes"]].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert abs(found["economy"]) > 1


OWN = """
from projector import CashFlow, contract, every, scheduled
FEE = CashFlow("fee")

@contract
class Own:
    duration: int

    @scheduled(month=lambda self, sim: 24 - self.duration)
    def expiry(self, sim):
        sim.end()

    @every(months=1)
    def charge(self, sim):
        sim.post(FEE, {fee})
"""


def test_a_change_to_a_users_own_product_is_a_step(caplog):
    for name, month, fee in (("opening", 0, 10.0), ("closing", 3, 11.0)):
        Path("own.py").write_text(OWN.format(fee=fee))
        rows = pd.DataFrame({"policy_id": ["A"], "duration": [month]})
        store(
            name,
            run_file(month, rows, 0.0) | {"books": {"main": {"product": "own.py:Own", "policies": rows}}},
        )
    with pytest.raises(projector.LedgerError, match="--product"):
        steps()
    as_run = steps(as_run=True)
    assert as_run[as_run != 0].to_dict() == {
        "opening": -240,
        "cash_flows": 30,
        "product": -21,
        "closing": -231,
    }
    assert not caplog.messages
    today = steps(product="own.py")
    assert today[today != 0].to_dict() == {"opening": -240, "cash_flows": 33, "product": -24, "closing": -231}
    assert "The step `product` holds the difference" in caplog.text


def test_the_runs_must_be_whole_months_apart_and_in_order():
    store("opening", run_file(0, OPENING))
    store("closing", run_file(3, OPENING) | {"valuation_date": "2026-03-15"})
    for names, remedy in (
        (("opening", "closing"), "value the later run at 2026-03-31"),
        (("closing", "opening"), "Name the earlier run first"),
        (("opening", "opening"), "use `projector compare`"),
    ):
        with pytest.raises(InputError, match=remedy):
            projector.movement(LEDGER, *names)
