import itertools
import sqlite3

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from support.periods import LEDGER, as_expected, liability, monthly, policies, run_file, staying, store, table

import projector
from projector import InputError, LedgerError
from projector.commands import projector as commands

OLD = policies(("A", 4, 100), ("B", 10, 50))
BALANCES = pd.DataFrame({"book": ["main"], "csm": [200_000.0]})


def close(opening="opening", closing="closing", **options):
    """With the identities that every close must keep."""
    found = projector.close(LEDGER, opening, closing, table="all", **options)
    for name in ("by_coverage", "by_component"):
        lines = found[name].set_index(["book", "group", "line"])
        closing = lines.xs("closing", level="line")
        sums = lines.drop("closing", level="line").groupby(["book", "group"], sort=False).sum()
        assert sums.to_numpy() == pytest.approx(closing.to_numpy(), abs=1e-6)
        assert closing["total"].tolist() == pytest.approx(found["balances"]["liability"].tolist())
    adjusted = found["loss_component"]["future_service"] - found["csm"]["future_service"]
    assert found["future_service"]["total"].tolist() == pytest.approx(adjusted.tolist(), abs=1e-6)
    return found


def one(table):
    (row,) = table.drop(columns=["book", "group"]).to_dict("records")
    return row


def test_the_csm_is_what_a_plain_loop_gives():
    later = policies(("A", 16, 80), ("B", 22, 48))
    store("opening", run_file(0, OLD))
    store("closing", run_file(12, later, 0.01, mortality=table(0.011)))
    found = close(balances=BALANCES.assign(locked_in_rate=0.05), cost_of_capital=0)
    values = liability(OLD, 0.05, start=12), liability(later, 0.05), liability(later, 0.05, death=0.011)
    before = 210_000 - (values[2] - values[0])
    given, left = monthly(OLD)[3, :12].sum(), monthly(later, death=0.011)[3].sum()
    assert one(found["csm"]) == pytest.approx(
        {
            "opening": 200_000,
            "new_business": 0,
            "accretion": 10_000,
            "future_service": values[0] - values[2],
            "release": -before * given / (given + left),
            "closing": before * left / (given + left),
        }
    )
    assert found["future_service"][["exits", "mortality"]].iloc[0].tolist() == pytest.approx(np.diff(values))
    rate_change = liability(OLD, 0.01, start=12) - liability(OLD, start=12)
    assert one(found["finance"])["financial_changes"] == pytest.approx(rate_change)
    assert one(found["balances"])["pv"] == pytest.approx(liability(later, 0.01, death=0.011))


def test_new_contracts_are_recognised_at_their_own_date_on_their_groups_curve():
    fresh = policies(("N", 0, 10, {"set": "old"}), ("M", 0, 10, {"set": "new"}))
    loser = policies(("L", 0, 10, {"set": "onerous", "premium": 60, "status": "active"}))
    closing = pd.concat([as_expected(OLD, 6).assign(set="old"), pd.concat([fresh, loser]).assign(duration=4)])
    store("opening", run_file(0, OLD.assign(set="old"), group="set"))
    store("closing", run_file(6, closing, 0.01, group="set"))
    found = close(balances=BALANCES.assign(locked_in_rate=0.05), cost_of_capital=0)
    csm, margins = found["csm"].set_index("group"), [-liability(fresh.head(1), rate) for rate in (0.05, 0.03)]
    assert csm["new_business"].to_dict() == pytest.approx(
        {"old": margins[0], "new": margins[1], "onerous": 0}
    )
    assert csm["accretion"]["new"] == pytest.approx(margins[1] * (1.03 ** (4 / 12) - 1))
    assert found["loss_component"].set_index("group")["new_business"]["onerous"] == pytest.approx(
        liability(loser)
    )
    proposed = found["new_policies"].set_index("policy_id")["proposed_group"].to_dict()
    assert proposed == {"N": "2026 other", "M": "2026 other", "L": "2026 onerous"}


