import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import pensions
from support.small_examples import example_folder, small
from support.toys import Couple, run_of

import projector
from projector import InputError, Measure, Share, assumption, contract, decrement, every
from projector.assumptions.behaviour import experience
from projector.plugins import registered
from projector.studies.registered import studied

IN_FORCE, DEATHS, MOVES = Measure("in_force", level=True), Measure("deaths"), Measure("moves")
DYING, LAPSING = 1 - 0.99 ** (1 / 12), 1 - np.array([0.8, 0.9]) ** (1 / 12)
POLICIES = {
    "policy_id": ["stays", "lapses", "dies", "expires", "comes"],
    "sex": "M",
    "issue_age": [39, 39, 50, 50, 39],
    "duration": [6, 6, 24, 21, -20],
    "term": [10, 10, 10, 2, 10],
    "sum_assured": 1.0,
    "premium": 1.0,
}
EXITS = pd.DataFrame(
    {"증권번호": ["lapses", "dies"], "사유": ["해약", "사망"], "소멸일자": ["2026-08-31", "2026-02-01"]}
)


def term(policies=POLICIES, lapse=(0.2, 0.1), **keys):
    mortality = pd.DataFrame({"age": range(90), "q": 0.01})
    return run_of("term", policies, mortality=mortality, lapse=lapse, **keys)


def study(run, **options):
    return studied("experience", run, None, options)


def test_a_file_of_exits_against_a_count_by_hand():
    found = study(term(), exits=EXITS, months=24, age_band=1)
    months = {(39, 0): 6 + 6 + 4, (40, 1): 12 + 2, (41, 2): 6, (51, 1): 3, (52, 2): 2}
    table = found.table().set_index(["cause", "age", "policy_year"])
    assert (12 * table.exposure["lapse"]).to_dict() == pytest.approx(months)
    assert table.expected["death"].to_dict() == pytest.approx({key: DYING * n for key, n in months.items()})
    lapses = {key: (1 - DYING) * LAPSING[min(key[1], 1)] * n for key, n in months.items()}
    assert table.expected["lapse"].to_dict() == pytest.approx(lapses)
    assert table.actual[table.actual > 0].to_dict() == {("death", 52, 2): 1, ("lapse", 40, 1): 1}
    total = found.table("total").iloc[0]
    assert total.ratio == pytest.approx(1 / (41 * DYING))
    assert total.standard_error == pytest.approx(np.sqrt((1 - DYING) / (41 * DYING)))
    assert found.table("exits")[["months", "exit"]].to_numpy().tolist() == [
        [24, "in_force"],
        [8, "lapse"],
        [2, "death"],
        [3, "other"],
        [4, "in_force"],
    ]


def test_part_of_a_row_may_leave():
    policies = pd.DataFrame(POLICIES).head(1).assign(count=100).to_dict("list")
    exits = pd.DataFrame(
        {"policy_id": "stays", "exit": ["lapse", "other"], "exit_month": [0, 1], "count": [30, 20]}
    )
    found = study(term(policies), exits=exits, months=3)
    assert found.table("total").expected[0] == pytest.approx((100 + 70 + 50) * DYING)
    assert found.table("exits")["count"].tolist() == [30, 20, 50]


@contract
class Yearly:
    """Takes each year's exits at its end."""

    age: int = 70
    moving: Share = assumption(0.0)

    @decrement(chance=lambda self, sim: 0.1 * sim.month / 12, months=12, start=12)
    def death(self, sim):
        sim.post(DEATHS, 1.0)

    @decrement(chance=lambda self, sim: self.moving, months=12, start=12)
    def move(self, sim):
        sim.post(MOVES, 1.0)

    @every(months=12)
    def census(self, sim):
        sim.post(IN_FORCE, 1.0)


def test_exits_taken_at_a_years_end_belong_to_that_year():
    exits = pd.DataFrame(
        {"policy_id": ["a", "b"], "exit": ["death", "move"], "exit_date": ["2026-03-05", "2027-01-01"]}
    )
    run = run_of(Yearly, {"policy_id": list("abc")}, moving=0.5)
    table = study(run, exits=exits, months=24, causes=["moves"], age_band=1).table("by_age")
    assert table[["cause", "age", "actual"]].to_numpy().tolist() == [
        ["death", 70, 1],
        ["death", 71, 0],
        ["move", 70, 0],
        ["move", 71, 1],
    ]
    assert table.expected.tolist() == pytest.approx([3 * 0.1, 2 * 0.2, 3 * 0.9 * 0.5, 2 * 0.8 * 0.5])


