"""Premium modes, terms, statuses and true dates, in the products that take premiums."""

import datetime
import random

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta
from support import whole_lives
from support.small_examples import small

import projector

TODAY = datetime.date(2025, 12, 31)
MODES = {1: "월납", 3: "3개월납", 6: "half-yearly", 12: "연납", 0: "일시납"}


def project(book, today=TODAY, curve=0.03, engine="simpy", **settings):
    run = {"valuation_date": today.isoformat(), "economy": {"curve": curve}, "books": {"main": book}}
    return projector.project(projector.load(run | settings, engine=engine))


def life_table(rate):
    rates = [rate] * 100 + [1.0]
    pd.DataFrame({"age": range(101), "male": rates, "female": rates}).to_csv("table.csv", index=False)
    return "table.csv"


def whole_life(*policies, **keys):
    rows = whole_lives.book(*policies, **keys)
    if "issue_date" in rows["policies"]:
        del rows["policies"]["duration"]
    return project(rows)


def term_book(*policies, **keys):
    usual = {"sex": "M", "issue_age": 40, "sum_assured": 1e8, "premium": 90_000}
    rows = [{"policy_id": f"P{at}"} | usual | each for at, each in enumerate(policies)]
    return {"product": "term", "policies": pd.DataFrame(rows), "mortality": "soa:2749"} | keys


def health_book(*policies, premiums="level", **keys):
    usual = {"sex": "F", "issue_age": 50, "income": 3e6}
    rows = [{"policy_id": f"P{at}"} | usual | each for at, each in enumerate(policies)]
    pd.DataFrame({"age": range(101), "cost": 5e5 * 1.03 ** np.arange(101)}).to_csv("claims.csv", index=False)
    book = {"product": "health", "policies": pd.DataFrame(rows), "claims": "claims.csv"}
    return book | {"mortality": life_table(0.01), "premiums": premiums, "pricing_rate": 0.03} | keys


def motor_book(*policies, **keys):
    usual = {"foreign": False, "repair_index": 1.0, "collision_premium": 0, "property_premium": 1200}
    rows = [{"policy_id": f"P{at}"} | usual | each for at, each in enumerate(policies)]
    book = {"product": "motor", "policies": pd.DataFrame(rows), "collision_frequency": 0.0}
    book |= {"collision_cost": 0, "property_frequency": 0.1, "property_cost": 6000}
    return book | keys


def protection_book(*policies, **keys):
    book = term_book(*policies, product="protection", **keys)
    del book["policies"]["premium"], book["policies"]["sum_assured"]
    rows = book["policies"][["policy_id"]].assign(benefit="life", amount=1e7, 연납보험료=120_000)
    return book | {"coverages": {"file": rows, "incidence": life_table(0.0)}}


def disability_book(*policies, **keys):
    rows = (each | {"income": 1e6} for each in policies)
    return term_book(*rows, product="disability_income", incidence={"gompertz": {"b": 0, "c": 0.1}}, **keys)


def savings_book(*policies, **keys):
    return term_book(*(each | {"account": 1e8} for each in policies), product="savings", **keys)


BOOKS = {
    "term": term_book,
    "whole_life": whole_lives.book,
    "health": health_book,
    "motor": motor_book,
    "protection": protection_book,
    "disability_income": disability_book,
    "savings": savings_book,
}


def liabilities(projection):
    return (-projection.value("policy")["net"]).tolist()


# The figures in the next four tests come from separate loops over exact dates.


def test_whole_life_issued_in_the_middle_of_a_month():
    found = liabilities(whole_life({"issue_date": "2020-06-15"}, {"issue_date": "2025-12-15"}))
    assert found == pytest.approx([7_107_467, -4_112_363], rel=0.015)


def test_whole_life_paid_yearly():
    found = liabilities(whole_life({"duration": 60, "premium": 2_960_000, "납입주기": "연납"}))
    assert found == pytest.approx([5_326_999], abs=1)


def test_the_reserve_of_a_paid_up_policy():
    months = whole_life({"duration": 120, "계약상태": "감액완납"}).value("month")
    assert months["reserve"][0] == pytest.approx(45_366_127, abs=1)
    assert not months["premium"].any()


def test_term_whose_premiums_have_ended():
    book = term_book({"term": 40, "납입기간": "20년납", "duration": 240}, lapse=0.02)
    assert liabilities(project(book)) == pytest.approx([18_289_041], abs=1)


@pytest.mark.parametrize("product", ["term", "whole_life", "health"])
def test_the_cost_of_a_past_issue_is_not_paid_again(product):
    dates = [{"issue_date": each, "term": 60} for each in ("2025-12-01", "2025-12-30", "2025-12-31")]
    if product == "whole_life":
        book = whole_lives.book(*dates, maintenance_ratio=0)
        del book["policies"]["duration"]
    else:
        book = BOOKS[product](*dates, acquisition_expense=300)
        book["policies"]["term"] = 10
    costs = project(book, horizon=1).value("policy")["expense"]
    assert list(costs < 0) == [False, False, True]