def test_over_a_life_profit_is_cash_whatever_happens():
    """Each year brings surprises, a new curve and new assumptions. There is an RA, and the OCI option."""
    rows = policies(("A", 0, 100, {"set": "other"}), ("L", 0, 50, {"set": "onerous", "premium": 70}))
    closes = []
    for year, (curve, death, kept) in enumerate(
        [(0.03, 0.01, 1), (0.05, 0.02, 0.8), (0.01, 0.005, 0.7), (0.02, 0.01, 0.5)]
    ):
        later = rows.assign(duration=12 * year, count=rows["count"] * kept)
        store(str(year), run_file(12 * year, later, curve, mortality=table(death), group="set"))
        actuals = pd.DataFrame(
            {"book": "main", "group": ["other", "onerous"], "claims": [90_000, 20_000 * year]}
        )
        if year:
            closes.append(close(str(year - 1), str(year), actuals=actuals, oci="all" if year == 1 else None))
    for before, after in itertools.pairwise(closes):
        ends = [
            each["by_component"].set_index("line").loc[line]
            for each, line in ((before, "closing"), (after, "opening"))
        ]
        assert ends[0].to_numpy().tolist() == ends[1].to_numpy().tolist()
    assert closes[0]["balances"]["ra"].min() > 0
    assert closes[1]["balances"]["accumulated_oci"].abs().min() > 10
    assert closes[-1]["balances"].iloc[:, 2:].abs().max().max() < 1e-6
    results = sum(each["results"].iloc[:, 2:] for each in closes)
    assert results["profit"].tolist() == pytest.approx(results["net_cash"].tolist())
    assert results["finance_in_oci"].tolist() == pytest.approx([0, 0], abs=1e-6)
    amortised = sum(each["revenue"]["acquisition_amortised"] for each in closes)
    assert amortised.tolist() == pytest.approx([50 * 300, 100 * 300])


@pytest.mark.parametrize("months", [3, 12])
def test_when_all_goes_as_expected_nothing_adjusts_the_csm(months):
    sale = policies(("N", 0, 10))
    store("opening", run_file(0, pd.concat([OLD, sale.assign(duration=-2)])))
    store("closing", run_file(months, pd.concat([as_expected(OLD, months), as_expected(sale, months - 2)])))
    found = close(balances=BALANCES)
    assert one(found["revenue"])["ra_released"] > 0
    assert found["future_service"].iloc[0, 2:].tolist() == pytest.approx([0] * 6, abs=1e-6)
    assert "actual cash flows are taken to be as expected" in found.summary[-1]


def test_flows_that_follow_interest_are_financial_and_bear_a_constant_rate():
    """A deposit that earns the market's rate is always worth its account, and has nothing to put in OCI."""
    for year, (rate, account) in enumerate([(0.03, 1000), (0.05, 1030), (0.05, 1081.5)]):
        rows = policies(("S", 12 + 12 * year, 1, {"sum_assured": 0, "premium": 0, "account": account}))
        keys = {"product": "savings", "mortality": table(0.0), "lapse": 0, "maintenance_expense": 0}
        store(str(year), run_file(12 * year, rows, rate, **keys))
    first = close("0", "1", balances=BALANCES, cost_of_capital=0, oci="main")
    assert one(first["csm"])["future_service"] == pytest.approx(0, abs=1e-6)
    for found, interest in ((first, 30), (close("1", "2"), 51.5)):
        results = one(found["results"])
        assert results["finance"] - one(found["csm"])["accretion"] == pytest.approx(interest)
        assert results["finance_in_oci"] == pytest.approx(0, abs=1e-6)


def test_a_new_annuitys_fund_is_its_single_premium(caplog):
    terms = {"sex": "M", "age": 40, "start_age": 42, "credited_rate": 0.02, "payout": "lump_sum"}
    rows = pd.DataFrame(
        {"policy_id": ["A", "N"], "fund": 1000, "duration": [1, 0], "set": ["old", "new"]} | terms
    )
    immortal = pd.DataFrame({"age": range(101), "q": [0] * 100 + [1]})
    book = {"product": "annuity", "mortality": immortal, "pricing_mortality": immortal, "group": "set"}
    for name, month, held in (("opening", 0, rows.head(1)), ("closing", 3, rows.assign(duration=[4, 2]))):
        store(name, run_file(month, held) | {"books": {"main": book | {"policies": held}}})
    found = close(balances=BALANCES, cost_of_capital=0)
    assert found["csm"].set_index("group")["new_business"]["new"] == pytest.approx(
        1000 * (1 - (1.02 / 1.03) ** 2)
    )
    assert not caplog.messages