@pytest.mark.parametrize("product", sorted(registered("examples")))
def test_every_products_sampled_lives_meet_its_own_assumptions(product):
    run = projector.load(f"{example_folder(product).name}/run.toml")
    book = next(iter(run.products))
    run = run.with_policies(book, run.policies(book).head(100))
    total = study(run.changed({"replications": -(-120 // run.scenario_count)}), months=36).table("total")
    assert total.actual.sum() > 50
    assert (np.abs(total.ratio - 1) < 3.5 * total.standard_error).all()


def book(size, **keys):
    draw = np.random.default_rng(1)
    policies = {"policy_id": np.arange(size), "성별": draw.choice(["남", "여"], size)}
    policies |= {
        "issue_age": draw.integers(25, 60, size),
        "duration": draw.integers(-12, 120, size),
        "term": 10,
    }
    policies |= {"sum_assured": 1e7 * draw.integers(1, 20, size), "premium": 1.0}
    return term(policies | {"channel": draw.choice(["agent", "bank", "online"], size)}, **keys)


def test_a_what_if_shows_in_the_sampled_lives_and_the_exits_read_back_as_they_are(monkeypatch):
    run = book(1500, top={"what_ifs": {"run": {"scale": {"lapse": 2}, "where": {"성별": "F"}}}})
    found = study(run, what_if="run", months=30)
    assert "within" in found.summary[0] and "beyond" in found.summary[1]
    found.table("exits").to_csv("exits.csv", index=False)
    pd.testing.assert_frame_equal(study(run, exits="exits.csv", months=30).table(), found.table())
    monkeypatch.setattr(experience, "_POLICY_MONTHS_AT_ONCE", 30 * 700)
    pd.testing.assert_frame_equal(study(run, what_if="run", months=30).table(), found.table())


def test_the_loop_closes():
    truth = {"constant": 2.0, "issue_age": -0.03, "sex=F": 0.4, "channel=bank": -0.5, "channel=online": 0.7}
    truth["log(sum_assured)"] = -0.15
    run = book(4000, lapse={"by_policy": {"fit": {"model": "logit", "coefficients": truth}}})
    study(run.changed({"replications": 3}), months=48).table("exits").to_csv("exits.csv", index=False)
    options = {"outcome": "exit=lapse", "terms": ["issue_age", "sex", "channel", "log(sum_assured)"]}
    table = projector.fit("logit", "exits.csv", months="months", save="lapse.toml", **options).set_index(
        "term"
    )
    assert (np.abs(table.coefficient - pd.Series(truth)) < 2.5 * table.standard_error).all()
    assert (table.standard_error < pd.Series(truth).abs() / 4).all()
    assert tomllib.loads(Path("lapse.toml").read_text("utf-8"))["levels"]["sex"] == ["M", "F"]
    refitted = run.changed({"books.main.lapse.by_policy.fit": "lapse.toml"})
    before, after = (projector.project(each).value("policy")["lapses"] for each in (run, refitted))
    assert after.sum() == pytest.approx(before.sum(), rel=0.02) and np.corrcoef(before, after)[0, 1] > 0.995


def test_several_books_land_in_a_ledger_and_a_report(command):
    projector.init("whole_life", ".")
    words = ["--months", 12, "--ledger", "study.db", "--report", "study.html", "--table", "total"]
    done = command("study", "experience", "run.toml", *words, "--format", "csv")
    assert done.stdout.startswith("book,cause,exposure,actual,expected,ratio,standard_error\nfixed,death,")
    assert len(projector.runs("study.db")) == 2
    assert Path("study.html").read_text("utf-8").count("<svg") == 4


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"증권번호": ["lapses", "nobody"]}, {}, "row 3.*no policy `nobody`"),
        ({"증권번호": "dies"}, {}, "row 3.*give each exit once"),
        ({"증권번호": ["expires", "dies"]}, {}, "row 2.*not in force then"),
        ({"사유": ["해약", "vanished"]}, {}, "row 3.*`vanished` is not one of death, lapse"),
        ({"사유": ["해약", ""]}, {}, "row 3.*give the cause"),
        ({"소멸일자": ["2025-06-30", "2026-02-01"]}, {}, "row 2.*before the valuation date"),
        ({"소멸일자": ["2026-02-01", ""]}, {}, "row 3.*blank"),
        ({}, {"what_if": "any"}, "Leave one out"),
        ({}, {"causes": ["buybacks"]}, "no product of the run has a measure `buybacks`"),
        ({}, {"causes": ["in_force"]}, "do not all count exits"),
    ],
)
def test_bad_exits_are_refused(columns, options, words):
    with pytest.raises(InputError, match=words):
        study(term(), exits=EXITS.assign(**columns), **options)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "posts the measure `deaths` or `lapses`"),
        ({"offer": {"month": 0, "share": 1, "budget": 1}}, "into a what-if"),
    ],
)
def test_a_run_that_cannot_be_studied_says_why(keys, words):
    with pytest.raises(InputError, match=words):
        study(run_of(Couple, **keys))


def dated_term(issued, **keys):
    policies = {
        "policy_id": np.arange(len(issued)),
        "sex": "M",
        "issue_age": 40,
        "term": 10,
        "계약일": issued,
    }
    return term(policies | {"sum_assured": 1.0, "premium": 1.0}, (0.05, 0.5), **keys)