def due_dates(issued, every, years, today):
    """The instalments from `today` on. Between two month ends, every due date is a month end."""
    at_month_ends = all((each + datetime.timedelta(1)).day == 1 for each in (issued, today))
    months = range(0, 12 * years, every) if every else [0]
    dates = [issued + relativedelta(months=each, day=31 if at_month_ends else None) for each in months]
    return [each for each in dates if each >= today]


def month_of(date, today):
    day = 31 if (today + datetime.timedelta(1)).day == 1 else None
    return next(month for month in range(999) if date < today + relativedelta(months=month + 1, day=day))


@pytest.mark.parametrize("today", [TODAY, datetime.date(2026, 6, 30), datetime.date(2024, 2, 15)])
@pytest.mark.parametrize("product", BOOKS)
def test_instalments_are_those_of_a_real_calendar(product, today):
    draw, rows, wanted = random.Random(f"{product}{today}"), [], {}
    for at in range(25):
        issued = today - datetime.timedelta(draw.choice([draw.randrange(40), draw.randrange(1400)]))
        issued += relativedelta(day=31) if at % 5 == 0 and issued.year < today.year else relativedelta()
        every, years = draw.choice(list(MODES)), draw.randint(1, 4)
        every = every or (12 if product == "protection" else 0)  # its riders state a yearly premium
        row = {"issue_date": issued.isoformat(), "납입주기": MODES[every], "name": f"P{at}"}
        if product == "motor":  # renewed once, on the next anniversary
            every = every or 12
            years = 1 + max(9 - len(due_dates(issued, 12, 9, today)), 1)
        else:
            row |= {"issue_age": 50, "납입기간": draw.choice([f"{years}년납", f"{50 + years}세납"])}
            row |= {} if product == "whole_life" else {"보험기간": "55세만기"}
        rows.append(row)
        wanted[f"P{at}"] = due_dates(issued, every, years, today)
    book = BOOKS[product](*rows, group="name", **({"renewals": 1} if product == "motor" else {}))
    book["policies"] = book["policies"].drop(columns=["duration", "premium_term"], errors="ignore")
    flows = project(book, today, horizon=50).flows()
    for name, dates in wanted.items():
        found = flows.loc[(flows["group"] == name) & (flows["premium"] > 0), "month"].tolist()
        months = [month_of(each, today) for each in dates]
        assert len(found) == len(months), name
        # Only a day that a short month lacks can fall in the month beside its own.
        assert np.allclose(found, months, atol=1 if dates and dates[0].day >= 28 else 0), name


def test_a_riders_yearly_premium_is_paid_in_its_policys_instalments():
    rows = [{"term": 1, "duration": 0, "premium_every": every} for every in (1, 3, 12)]
    months = project(protection_book(*rows, group="policy_id"), horizon=0).flows()
    assert months["premium"].tolist() == [10_000, 30_000, 120_000]


@pytest.mark.parametrize(
    ("product", "net"),
    [
        ("term", 1205778.058722143),
        ("whole_life", -185686202.40324536),
        ("health", 13472458.838082999),
        ("motor", -436254.06206441903),
    ],
)
def test_a_tidy_book_has_the_value_that_version_1_0_gave(product, net):
    found = projector.project(small(product, policies=3, engine="simpy")).value()["net"][0]
    assert found == pytest.approx(net, rel=1e-12)


def test_cover_ends_on_its_own_day(engine):
    ends = ["2026-01-15", "2026-06-10", "2026-12-31", "2026-03-20"]
    rows = [{"issue_date": "2016" + each[4:], "만기일": each} for each in ends]
    rows[3]["issue_date"] = "2020-09-20"  # its maturity is not an anniversary
    book = term_book(*rows, mortality=life_table(0.05))
    deaths = project(book, engine=engine).value("policy")["deaths"]
    years = [(datetime.date.fromisoformat(each) - TODAY).days / 365 for each in ends]
    assert deaths.tolist() == pytest.approx([1 - 0.95**each for each in years], abs=0.05 * 2 / 365)


def test_term_cover_for_life_pays_every_claim():
    book = term_book({"term": "종신", "납입기간": "전기납", "duration": 0}, mortality=life_table(0.05))
    assert project(book, curve=0.0).value()["claim"][0] == pytest.approx(-1e8)


