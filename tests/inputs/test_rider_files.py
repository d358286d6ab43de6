"""Rider files, shown on a product whose values can be worked out at sight."""

import logging
import sqlite3

import numpy as np
import pandas as pd
import pytest

import projector
from projector import Age, Amount, CashFlow, Policy, assumption, contract, require, rider, riders, scheduled
from projector.inputs import policy_store, rider_file

FEE, CLAIM = CashFlow("fee"), CashFlow("claim")


@rider
class Extra:
    amount: Amount
    term: int | None = None
    waived: bool = False
    rate: float = assumption(1.0)

    def check(self, policy):
        require(self.amount <= 1000, "amount", "it is over the limit")

    @scheduled(month=0)
    def pay(self, policy, sim):
        sim.post(CLAIM, -self.amount * self.rate * (1 if self.term is None else self.term))


@contract
class Base(Policy):
    issue_age: Age
    extras: tuple[Extra, ...] = riders()

    @scheduled(month=0)
    def charge(self, sim):
        sim.post(FEE, 1.0)


POLICIES = pd.DataFrame(
    {"policy_id": list("ABC"), "plan": list("xyx"), "issue_age": [30, 40, 50], "duration": 0}
)
RIDERS = pd.DataFrame({"policy_id": list("CAAAC"), "kind": list("pqppq"), "amount": [1, 20, 300, 300, 5]})
RATES = pd.DataFrame({"kind": list("ppq"), "plan": list("xyx"), "rate": [2, 7, 3]})
CLAIMS = [-(60 + 1200), 0, -(2 + 15)]


def load(rows=RIDERS, policies=POLICIES, options=None, **keys):
    policies.to_csv("policies.csv", index=False)
    rows.to_csv("extras.csv", index=False)
    book = {
        "product": Base,
        "policies": "policies.csv",
        "extras": {"file": "extras.csv", "rate": RATES} | keys,
    }
    run = {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"main": book}}
    return projector.load(run, **({"engine": "simpy"} | (options or {})))


def claims(run):
    return list(projector.project(run).value("policy")["claim"])


def test_riders_find_their_policies_and_keys_of_both(caplog):
    assert claims(load()) == claims(load(file=RIDERS)) == CLAIMS
    kinds = pd.DataFrame({"kind": ["p", "q"], "plan": ["y", "x"]})
    assert claims(load(join=kinds)) == [-(60 + 4200), 0, -(7 + 15)]  # a rider's own `plan` comes first
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


def test_a_rider_is_known_by_its_values_whatever_the_order_or_by_its_id():
    named = load().riders("main")
    assert not named.duplicated(["policy_id", "rider_id"]).any()
    pd.testing.assert_frame_equal(named, load(RIDERS[::-1]).riders("main"))
    fewer = load(RIDERS[RIDERS["amount"] != 20]).riders("main")
    assert list(fewer["rider_id"]) == list(named["rider_id"][named["amount"] != 20])
    assert list(load(RIDERS.assign(extra_id=list("21321"))).riders("main")["rider_id"]) == list("12312")
    with pytest.raises(
        projector.InputError, match="row 5, column `extra_id`: row 4 gives its policy a rider"
    ):
        claims(load(RIDERS.assign(extra_id=list("11332"))))


def test_a_large_file_is_spilled_in_piles_and_gives_the_same(monkeypatch):
    random = np.random.default_rng(1)
    policies = pd.DataFrame({"policy_id": [f"P{at}" for at in range(60)], "issue_age": 40, "duration": 0})
    rows = pd.DataFrame(
        {"policy_id": random.choice(policies["policy_id"], 200), "amount": random.integers(1, 99, 200)}
    )
    monkeypatch.setattr(policy_store, "_CELLS_IN_MEMORY", 0)
    monkeypatch.setattr(rider_file, "_POLICIES_IN_A_PILE", 7)
    monkeypatch.setattr(rider_file, "ROWS_IN_A_CHUNK", 10)
    projector.run(load(rows, policies, rate=1), ledger="ledger.db")
    expected = -rows.groupby("policy_id")["amount"].sum().reindex(policies["policy_id"], fill_value=0)
    assert list(projector.value("ledger.db", by="policy")["claim"]) == list(expected)
    assert set(projector.verify("ledger.db", product=Base)["result"]) == {"ok"}


BAD = pd.DataFrame({"policy_id": list("ZBBB"), "kind": list("ppqp"), "amount": [1, "many", 1, 2000]})


