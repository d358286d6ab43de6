"""What a reader sees in a report, read back from its HTML."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest
from support.books import write_book

import projector
from projector import InputError
from projector.extend import Chart, Findings, note
from projector.reporting.findings_page import Report
from projector.reporting.pages import Footing

PRODUCT = """\
from typing import Literal
from projector import CashFlow, Measure, contract, decrement, every, chance_event, rider, riders, state

FEE, BENEFIT, NEVER_PAID = CashFlow("monthly_fee"), CashFlow("sick_pay"), CashFlow("never_paid")
VISITS, POT = Measure("visits", discounted=True), Measure("pot", discounted=True, amount=True)


@rider
class Cover:
    amount: float

    @every(months=12)
    def renew(self, policy, sim):
        pass


@contract
class Plan:
    fee: float
    health: Literal["well", "ill"] = state("well")
    covers: tuple[Cover, ...] = riders()

    @every(months=12)
    def pay(self, sim):
        sim.post(FEE, self.fee)
        sim.post(BENEFIT, -self.fee * 2 if self.health == "ill" else 0.0)
        sim.post(NEVER_PAID, 0.0)
        sim.post(VISITS, 3_000_000.0)
        sim.post(POT, 3_000_000.0)

    @chance_event(chance=lambda self, sim: 0.2 if self.health == "well" else 0.5, months=12)
    def turn(self, sim):
        self.health = "ill" if self.health == "well" else "well"

    @decrement(chance=lambda self, sim: 0.1, months=12)
    def die(self, sim):
        pass
"""
RUN = """\
valuation_date = 2025-12-31
horizon = 35
economy = { curve = 0.0 }
[books.main]
product = "plan.py:Plan"
policies = "plans.csv"
covers = "covers.csv"
"""


def plan(
    top="", policies="policy_id,fee,count\nA,1000000000,2\n", covers="policy_id,amount\nA,1\n", **options
):
    files = {"plan.py": PRODUCT, "run.toml": top + RUN, "plans.csv": policies, "covers.csv": covers}
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    projector.run("run.toml", engine="simpy", **options)


def page(**options):
    return projector.report("ledger.db", product="plan.py", **options).read_text("utf-8")


def text(fragment):
    return html.unescape(re.sub("<[^>]+>", "", fragment))


def table_after(words, page):
    """The next table's columns, by header: the unit, and then the cells."""
    source = re.search(r"<table.*?</table>", page[page.index(words) :], re.DOTALL)[0]
    rows = [
        [
            text(cell)
            for span, cell in re.findall(r'<t[hd](?: colspan="(\d+)")?[^>]*>(.*?)</t[hd]>', row)
            for _ in range(int(span or 1))
        ]
        for row in re.findall("<tr.*?</tr>", source)
    ]
    return {header: list(cells) for header, *cells in zip(*rows, strict=True)}


def first_screen(page):
    return text(page[page.index("<header>") : page.index("</header>")])


def shown(findings, language="en", currency="KRW"):
    Report.asked("page.html", language).write("mine", findings, {}, Footing(currency=currency))
    return Path("page.html").read_text("utf-8")


def test_money_is_scaled_and_a_count_is_not():
    plan('currency = "usd"\n')
    # 2 policies, of which 90% stay each year; 0, 20% and 26% of those are ill.
    assert table_after("Present values</h2>", page()) == {
        "Book": ["", "main"],
        "Product": ["", "plan.py:Plan"],
        "Monthly fee": ["USD million", "5,420.0"],
        "Sick pay": ["USD million", "-1,562.4"],
        "Net": ["USD million", "3,857.6"],
        "Visits": ["", "16,260,000"],
        "Pot": ["USD million", "16.3"],
    }


def test_a_policy_shows_its_flows_its_states_and_its_value():
    plan()
    written = page()
    assert table_after("Chance of each state", written.partition("Cash flows and value")[2]) == {
        "Year": ["0", "1", "2"],
        "In force": ["100.00%", "90.00%", "81.00%"],
        "Health: well": ["100.00%", "72.00%", "59.94%"],
        "Health: ill": ["0.00%", "18.00%", "21.06%"],
    }
    years = table_after("Cash flows and value by year", written)
    assert years["Net"] == ["million", "2,000.0", "1,080.0", "777.6"]
    assert years["Value if in force"] == ["million", "1,928.8", "1,032.0", "480.0"]
    assert "<title>현금흐름 추정 보고서: base</title>" in page(language="ko")
    assert "Events of this life" not in written and "<details" in written


def test_only_a_sampled_life_has_rows_of_ticks():
    plan(mode="sampled")
    assert "Events of this life" in page() and "Chance of each state" not in page()


def test_stored_events_need_no_product_and_as_run_is_stated():
    plan(trail="all")
    written = projector.report("ledger.db").read_text("utf-8")
    assert table_after("Cash flows and value by year", written)["Net"][1:] == ["2,000.0", "1,080.0", "777.6"]
    assert "replayed as run" in projector.report("ledger.db", as_run=True).read_text("utf-8")