def test_exits_fall_in_the_policy_year_and_age_of_their_own_date_and_exposure_goes_by_days():
    exits = pd.DataFrame({"id": [0, 1], "exit": ["lapse", "death"], "date": ["2026-06-28", "2026-06-20"]})
    found = study(dated_term(["2025-06-01"] * 2), exits=exits, months=12, age_band=1)
    table = found.table().set_index(["cause", "age", "policy_year"])
    assert table.actual[table.actual > 0].to_dict() == {("death", 41, 1): 1, ("lapse", 41, 1): 1}
    months = {(40, 0): 2 * (5 + 1 / 31), (41, 1): (27 + 19) / 30}
    assert (12 * table.exposure["lapse"]).to_dict() == pytest.approx(months)
    forces = -np.log([0.99 * 0.95, 0.99 * 0.5])
    assert list(table.expected.groupby("age").sum()) == pytest.approx(
        forces * table.exposure["lapse"].to_numpy()
    )
    assert list(found.table("exits")["exit_month"]) == [5, 5]


@pytest.mark.parametrize(("days", "year"), [(-1, 0), (0, 1), (5, 1)])
def test_an_exit_beside_an_anniversary_is_on_its_own_side_whatever_the_day_of_issue(days, year):
    issued = pd.date_range("2025-01-03", "2025-12-20", freq="5D")
    left = issued + pd.DateOffset(years=1) + pd.Timedelta(days=days)
    exits = pd.DataFrame({"id": range(len(issued)), "exit": "lapse", "date": left.astype(str)})
    table = study(dated_term(issued.astype(str)), exits=exits, months=12).table("by_policy_year")
    lapses = table[table.cause == "lapse"].set_index("policy_year")
    assert lapses.actual[year] == len(issued)
    assert lapses.exposure.sum() == pytest.approx(
        sum((left - pd.Timestamp("2025-12-31")).days) / 365, rel=0.01
    )


@pytest.mark.parametrize("columns", [{}, {"hire_date": "2022-05-25"}], ids=["service", "hire date"])
def test_members_whose_exits_follow_the_basis_show_a_ratio_of_1(columns):
    run = pensions.load(pensions.staff((40, 3.6), count=1e4, **columns), mortality=pensions.by_age(0.0))
    dates = pd.date_range("2026-01-15", periods=36, freq="30D") + pd.Timedelta(days=3)
    leaving = np.repeat(1e4 * 0.15 * 0.85 ** np.arange(3) / 12, 12)
    exits = pd.DataFrame({"id": 0, "exit": "turnover", "date": dates.astype(str), "count": leaving})
    found = study(run, exits=exits, months=36, age_band=1)
    assert list(found.table("by_age").dropna().ratio) == pytest.approx([1, 1, 1])


def test_a_members_exit_has_the_age_and_the_service_of_its_own_date():
    member = {"birth_date": "1985-03-10", "hire_date": "2022-03-20", "policy_id": list("abc")}
    staff = pd.DataFrame(member).assign(sex="M", monthly_wage=1.0)
    exits = pd.DataFrame(
        {"id": list("abc"), "exit": "lapse", "date": ["2026-03-09", "2026-03-15", "2026-03-25"]}
    )
    table = study(pensions.load(staff, age_basis="last_birthday"), exits=exits, months=12, age_band=1).table()
    assert table[table.actual > 0][["age", "policy_year"]].to_numpy().tolist() == [[40, 3], [41, 3], [41, 4]]


def test_a_health_policy_that_stayed_is_exposed_though_the_product_prices_it_out():
    run = small("health", policies=4, engine="simpy")
    book = next(iter(run.products))
    policies = run.policies(book).assign(income=1.0, duration=18, count=1.0)
    run = run.with_policies(book, policies).changed({f"books.{book}.affordable_share": 0.1})
    exits = pd.DataFrame({"id": policies["policy_id"][:1], "exit": "lapse", "exit_month": 29})
    total, unforced = (
        study(each, exits=exits, months=36).table("total").set_index("cause")
        for each in (run, run.changed({f"books.{book}.affordable_share": None}))
    )
    assert list(total.exposure) == pytest.approx([3 * 3 + 2.5] * 2)
    assert total.expected["death"] == pytest.approx(unforced.expected["death"], rel=0.04)
    assert total.expected["lapse"] > 4 > unforced.expected["lapse"]


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        (["pol_num", "status", "term_date"], {}),
        (["a", "b", "c"], {"policy_id": "a", "exit": "b", "exit_date": "c"}),
    ],
)
def test_a_census_is_read_under_its_own_headers(headers, columns):
    rows = [("stays", "Active", ""), ("dies", "Death", "2026-03-10"), ("lapses", "Surrender", "2026-08-20")]
    exits = {"file": pd.DataFrame(rows, columns=headers), "columns": columns}
    assert list(study(term(), exits=exits, months=12).table("total").actual) == [1, 1]