@pytest.mark.parametrize(
    ("place", "words"),
    list(
        enumerate(
            [
                "policies.csv has no policy `Z`",
                "`many` is not a number",
                "no row for kind = q and plan = y",
                "over the limit",
            ]
        )
    ),
)
def test_a_bad_rider_stops_the_run_or_takes_its_policy_with_it(place, words):
    rows = pd.concat([RIDERS, BAD.iloc[[place]]])
    with pytest.raises(projector.InputError, match=f"extras.csv, row 7, column .*{words}"):
        claims(load(rows))
    projector.run(load(rows, options={"skip_bad_rows": True}), ledger="ledger.db")
    kept = projector.value("ledger.db", by="policy")
    assert list(kept["policy_id"]) == list("AC" if place else "ABC")
    skipped = sqlite3.connect("ledger.db").execute("SELECT file, row, policy_id FROM skipped").fetchall()
    assert skipped == ([("", 3, "B"), ("extras.csv", 7, "B")] if place else [("extras.csv", 7, "Z")])


def test_a_study_that_skips_bad_rows_never_sees_a_policy_without_its_rider(caplog):
    rows = pd.concat([RIDERS, BAD[1:2], BAD[:1].assign(policy_id="")])
    run = load(rows, options={"skip_bad_rows": True})
    assert claims(run.with_policies("main", run.policies("main"))) == claims(run) == CLAIMS[::2]
    assert "such as row 8, so a policy may be valued without a rider" in caplog.text


def test_riders_go_with_a_policy_that_is_out_of_force_or_by_their_own_status():
    policies = POLICIES.assign(status=["정상", "실효", "정상"])
    rows = pd.concat([RIDERS, BAD[1:]]).assign(status=["해지"] + ["정상"] * 7)
    assert claims(load(rows, policies)) == [CLAIMS[0], -15]


def test_a_riders_term_may_be_an_age():
    rows = RIDERS[:2].assign(term=["80세만기", "10년"])
    assert claims(load(rows, rate=1)) == [-20 * 10, 0, -1 * 30]


def test_a_what_if_changes_riders_by_their_own_columns_or_their_policies():
    run = load()
    assert claims(run.what_if({"scale": {"extras.rate": 2}})) == [2 * each for each in CLAIMS]
    change = {"where": {"kind": "q", "issue_age": 50}, "set": {"extras": {"rate": 10}}}
    assert claims(run.what_if(change)) == [CLAIMS[0], 0, -(2 + 50)]
    with pytest.raises(projector.InputError, match="no policy is in the what-if's segment"):
        claims(run.what_if(change | {"where": {"kind": "q", "issue_age": 40}}))


def test_other_policies_keep_their_riders_or_must_be_given_them():
    run = load()
    policies = run.policies("main")
    assert claims(run.with_policies("main", policies[::-1])) == CLAIMS[::-1]
    projector.run(run.with_policies("main", policies[1:2]), ledger="ledger.db")
    assert set(projector.verify("ledger.db", product=Base)["result"]) == {"ok"}
    renamed = policies[:1].assign(policy_id="N")
    with pytest.raises(projector.InputError, match="no policy `N`, so its riders are not known"):
        run.with_policies("main", renamed)
    assert (
        claims(run.with_policies("main", renamed, run.riders("main")[:3].assign(policy_id="N"))) == CLAIMS[:1]
    )


def test_values_by_a_riders_column_add_up_to_the_total_with_no_file_at_hand(tmp_path):
    run = load()
    projector.run(run, ledger="ledger.db")
    projection = projector.project(run)
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    table = projector.value("ledger.db", by="kind")
    assert table[["kind", "claim", "fee"]].to_numpy().tolist() == [
        ["p", -1202, 0],
        ["q", -75, 0],
        ["(policy)", 0, 3],
    ]
    for by in ("kind", "extras", "plan"):
        pd.testing.assert_frame_equal(projection.value(by), projector.value("ledger.db", by=by))
        pd.testing.assert_frame_equal(
            projection.value(by), projector.value("ledger.db", by=by, rate=0, product=Base)
        )
    assert sorted(projection.value("extras")["claim"]) == [-600, -600, -60, -15, -2]
    ledger = sqlite3.connect("ledger.db")
    assert ledger.execute("SELECT sum(present_value) FROM rider_values").fetchone() == (sum(CLAIMS),)
    with ledger:
        ledger.execute("UPDATE riders SET v0 = v0 + 1 WHERE position = 2")
    with pytest.raises(projector.LedgerError, match="riders of main"):
        projector.verify("ledger.db")


def test_typed_rows_can_take_the_place_of_the_file_that_was_joined(caplog):
    kinds = pd.DataFrame({"kind": ["p", "q"], "term": [2, None], "waived": ["no", "yes"]})
    run = load(join=kinds)
    doubled = run.riders("main").assign(amount=lambda rows: 2 * rows["amount"])
    assert list(doubled["waived"]) == list(doubled["kind"] == "q")
    assert claims(run) == [-(60 + 2 * 1200), 0, -(2 * 2 + 15)]
    assert claims(run.changed({"books.main.extras.file": doubled})) == [2 * each for each in claims(run)]
    assert "is not joined, as DataFrame" in caplog.text
