"""The what-ifs of one book share the work on its rows, and nothing else."""

import gc
from collections import Counter

import pandas as pd
import pytest

import projector
from projector import Amount, CashFlow, assumption, contract, require, rider, riders, scheduled
from projector.engine import compiled_runner, reuse
from projector.inputs import book, policy_store, row_sources

PAID = CashFlow("paid")


@rider
class Bonus:
    amount: Amount

    @scheduled(month=0)
    def pay(self, policy, sim):
        sim.post(PAID, self.amount * policy.rate)


@contract
class Gift:
    amount: Amount
    bonuses: tuple[Bonus, ...] = riders()
    rate: float = assumption(1.0)
    limit: float = assumption(1e9)

    def check(self):
        require(self.amount <= self.limit, "amount", "it is over the limit")

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAID, self.amount * self.rate)


SIZE = 5000  # which makes three tasks
AMOUNTS = pd.Series(range(SIZE), dtype=float)


def gifts(**options):
    policies = pd.DataFrame({"policy_id": AMOUNTS.index, "amount": AMOUNTS, "plan": AMOUNTS.index % 3})
    bonuses = pd.DataFrame({"policy_id": AMOUNTS.index[::2], "amount": 10 * AMOUNTS[::2]})
    main = {"product": Gift, "policies": policies, "bonuses": {"file": bonuses}, "group": "plan"}
    run = {
        "valuation_date": "2025-12-31",
        "economy": {"curve": 0.0},
        "books": {"main": main},
        "what_ifs": {"double": {"scale": {"rate": 2}}, "triple": {"set": {"rate": 3}}},
    }
    return projector.load(run, engine="compiled", **options)


def expected(rate):
    return (rate * AMOUNTS * (11 - 10 * (AMOUNTS.index % 2))).tolist()


def paid(run):
    return projector.project(run).value("policy")["paid"].tolist()


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments):
            counts[name] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(row_sources, "read_policies")
    count(book.Book, "checked")
    count(compiled_runner, "pack_rows")
    count(policy_store, "encode")
    return counts


def test_a_run_and_its_what_ifs_read_check_pack_and_store_their_rows_once(calls):
    projector.run(gifts(), ledger="ledger.db")
    assert calls == {"read_policies": 1, "checked": 1, "pack_rows": 2, "encode": 2}  # policies, and riders
    for name, rate in (("base", 1), ("base/double", 2), ("base/triple", 3)):
        assert projector.value("ledger.db", run=name, by="policy")["paid"].tolist() == expected(rate)
        assert set(projector.verify("ledger.db", run=name, product=Gift)["result"]) == {"ok"}


def test_other_assumptions_are_checked_afresh_and_other_riders_packed_afresh():
    run = gifts()
    assert paid(run) == expected(1)
    with pytest.raises(projector.InputError, match="over the limit"):
        paid(run.changed({"books.main.limit": SIZE - 2}))
    fewer = run.changed({"books.main.bonuses.file": pd.DataFrame({"policy_id": [4321], "amount": [0.5]})})
    assert paid(fewer) == (AMOUNTS + 0.5 * (AMOUNTS == 4321)).tolist()


def test_a_what_if_skips_the_rows_that_its_base_skips():
    run = gifts(skip_bad_rows=True, set={"books.main.limit": 2999})
    assert paid(run) == expected(1)[:3000]
    assert paid(run.what_if("double")) == expected(2)[:3000]


def held():
    gc.collect()
    return sum(each.size for each in reuse._entries.values())


def test_what_is_kept_is_bounded_and_goes_with_its_run(monkeypatch):
    before, run = held(), gifts(workers=1)
    assert paid(run) == expected(1) and held() > before + 8 * SIZE
    del run
    assert held() <= before
    monkeypatch.setattr(reuse, "_MOST_BYTES", 0)
    run = gifts()
    assert paid(run) == expected(1) and paid(run.what_if("double")) == expected(2)
    assert held() <= before