@pytest.mark.parametrize("design", whole_lives.DESIGNS)
def test_a_waived_policy_grows_as_if_it_were_paid(design):
    paid, waived = (
        whole_life({"duration": 100, "premium_every": 3, "status": status}, **whole_lives.DESIGNS[design])
        for status in ("정상", "납입면제")
    )
    for kind in ("reserve", "claim", "surrender"):
        assert waived.value("month")[kind].tolist() == paid.value("month")[kind].tolist()
    assert waived.value()["premium"][0] == 0 < paid.value()["premium"][0]


def test_every_mode_of_whole_life_pays_for_the_same_benefits():
    rows = [{"premium_every": every} for every in MODES] + [{"premium_term": "종신납", "premium_every": 1}]
    keys = {"mortality": whole_lives.BOOK["pricing_mortality"], "lapse": 0.0, "loadings": {}}
    found = project(whole_lives.book(*rows, **keys), curve=0.025).value("policy")
    # The tariff's deaths fall at mid-year, and the projection's at the start of each month.
    assert (found["premium"] / -found["claim"]).tolist() == pytest.approx([1.0] * 6, abs=0.002)


@pytest.mark.parametrize("every", [12, 0])
def test_a_premium_paid_ahead_is_held_in_the_reserve(every):
    keys = {"mortality": whole_lives.BOOK["pricing_mortality"], "lapse": 0.0, "loadings": {}}
    opening, later = (
        project(whole_lives.book({"premium_every": every, "duration": duration}, **keys), curve=0.025)
        for duration in (0, 27)
    )
    assert opening.value("month")["reserve"][0] == pytest.approx(0, abs=1e-6)
    assert later.value("month")["reserve"][0] == pytest.approx(-later.value()["net"][0], rel=0.01)


@pytest.mark.parametrize(
    "terms",
    [{"premium_every": 12}, {"premium_every": 0}, {"premium_term": 5}, {"status": "paid_up"}],
    ids=str,
)
def test_a_level_health_reserve_is_the_liability_on_its_own_basis(terms):
    projection = project(health_book({"duration": 27, "보험기간": "70세만기"} | terms))
    assert projection.value("month")["reserve"][0] == pytest.approx(-projection.value()["net"][0], rel=1e-9)
    assert len(projection.value("month").query("in_force > 0")) == 12 * 20 - 27


def test_a_waived_health_policy_is_not_priced_out():
    rows = [{"duration": 6, "term": 3, "status": status} for status in ("active", "waived")]
    found = project(health_book(*rows, premiums="rising", affordable_share=0.001)).value("policy")
    assert list(found["priced_out"] > 0) == [True, False]


def test_motor_earns_what_it_holds_and_what_it_collects():
    rows = [("월납", "정상"), ("6개월납", "정상"), ("일시납", "정상"), ("월납", "완납")]
    for mode, status in rows:
        book = motor_book({"issue_date": "2024-03-16", "납입주기": mode, "계약상태": status}, renewals=1)
        months = project(book, curve=0.0).value("month")
        earned = months["property_earned"].sum()
        assert earned == pytest.approx(100 * (14 + 16 / 31))
        assert months["reserve"][0] + months["premium"].sum() == pytest.approx(earned)
        assert months["claims"][14] == pytest.approx(months["claims"][2] * 16 / 31)  # in the same season


@pytest.mark.parametrize(
    ("book", "row", "message"),
    [
        (whole_lives.book, {"보험기간": "20년"}, "`보험기간`: cover ends at age 60"),
        (health_book, {"duration": 30, "보험기간": "1년"}, "period of one renewal"),
        (motor_book, {"duration": 3, "보험기간": "3년"}, "renewed on each anniversary"),
        (motor_book, {"duration": 3, "계약상태": "납입면제"}, "cannot value a policy that is waived"),
        (
            lambda row: health_book(row, premiums="rising"),
            {"duration": 3, "납입기간": "10년납"},
            "`납입기간`: a rising premium pays for one year at a time",
        ),
    ],
)
def test_a_term_that_the_product_cannot_honour_makes_a_bad_row(book, row, message):
    with pytest.raises(projector.InputError, match=message):
        project(book(row))


@pytest.mark.parametrize("product", ["term", "whole_life", "health", "motor"])
def test_the_runners_agree_on_an_extract(product):
    statuses = ["정상", "납입완료"] + ["납입면제"] * (product != "motor")
    rows = [
        {"issue_date": issued, "납입주기": mode, "계약상태": status}
        | ({"term": 6} if product in ("term", "health") else {})
        for issued in ("2020-01-15", "2024-09-03")
        for mode in MODES.values()
        for status in statuses
    ]
    book = BOOKS[product](*rows, **({"renewals": 1} if product == "motor" else {}))
    book["policies"] = book["policies"].drop(columns="duration", errors="ignore")
    simpy, compiled = (
        project(book, engine=each, horizon=80).value("policy") for each in ("simpy", "compiled")
    )
    pd.testing.assert_frame_equal(simpy, compiled, rtol=1e-10)