def test_actual_cash_flows_go_where_the_standard_sends_them():
    store("opening", run_file(0, OLD))
    store("closing", run_file(3, as_expected(OLD, 3)))
    options = {"balances": BALANCES, "cost_of_capital": 0, "preview": True}
    plain = close(**options)
    expected = plain["cash_flows"].set_index("line")["expected"]
    assert expected[["premiums", "expenses"]].tolist() == pytest.approx(
        np.array([150, 10]) * 150 * staying(range(3)).sum()
    )
    actuals = (
        expected.add([100, 20, 3, 4000, 500])
        .to_frame()
        .T.assign(book="main", claims_paid=1000, past_service=7)
    )
    found = close(actuals=actuals, future_premium_share=0.25, **options)
    assert one(found["csm"])["future_service"] == pytest.approx(25 - 4000 - 500)
    assert one(found["revenue"])["premium_variance"] == pytest.approx(75)
    assert one(found["expenses"])["claims"] - one(plain["expenses"])["claims"] == pytest.approx(23)
    assert one(found["balances"])["incurred_claims"] == pytest.approx(expected["claims"] + 20 + 7 - 1000)

    units = monthly(OLD)[3] * 1.03 ** (-np.arange(60) / 12)
    discounted = close(discount_units=True, **options)["coverage_units"]
    assert discounted["share"][0] == pytest.approx(units[:3].sum() / units.sum())


def test_costs_paid_ahead_wait_for_their_group():
    new = policies(("N", 0, 10, {"set": "next"}))
    store("opening", run_file(0, OLD.assign(set="old"), group="set"))
    store("closing", run_file(3, as_expected(OLD, 3).assign(set="old"), group="set"))
    store("later", run_file(6, pd.concat([as_expected(OLD, 6).assign(set="old"), new]), 0.02, group="set"))
    paid = pd.DataFrame({"book": ["main"], "group": "next", "prepaid_acquisition": 900, "recoverable": 700})
    first = close(balances=BALANCES, actuals=paid, cost_of_capital=0)
    assert first["results"].set_index("group")["profit"]["next"] == -200
    second = close("closing", "later")
    assert second["csm"].set_index("group")["new_business"]["next"] == pytest.approx(
        -liability(new, 0.02) - 700
    )


def test_a_policy_keeps_its_group_and_mixed_groups_are_warned_of(caplog):
    new = policies(("N", 0, 10), ("L", 1, 10, {"premium": 10}))
    store("opening", run_file(0, OLD.assign(set="first"), group="set"))
    for name, month in (("closing", 3), ("later", 6)):
        rows = pd.concat(
            [
                as_expected(OLD, month).assign(set=["first", "second"]),
                as_expected(new, month - 3).assign(set="first"),
            ]
        )
        store(name, run_file(month, rows, group="set"))
    assert close(balances=BALANCES, cost_of_capital=0)["csm"]["group"].tolist() == ["first"]
    for warning in (
        "that one stays in `first`",
        "issued more than a year apart",
        "both onerous contracts and others",
    ):
        assert caplog.text.count(warning) == 1
    assert close("closing", "later")["csm"]["group"].tolist() == ["first"]


def test_it_opens_from_the_transition_study():
    study = projector.study(
        "ifrs17", run_file(0, OLD), ledger=LEDGER, cost_of_capital=0.02, market_cost_of_capital=0.2
    )
    store("closing", run_file(3, as_expected(OLD, 3)))
    opening = close("ifrs17")["by_component"].set_index("line").loc["opening"]
    assert study["csm"][0] > 0
    assert opening[["pv", "ra", "csm"]].tolist() == pytest.approx(study.loc[0, ["bel", "ra", "csm"]].tolist())


