"""A product of one's own on a workbook of several sheets: its errors, warnings and `--explain`."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support.toys import PAY, run_of

import projector
from projector import Amount, InputError, Policy, Rates, assumption, contract, decrement, every, rider, riders

RUN_FILE = """\
valuation_date = 2025-12-31
horizon = 12
economy.curve = { file = "basis.xlsx", sheet = "curve" }
[books.main]
product = "term"
policies = "policies.csv"
lapse = { file = "basis.xlsx", sheet = "lapse", first_year = 1 }
expense = { file = "basis.xlsx", sheet = "expense" }
extras = "riders.csv"
"""
POLICIES = "policy_id,plan,issue_date,term,sum_assured(만원),premium\n009,B,2021-03-16,5,5000,30000\n"


@rider
class Extra:
    premium: Amount

    @decrement(chance=lambda self, policy, sim: 0.25, months=1)
    def ends(self, policy, sim):
        pass


@contract
class Mine(Policy):
    sum_assured: Amount
    premium: Amount
    lapse: Rates = assumption()
    expense: Amount = assumption()
    extras: tuple[Extra, ...] = riders()

    def lapse_chance(self, sim):
        return self.while_covered(sim, self.lapse.monthly(sim, self.policy_year(sim)))

    @every(months=1)
    def pay(self, sim):
        sim.post(PAY, -self.expense * self.cover(sim))
        for each in self.extras:
            sim.post_for(each, PAY, each.premium * sim.share_with(each))

    @decrement(chance=lapse_chance, months=1)
    def leave(self, sim):
        pass


@pytest.fixture
def load():
    sheets = {
        "curve": {"year": [1, 30], "rate": [0.03, 0.03]},
        "lapse": {"plan": ["A", "A", "B", "B"], "policy_year": [1, 2, 1, 2], "rate": [0.4, 0.3, 0.2, 0.1]},
        "expense": {"plan": ["B", "A"], "value": [70, 80]},
        "percents": {"policy_year": [0], "rate": [15]},
    }
    with pd.ExcelWriter("basis.xlsx", engine="openpyxl") as workbook:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(workbook, sheet_name=name, index=False)
    Path("run.toml").write_text(RUN_FILE)

    def load(policies=POLICIES, extras="009,x,400\n", **keys):
        Path("policies.csv").write_text(policies, "utf-8")
        Path("riders.csv").write_text("policy_id,id,premium\n" + extras)
        keys = {f"books.main.{key}": value for key, value in (keys | {"product": Mine}).items()}
        return projector.load("run.toml", set=keys, engine="simpy")

    return load


def test_an_auditor_is_led_to_the_sheet_the_row_the_rider_and_the_days_of_cover(load):
    projector.run(load(), ledger="ledger.db")
    lines = projector.trail("ledger.db", "009", explain=2, product=Mine)
    value, detail = (lines.groupby("item")[each].agg(list) for each in ("value", "detail"))
    assert detail["table rate"] == [
        "basis.xlsx, sheet lapse; plan = B; year 4 (the table's 2, its last, which repeats)"
    ]
    assert (detail["assumption"], value["assumption"]) == (["basis.xlsx, sheet expense; plan = B"], [70])
    assert detail["discount factor"][0] == "at month 2, a spot rate of 3%; curve basis.xlsx, sheet curve"
    assert detail["amount"] == ["for one policy", "for one policy, for rider x"]
    assert value["share with rider"] == pytest.approx([0.75**2])
    share = value["amount"][0] / -70
    assert 0.45 < share < 0.55  # cover ends on 16 March
    assert value["covered share"] == pytest.approx([share, share])
    assert value["covered rate"] == pytest.approx([1 - 0.9 ** (share / 12)]) == value["chance"][-1:]
    earlier = projector.trail("ledger.db", "009", explain=1, product=Mine)
    assert not earlier["item"].str.startswith("covered").any()


def test_a_sheet_that_was_picked_by_its_headers_is_named(load):
    with pd.ExcelWriter("rates.xlsx", engine="openpyxl") as workbook:
        pd.DataFrame({"year": [1, 30], "spot": 0.03}).to_excel(workbook, sheet_name="금리", index=False)
        pd.DataFrame({"policy_year": [0], "lapse": 0.1}).to_excel(workbook, sheet_name="해지", index=False)
    projector.run(load(lapse="rates.xlsx").changed({"economy.curve": "rates.xlsx"}), ledger="ledger.db")
    detail = projector.trail("ledger.db", "009", explain=2, product=Mine).groupby("item")["detail"].first()
    assert detail["table rate"].startswith("rates.xlsx, sheet 해지; ")
    assert detail["discount factor"].endswith("curve rates.xlsx, sheet 금리")


def test_each_sheet_that_lacks_a_key_is_named(load):
    with pytest.raises(InputError) as refusal:
        projector.check(load(POLICIES.replace(",B,", ",C,")))
    named = re.findall(r"basis.xlsx, sheet (\w+) has no row for plan = C", str(refusal.value))
    assert sorted(named) == ["expense", "lapse"]


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"lapse": {"file": "basis.xlsx", "sheet": "lapse"}}, 'sheet = "lapse", first_year = 1 }'),
        ({"lapse": {"file": "basis.xlsx", "sheet": "percents"}}, "(%) in its header or under `units`"),
        ({"extras": "9,x,400\n"}, "ids are text, and look like `009`"),
        ({"extras": "".join(f"009,{at},free\n" for at in range(5))}, "Likewise rows 3, 4, 5, 6."),
    ],
)
def test_a_remedy_fits_the_files(load, keys, told):
    with pytest.raises(InputError, match=re.escape(told)):
        projector.check(load(**keys))


@pytest.mark.parametrize(
    ("headers", "cells", "doubted"),
    [
        ("sum_assured(만원),premium", "5000,3", "premium"),
        ("sum_assured,premium(만원)", "5000,3", "sum_assured"),
        ("sum_assured(만원),premium", "10000,500", None),
        ("sum_assured(만원),premium(원)", "5000,3", None),
        ("sum_assured,premium(만원)", "50000000,3", None),
    ],
)
def test_an_amount_without_a_unit_is_doubted_only_if_it_cannot_be_right(load, headers, cells, doubted):
    run = load(POLICIES.replace("sum_assured(만원),premium", headers).replace("5000,30000", cells))
    warnings = projector.check(run, table="warnings")["warning"]
    assert [f'units = {{ "{doubted}" = "만원" }}' in each for each in warnings] == [True] * bool(doubted)


def test_each_files_premiums_have_their_own_control_total(load):
    totals = projector.check(load()).set_index("status")
    assert totals["yearly_premium"].to_dict() == {"active": 12 * 30000, "riders": 12 * 400}
    assert totals["rows"].sum() == 1


def as_it_stands(self, sim):
    return self.lapse.yearly(sim, 0)


def by_a_variable(self, sim):
    rate = 0.0 if self.status == "waived" else self.lapse.yearly(sim, 0)
    return self.while_covered(sim, rate)


def divided(self, sim):
    return self.lapse.yearly(sim, 0) / 12


def with_a_factor(self, sim):
    return self.lapse.yearly(sim, 0, 1 / 12)


def on_the_anniversary(self, sim):
    return self.lapse.yearly(sim, 0) if sim.month % 12 == 0 else 0.0


@pytest.mark.parametrize(
    ("chance", "months", "warned"),
    [(as_it_stands, 1, True), (by_a_variable, 1, True), (as_it_stands, 12, False)]
    + [(each, 1, False) for each in (divided, with_a_factor, on_the_anniversary)],
)
def test_a_yearly_rate_as_a_months_chance_is_warned_of(chance, months, warned):
    @contract
    class Lapsing(Policy):
        lapse: Rates = assumption(0.1)

        @decrement(chance=chance, months=months)
        def leave(self, sim):
            sim.post(PAY, 1.0)

    run = run_of(Lapsing, {"policy_id": ["a"], "duration": [0]}, options={"engine": "simpy"})
    warnings = projector.check(run, table="warnings")["warning"]
    assert ["Use `lapse.monthly`" in each for each in warnings] == [True] * warned