def test_a_currency_is_the_run_files_or_the_policy_files_and_never_invented():
    plan()
    assert "No currency is stated" in first_screen(page()) and "KRW" not in page()
    euros = "policy_id,fee,currency\nA,5,EUR\n"
    plan(policies=euros)
    assert "Amounts in EUR" in first_screen(page())
    plan('currency = "KRW"\n', euros)
    assert "run.toml is in KRW and plans.csv is in EUR" in first_screen(page())
    assert "Amounts in" not in page()
    with pytest.raises(InputError, match="`millions` is not a currency"):
        plan('currency = "millions"\n')


def test_the_first_screen_names_the_file_of_each_skipped_row():
    policies, covers = "policy_id,fee\nA,5\nB,five\nC,5\n", "policy_id,amount\nA,1\nC,one\n"
    plan(policies=policies, covers=covers, skip_bad_rows=True)
    written = page()
    assert "Bad rows of covers.csv that were skipped, and are in no figure: 1." in first_screen(written)
    skipped = table_after("Skipped rows</h2>", written)
    assert {("plans.csv", "3", "B"), ("covers.csv", "3", "C")} <= set(
        zip(*list(skipped.values())[:3], strict=True)
    )


def test_a_later_base_run_is_no_what_if():
    write_book("[what_ifs.up]\nscale = { lapse = 2 }\n")
    projector.run("run.toml", engine="simpy", set={"horizon": 12}, name="first")
    projector.run("run.toml", engine="simpy", set={"horizon": 12, "what_ifs": {}}, name="later")
    written = projector.report("ledger.db", run="first").read_text("utf-8")
    assert table_after("What-ifs</h2>", written)["Run"] == ["first", "first/up"]
    assert table_after("Control totals", written)["Sum assured"] == ["208,000,000"]


@pytest.mark.parametrize(
    ("amount", "currency", "unit", "cell"),
    [
        (1234.0, "KRW", "원", "1,234"),
        (12_345_678.0, "KRW", "천 원", "12,346"),
        (12_345_678_901.0, "KRW", "백만 원", "12,346"),
        (1_234_567_890_123.0, "KRW", "억 원", "12,346"),
        (12_345_678_901.0, "USD", "백만 USD", "12,346"),
    ],
)
def test_korean_labels_and_scales(amount, currency, unit, cell):
    table = pd.DataFrame({"group": ["premium"], "premium": [amount], "my_rate": [0.125]})
    written = shown(Findings({"a": table}, amounts=["premium"], shares=["a.my_*"]), "ko", currency)
    expected = {"그룹": ["", "premium"], "보험료": [unit, cell], "My rate": ["", "12.50%"]}
    assert table_after("표</h2>", written) == expected


def test_a_chart_states_its_scale_and_keeps_the_users_names():
    def draw(axes):
        axes.barh(["fixed", "Premium"], [2e10, 4e10])
        axes.set_xlabel("Liability")

    findings = Findings({"a": pd.DataFrame({"book": ["fixed"]})}, charts=[Chart("Margin", draw, amounts="x")])
    texts = set(re.findall(r"<text[^>]*>(.*?)</text>", shown(findings, "ko")))
    assert {"부채 (억 원)", "400", "fixed", "보험료"} <= texts


def test_a_wide_table_stays_whole():
    columns = {f"long_name_{at}": [at + 1] * 9 for at in range(30)}
    assert len(table_after("Tables</h2>", shown(Findings({"a": pd.DataFrame(columns)})))) == 30
    turned = table_after(
        "Tables</h2>", shown(Findings({"a": pd.DataFrame(columns).head(1).assign(key="x").iloc[:, ::-1]}))
    )
    assert turned["x"] == [str(30 - at) for at in range(30)]


def test_a_warning_from_a_table_that_is_worked_out_late_is_on_the_first_screen():
    def late():
        note("Mind <this>.")
        return pd.DataFrame({"x": [1]})

    assert "Mind <this>." in first_screen(shown(Findings({"a": late})))


def test_a_study_a_check_and_a_solve_give_their_warnings_and_totals():
    write_book()
    with Path("policies.csv").open("a") as file:
        file.write("005,M,forty,10,1000,10,0\n")
    options = {"engine": "simpy", "skip_bad_rows": True, "set": {"horizon": 12}, "report": "page.html"}
    for command in (
        lambda: projector.study("experience", "run.toml", months=6, **options),
        lambda: projector.check("run.toml", **options),
        lambda: projector.solve("run.toml", "premium", **options),
    ):
        command()
        written = Path("page.html").read_text("utf-8")
        assert "policies.csv" in first_screen(written)
        assert table_after("Control totals", written)["Rows"] == ["4", "1"]


def test_a_language_is_checked_before_any_work():
    with pytest.raises(InputError, match="Give en or ko"):
        projector.study("duopoly", report="page.html", language="fr")
    with pytest.raises(InputError, match="Add --report"):
        projector.check("absent.toml", language="ko")