def test_a_stored_close_is_final_and_guards_its_runs():
    for name, month in (("opening", 0), ("closing", 3), ("later", 6)):
        store(name, run_file(month, as_expected(OLD, month)))
    store("other", run_file(3, OLD))
    first = close(balances=BALANCES, cost_of_capital=0)
    words = ["close", LEDGER, "opening", "closing", "--output", "close.xlsx"]
    assert CliRunner().invoke(commands, words).exit_code == 0
    assert openpyxl.load_workbook("close.xlsx").sheetnames == list(first)
    assert pd.read_excel("close.xlsx", engine="openpyxl")["closing"][0] == pytest.approx(
        first["csm"]["closing"][0]
    )
    with pytest.raises(InputError, match="already closed, with another --balances"):
        close(balances=BALANCES.assign(csm=1))
    with pytest.raises(InputError, match="belong to run `closing`"):
        close("other", "later")
    with pytest.raises(InputError, match="the last close left them"):
        close("closing", "later", balances=BALANCES)
    replaced = close(balances=BALANCES.assign(csm=9), cost_of_capital=0, replace=True)
    assert close("closing", "later")["csm"]["opening"][0] == replaced["csm"]["closing"][0] < 9
    for option in ("replace", "delete"):
        with pytest.raises(LedgerError, match="these are final"):
            close(**{option: True})
    with pytest.raises(LedgerError, match="Run `later` is kept"):
        projector.run(run_file(6, OLD), ledger=LEDGER, name="later", replace=True, engine="simpy")
    with pytest.raises(LedgerError, match="Run `opening` is kept"):
        projector.delete(LEDGER, "opening")
    close("closing", "later", delete=True)
    projector.run(run_file(6, OLD), ledger=LEDGER, name="later", replace=True, engine="simpy")
    with sqlite3.connect(LEDGER) as connection:
        connection.execute("UPDATE close_figures SET amount = 1e6 WHERE part = 'closing' AND line = 'csm'")
    connection.close()
    with pytest.raises(LedgerError, match="has been changed"):
        close("closing", "later")


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("balances", "book,csm\nmian,1", "row 2.*`mian` is no book"),
        ("balances", "book,csm\nmain,1", "row 2: book `main` has several groups"),
        ("balances", "book,group,csm\nmain,xx,1", "row 2: book `main` has no group `xx`"),
        ("balances", "book,group,csm\nmain,x,1\nmain,x,2", "row 3.*an earlier row"),
        ("balances", "book,group,csm\nmain,x,-1", "row 2.*csm"),
        ("balances", "book,group,csm,loss_component\nmain,x,1,1", "keep one"),
        ("balances", "book,group,csm,locked_in_rate\nmain,x,1,3", "locked_in_rate"),
        ("actuals", "book,group,cliams\nmain,x,1", "has `cliams` but no `claims`"),
        ("actuals", "book,group,claims\nmain,z,1", "no group `z`"),
    ],
)
def test_bad_files_are_refused_and_nothing_is_stored(option, text, message, tmp_path):
    for name, month in (("opening", 0), ("closing", 3)):
        store(name, run_file(month, as_expected(OLD, month).assign(set=["x", "y"]), group="set"))
    (tmp_path / "given.csv").write_text(text)
    before = (tmp_path / LEDGER).read_bytes()
    with pytest.raises(InputError, match=f"(?s){message}"):
        close(**{option: "given.csv"})
    assert (tmp_path / LEDGER).read_bytes() == before


def test_it_says_where_the_general_model_does_not_apply(caplog):
    holders = pd.DataFrame({"policy_id": ["V"], "sex": "M", "age": 58, "fund": 100, "equity_share": 0})
    annuities = {
        "product": "variable_annuity",
        "policies": holders.assign(withdrawal_rate=0.05),
        "end_age": 60,
    }
    for name, month in (("opening", 0), ("closing", 3)):
        document = run_file(month, as_expected(OLD, month))
        document["books"]["funds"] = annuities | {"mortality": table(0.01)}
        store(name, document)
        store(f"{name} alone", document | {"books": {"funds": document["books"]["funds"]}})
    with pytest.raises(InputError, match="does not apply to book `funds`.*variable fee approach"):
        close("opening alone", "closing alone")
    assert close(balances=BALANCES, cost_of_capital=0)["csm"]["book"].tolist() == ["main"]
    assert "It is left out of the close" in caplog.text
