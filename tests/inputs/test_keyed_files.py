"""An assumption from a keyed file gives each policy the value that it has in a book of its own."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.books import death_rate

import projector

POLICIES = pd.DataFrame(
    {
        "policy_id": ["A1", "A2", "B1", "B2"],
        "plan": ["a", "a", "b", "b"],
        "channel": ["x", "y", "x", "x"],
        "sex": ["M", "F", "F", "M"],
        "issue_age": [40, 35, 52, 45],
        "term": [3, 4, 3, 2],
        "sum_assured": [5e7, 1e8, 2e8, 3e7],
        "premium": 30_000,
        "duration": [0, 14, 5, 0],
        "issue_date": ["2025-12-31", "2024-10-31", "2025-07-31", "2025-12-31"],
    }
)
AGES = np.arange(30, 61)


def life_table(scale=1.0, **keys):
    rates = {
        sex: scale * np.array([death_rate(age, sex[0].upper()) for age in AGES]) for sex in ("male", "female")
    }
    return pd.DataFrame(keys | {"age": AGES} | rates)


def write(name, text):
    Path(name).write_text(text.replace(" / ", "\n") + "\n", "utf-8")
    return name


def load(rows=POLICIES, options=None, **keys):
    book = {
        "product": "term",
        "policies": rows,
        "mortality": life_table(),
        "maintenance_expense": 9000,
    } | keys
    run = {"valuation_date": "2025-12-31", "economy": {"curve": 0.03}, "books": {"main": book}}
    return projector.load(run, **({"engine": "simpy"} | (options or {})))


def nets(run):
    return list(projector.project(run).value("policy")["net"])


def apart(*books, what_if=None):
    runs = (load(POLICIES.iloc[[at]], **keys) for at, keys in enumerate(books))
    return [nets(run.what_if(what_if) if what_if else run)[0] for run in runs]


LAPSE = (
    "plan,channel,policy_year,rate / a,x,1,0.2 / a,x,0,0.3 / a,y,0,0.1 / b,x,0,5% / b,x,1,0.04 / b,x,2,0.02"
)
LAPSES = [[0.3, 0.2], [0.1], [0.05, 0.04, 0.02], [0.05, 0.04, 0.02]]


def keyed_basis():
    return {
        "lapse": write("lapse.csv", LAPSE),
        "mortality": pd.concat([life_table(1.0, channel="x"), life_table(2.0, channel="y")]),
        "maintenance_expense": write("costs.csv", "from_sum_assured,cost / 0,1000 / 100000000,2500"),
        "expense_inflation": write("inflation.csv", "sex,rate / 남,0.02 / 여,0.05"),
    }


def plain_bases():
    rows = zip(LAPSES, [1, 2, 1, 1], [1000, 2500, 2500, 1000], [0.02, 0.05, 0.05, 0.02], strict=True)
    return [
        {
            "lapse": lapse,
            "mortality": life_table(scale),
            "maintenance_expense": cost,
            "expense_inflation": growth,
        }
        for lapse, scale, cost, growth in rows
    ]


def test_rates_tables_numbers_and_growth_go_by_keys(engine, caplog):
    assert nets(load(options={"engine": engine}, **keyed_basis())) == pytest.approx(
        apart(*plain_bases()), rel=1e-13
    )
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


def test_a_what_if_changes_every_row():
    change = {"from_month": 7, "scale": {"lapse": 1.5, "mortality": 3}, "add": {"expense_inflation": 0.1}}
    assert nets(load(**keyed_basis()).what_if(change)) == apart(*plain_bases(), what_if=change)


def test_a_what_if_sets_a_file_that_only_its_segment_must_be_in():
    file = write("new.csv", "plan,channel,rate / a,x,0.5 / a,y,0.6")
    changed = load().what_if({"where": {"plan": "a"}, "set": {"lapse": file}})
    assert nets(changed) == apart({"lapse": 0.5}, {"lapse": 0.6}, {}, {})
    with pytest.raises(projector.InputError, match=r"row 3, column `plan`: new\.csv has no row for plan = b"):
        nets(load().what_if({"set": {"lapse": file}}))


def test_bands_nest_from_left_to_right_and_may_be_dates():
    bands = "from_issue_age,from_sum_assured,rate / 30,0,0.1 / 30,60000000,0.2 / 45,0,0.3 / 45,250000000,0.4"
    assert nets(load(lapse=write("bands.csv", bands))) == apart(
        *({"lapse": each} for each in (0.1, 0.2, 0.3, 0.3))
    )
    dates = write("dates.csv", "from_issue_date,rate / 2020-01-01,0.1 / 2025-07-31,0.2")
    assert nets(load(lapse=dates)) == apart(*({"lapse": each} for each in (0.2, 0.1, 0.2, 0.2)))


def test_korean_headers_and_terms_are_keys():
    rows = POLICIES.assign(premium_term=[2, None, 2, 2], premium_every=[1, 1, 12, 1])
    text = "납입기간,납입주기,경과년수,해지율(%) / 2년납,월납,0,10 / 4년납,월납,0,20 / 2년납,연납,0,30"
    expected = [nets(load(rows.iloc[[at]], lapse=rate))[0] for at, rate in enumerate((0.1, 0.2, 0.3, 0.1))]
    assert nets(load(rows, lapse=write("lapse.csv", text))) == expected


def test_years_may_start_at_one_or_come_in_bands_once_that_is_said():
    file = write("lapse.csv", "policy_year,rate / 1,0.3 / 2,0.3 / 3,0.1")
    with pytest.raises(projector.InputError, match=r"starts at 1.*first_year = 1"):
        load(lapse=file)
    expected = nets(load(lapse=[0.15, 0.15, 0.05]))
    assert nets(load(lapse={"file": file, "first_year": 1, "scale": 0.5})) == expected
    assert nets(load(lapse=write("bands.csv", "from_policy_year,rate / 0,0.15 / 2,0.05"))) == expected


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("lapse", "policy_year,rate / 0,0.1 / 2,0.1", "no row for year 1"),
        ("lapse", "plan,rate / a,0.1 / b,7", r"row 3, column `rate`.*if 7% is meant.*plan = b"),
        ("lapse", "plan,policy_year,rate / a,0,0.1 / ,1,0.1 / b,0,0.1 / ,1,0.2", "where cells are merged"),
        ("lapse", "plna,policy_year,rate / a,0,0.1 / b,0,0.2", "no key tells them apart"),
        ("maintenance_expense", "policy_year,value / 0,5 / 1,6", "one value for all years"),
        ("maintenance_expense", "plan,low,high / a,1,2 / b,3,4", "which of low, high"),
    ],
)
def test_a_doubtful_file_is_refused(key, text, words):
    with pytest.raises(projector.InputError, match=words):
        load(**{key: write("file.csv", text)})


def test_a_policy_that_matches_no_row_or_two_is_a_bad_row():
    file = write("lapse.csv", "plan,channel,rate / a,x,0.1 / b,x,0.2 / b,x,0.3")
    with pytest.raises(projector.InputError) as error:
        nets(load(lapse=file))
    assert "row 2, column `channel`: lapse.csv has no row for plan = a and channel = y" in str(error.value)
    assert "row 4, column `plan`: plan = b and channel = x matches both row 3 and row 4" in str(error.value)
    assert nets(load(lapse=file, skip_bad_rows=True)) == apart({"lapse": 0.1})


def test_a_fault_of_the_policy_file_is_not_blamed_on_the_keyed_file():
    with pytest.raises(projector.InputError, match=r"^missing\.csv: there is no such file"):
        load("missing.csv", lapse=write("lapse.csv", LAPSE))


def test_a_header_without_a_meaning_is_warned_of_once(caplog):
    table = pd.concat([life_table(plan=plan, basis="2024", lx=1) for plan in "ab"])
    load(mortality=table, lapse=write("lapse.csv", "plan,region,rate / a,all,0.1 / b,all,0.2"))
    told = [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]
    assert len(told) == 2 and "`basis`" in told[0] and "`region`" in told[1]


def test_one_workbook_holds_the_policies_and_the_basis_and_a_replay_needs_no_file(tmp_path):
    costs = pd.DataFrame(
        {"plan": ["a", "b"], "acquisition_expense": [7000, 8000], "maintenance_expense": [1, 2]}
    )
    sheets = {"policies": POLICIES, "costs": costs, "mortality": life_table()}
    with pd.ExcelWriter("basis.xlsx") as workbook:
        for name, sheet in sheets.items():
            sheet.to_excel(workbook, sheet_name=name, index=False)
    of = {name: {"file": "basis.xlsx", "sheet": name} for name in sheets}
    keys = {
        "mortality": of["mortality"],
        "acquisition_expense": of["costs"],
        "maintenance_expense": of["costs"],
    }
    projector.run(load(of["policies"], **keys), ledger="ledger.db")
    (tmp_path / "basis.xlsx").unlink()
    books = [
        {"acquisition_expense": first, "maintenance_expense": later}
        for first, later in [(7000, 1)] * 2 + [(8000, 2)] * 2
    ]
    assert list(projector.value("ledger.db", by="policy", rate=0.03)["net"]) == pytest.approx(
        apart(*books), rel=1e-13
    )


def test_a_study_gets_one_value_or_a_clear_refusal():
    run = load(maintenance_expense=write("costs.csv", "plan,value / a,1 / b,2"))
    assert run.with_policies("main", run.policies("main")[2:]).assumption("main", "maintenance_expense") == 2
    with pytest.raises(projector.InputError, match=r"goes by `plan` in costs\.csv, but this study needs one"):
        run.assumption("main", "maintenance_expense")


def test_a_nested_setting_and_a_tariff_that_follows_an_assumption_are_keyed_too():
    def savings(rows, **keys):
        run = load(rows.assign(account=1e6), product="savings", **keys)
        return nets(run.what_if({"scale": {"mortality": 2, "withdrawals.share": 0.5}}))

    table = pd.concat([life_table(1.0, plan="a"), life_table(3.0, plan="b")])
    usual = {"chance": 0.3, "limit": 1}
    shares = write("shares.csv", "plan,share,fee / a,0.2,0 / b,0.4,0.1")
    expected = [
        *savings(POLICIES[:2], withdrawals=usual | {"share": 0.2}),
        *savings(POLICIES[2:], mortality=life_table(3.0), withdrawals=usual | {"share": 0.4, "fee": 0.1}),
    ]
    assert (
        savings(POLICIES, mortality=table, withdrawals=usual | {"share": shares, "fee": shares}) == expected
    )


def test_joins_add_columns_in_turn_and_those_are_keys():
    plans = write("plans.csv", "plan;납입주기;family;premium / a;월납;p;100,5 / b;연납;q;200,5")
    families = write("families.csv", "family,from_issue_age,tier / p,0,low / q,0,low / q,50,high")
    given = {"file": POLICIES.drop(columns="premium"), "join": [plans, families]}
    run = load(given, lapse=write("lapse.csv", "tier,rate / low,0.1 / high,0.2"))
    rows = POLICIES.assign(premium=[100.5, 100.5, 200.5, 200.5], premium_every=[1, 1, 12, 12])
    assert nets(run) == [
        nets(load(rows.iloc[[at]], lapse=rate))[0] for at, rate in enumerate((0.1, 0.1, 0.2, 0.1))
    ]


def test_a_join_names_the_rows_at_fault_but_not_those_out_of_force():
    rows = POLICIES.assign(plan=["a", "old", "b", "c"], status=["active", "lapsed", "active", "active"])
    with pytest.raises(projector.InputError) as error:
        nets(load({"file": rows, "join": write("plans.csv", "plan,premium_term / a,2 / b,soon")}))
    lines = str(error.value).splitlines()
    assert lines[0].endswith("has 2 faults.") and "(see plans.csv, row 3)" in lines[1]
    assert "row 4, column `plan`: plans.csv has no row for plan = c" in lines[2]
    with pytest.raises(projector.InputError, match="shares no header"):
        nets(load({"file": rows, "join": write("other.csv", "code,premium_term / a,2")}))


@pytest.mark.parametrize(
    ("header", "words", "keys", "rates"),
    [
        ("계약상태", "유지 정상 납면 in_force", "정상,0.1 / 납입면제,0.3 / 실효,1", [0.1, 0.1, 0.3, 0.1]),
        ("계약상태", "정상 부활 정상 부활", "정상,0.1 / 부활,0.3", [0.1, 0.3, 0.1, 0.3]),
        ("납입주기", "월납 매월 연납 3개월납", "monthly,0.1 / 년납,0.2 / 분기납,0.3", [0.1, 0.1, 0.2, 0.3]),
    ],
)
def test_words_of_one_meaning_meet_unless_the_file_tells_them_apart(header, words, keys, rates):
    rows = POLICIES.assign(**{header: words.split()})
    run = load(rows, lapse=write("lapse.csv", f"{header},rate / {keys}"))
    wanted = [nets(load(rows.iloc[[at]], lapse=rate))[0] for at, rate in enumerate(rates)]
    assert nets(run) == wanted
    projector.run(run, ledger="ledger.db")
    assert projector.trail("ledger.db", "B1")["present_value"].sum() == pytest.approx(wanted[2])
