import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import annuities, variable_annuities
from support.toys import Couple, run_of
from support.whole_lives import DESIGNS, book, hull_white, load

import projector
from projector import CashFlow, Measure, Rates, assumption, contract, decrement, every, scheduled
from projector.extend import risk_margin
from projector.ledger.reader import open_ledger
from projector.studies.ifrs17.balances import transition_balances
from projector.studies.registered import studied

PREMIUM, OUTGO = CashFlow("premium"), CashFlow("outgo")
HELD = Measure("held", level=True)
STEPS = ["other", "lapse", "expense", "mortality", "discount_rate", "ra_and_tvog", "csm"]


@contract(reserve=HELD, pricing_rate="rate")
class Service:
    """Takes a premium and pays for upkeep and care at the start of each of three years."""

    premium: float = 0.0
    rate: float | None = None

    upkeep: float = assumption(100.0, risk="expense", priced_as=120.0)
    care: float = assumption(0.0, risk="disability", priced_as="priced_care")
    priced_care: float = assumption(0.0, pricing=True)
    leaving: Rates = assumption(0.0, risk="lapse", priced_as=0.0)

    @scheduled(month=36)
    def expiry(self, sim):
        sim.end()

    @every(months=12)
    def year(self, sim):
        sim.post(HELD, 250.0)
        sim.post(PREMIUM, self.premium)
        sim.post(OUTGO, -self.upkeep - self.care)

    @decrement(chance=lambda self, sim: self.leaving.yearly(sim, 0), months=12, start=6, name="leaving")
    def leave(self, sim):
        pass


def service(policies=None, **keys):
    return run_of(Service, policies, options={"engine": "simpy"}, **keys)


def valued(run, **options):
    return studied("ifrs17", run, None, {"ledger": "ledger.db"} | options)


def annuity(rate, years=3):
    return sum((1 + rate) ** -year for year in range(years))


def net(name):
    return projector.value("ledger.db", run=name)["net"][0]


@pytest.mark.parametrize("run_off", ["projected", "each_year", "outgo"])
def test_every_figure_by_hand(run_off):
    options = {"liquidity_premium": 0.01, "credit_spread": 0.03, "non_performance": 0.25, "run_off": run_off}
    run = service({"policy_id": ["a"], "premium": [20]}, curve=0.03, care=200)
    row = valued(run, **options, cost_of_capital=0.06, market_cost_of_capital=0.2).table().iloc[0]

    left = np.array([annuity(0.04, years) for years in (3, 2, 1)])
    expense, disability = 10 * left, 200 * (0.35 + 0.25 * (left - 1))
    capital = np.sqrt(expense**2 + disability**2 + 2 * 0.5 * expense * disability)
    if run_off == "outgo":
        capital = capital[0] * left / left[0]
    operational = np.maximum(0.04 * 20, 0.004 * 280 * left)
    year_ends = 1.03 ** -np.arange(1.0, 4.0)
    bel, ecf = 280 * left[0], 280 * annuity(0.045)
    ra, rp = 0.06 * capital @ year_ends, 0.2 * (capital + operational) @ year_ends
    wanted = {"reserve": 250, "bel": bel, "tvog": 0, "ra": ra, "fcf": bel + ra, "ecf": ecf, "rp": rp}
    wanted |= {"fair_value": ecf + rp, "csm": ecf + rp - bel - ra, "liability": ecf + rp}
    wanted |= {"loss_component": 0, "fund": 0}
    assert dict(row.drop(["book", "group"])) == pytest.approx(wanted | {"ratio": (ecf + rp) / 250})


def test_lapse_capital_is_the_worst_shock_and_premiums_can_set_operational_capital():
    found = valued(service({"policy_id": ["a"], "premium": [200]}, leaving=0.1), netted=True)
    later = {"lapse_up": 0.85 + 0.85**2, "lapse_down": 0.95 + 0.95**2, "mass_lapse": 0.6 * (0.9 + 0.81)}
    losses = {name: 100 * (0.9 + 0.81 - years) for name, years in later.items()}
    assert dict(found.table("shocks").iloc[0][list(losses)]) == pytest.approx(losses)
    capital = found.table("capital").iloc[0]
    assert (capital["lapse_risk"], capital["operational_capital"]) == pytest.approx((losses["mass_lapse"], 8))


def test_each_step_by_hand_with_each_policy_at_its_own_pricing_rate():
    policies = {"policy_id": ["a", "b", "c"], "rate": [0.06, 0.01, None], "kind": ["x", "x", "y"]}
    steps = valued(service(policies, curve=0.03, care=50, priced_care=80, group="kind")).table("steps")
    for row, rates in zip(steps.to_dict("records"), ([0.06, 0.01], [0.03]), strict=False):
        priced, now = sum(map(annuity, rates)), len(rates) * annuity(0.03)
        moves = [200 * priced - 250 * len(rates), 0, -20 * priced, -30 * priced, 150 * (now - priced)]
        assert [row[step] for step in STEPS[:5]] == pytest.approx(moves)


def test_very_many_pricing_rates_are_rounded_to_few_runs():
    policies = {"policy_id": list(map(str, range(30))), "rate": np.linspace(0.029, 0.031, 30)}
    runs = valued(service(policies)).table("sources")["run"]
    assert {run.partition("_at_")[2] for run in runs} == {"", "0.03"}


def test_a_gain_offsets_a_loss_only_within_a_group_and_only_if_asked():
    policies = {"policy_id": ["a", "b"], "premium": [0, 200], "kind": ["onerous", "profitable"]}
    together, apart = service(policies), service(policies, group="kind")
    assert valued(together)["capital"]["lapse_risk"][0] == pytest.approx(80)
    assert valued(together, netted=True)["capital"]["lapse_risk"][0] == pytest.approx(0, abs=1e-9)
    assert list(valued(apart, netted=True)["capital"]["lapse_risk"]) == pytest.approx([0, 80, 80])


def test_own_credit_lowers_a_liability_and_leaves_an_asset_alone_and_the_balances_are_kept():
    policies = {"policy_id": ["a", "b"], "premium": [0, 200], "kind": ["001", "NA"]}
    table = valued(service(policies, curve=0.03, group="kind"), credit_spread=0.05, non_performance=1).table()
    owing, owed = table.iloc[0], table.iloc[1]
    assert (owing["ecf"], owed["ecf"]) == pytest.approx((100 * annuity(0.08), -100 * annuity(0.03)))
    assert (owing["csm"], owing["loss_component"]) == pytest.approx((0, owing["fcf"] - owing["fair_value"]))
    assert (owed["csm"], owed["loss_component"]) == pytest.approx((owed["rp"] - owed["ra"], 0))
    assert owing["loss_component"] > 0
    with open_ledger("ledger.db") as ledger:
        kept = transition_balances(ledger.run("ifrs17"))
        assert transition_balances(ledger.run("shock_expense")) is None
    columns = ["book", "group", "csm", "loss_component", "ra"]
    assert kept[columns].to_numpy().tolist() == table[columns].head(2).to_numpy().tolist()


def test_each_sensitivity_is_the_valuation_with_that_one_input_changed():
    def run(rate=0.03, ufr=0.04, leaving=0.2):
        curve = {"method": "smith_wilson", "years": [1], "rates": [rate], "ufr": ufr, "alpha": 0.5}
        return service(curve=curve, leaving=leaving)

    market = {"liquidity_premium": 0.004, "credit_spread": 0.02}
    cases = {
        "base": (run(), {}),
        "no_non_performance": (run(), {"non_performance": 0}),
        "market_cost_of_capital_up": (run(), {"market_cost_of_capital": 0.07}),
        "yields_down": (run(rate=0.025), {}),
        "yields_up": (run(rate=0.035), {}),
        "ultimate_rate_down": (run(ufr=0.037), {}),
        "lapses_down": (run(leaving=0.15), {}),
        "lapses_up": (run(leaving=0.25), {}),
    }
    table = valued(run(), **market)["sensitivities"].set_index("case").drop(columns="change")
    assert list(table.index) == list(cases)
    for case, (changed, options) in cases.items():
        wanted = valued(changed, **market, **options).table().iloc[0][table.columns]
        assert list(table.loc[case]) == pytest.approx(list(wanted), 1e-9), case


def test_whole_life_is_traced_from_each_figure_to_a_run_and_a_policy():
    policies = [{"duration": 40, "sex": "F"}, {"duration": 150, "pricing_rate": 0.05}]
    books = {name: book(*policies, **DESIGNS[name], group="sex") for name in ("low_surrender", "guaranteed")}
    found = valued(load(books, scenarios=hull_white(0.006, 6)), liquidity_premium=0.003)
    total, steps = found.table().iloc[-1], found.table("steps")

    assert list(steps[STEPS].sum(axis=1)) == pytest.approx(list(steps["liability"] - steps["reserve"]))
    assert total["bel"] == pytest.approx(-net("ifrs17"))
    assert total["tvog"] == pytest.approx(net("curve") - net("ifrs17"))
    for shock in ("mortality", "mass_lapse", "catastrophe"):
        before, after = (
            projector.value("ledger.db", run=run, by="policy") for run in ("curve", f"shock_{shock}")
        )
        assert found["shocks"][shock].iloc[-1] == pytest.approx((before["net"] - after["net"]).clip(0).sum())
    assert list(found.table("sources")["run"]) == list(projector.runs("ledger.db")["run"])
    for run in ("shock_mass_lapse", "step_lapse_at_0.05"):
        stored = projector.value("ledger.db", run=run, by="policy").iloc[-1]
        trail = projector.trail("ledger.db", "P1", run=run, book="guaranteed")
        assert trail["present_value"].sum() == pytest.approx(stored["net"])


@pytest.mark.parametrize("design", DESIGNS)
def test_on_the_pricing_basis_a_paid_up_policys_liability_is_its_reserve(design):
    run = load({"main": book({"duration": 300}, **DESIGNS[design], loadings={})})
    steps = valued(run, run_off="outgo").table("steps").iloc[0]
    assert abs(steps["other"]) < 0.003 * steps["reserve"]


def test_tvog_is_zero_at_zero_volatility_and_ra_is_the_profit_studys_risk_margin():
    run = load({"main": book({"duration": 60}, **DESIGNS["guaranteed"])}, scenarios=hull_white(0, 2))
    row = valued(run).table().iloc[0]
    assert abs(row["tvog"]) < 1e-12 * row["reserve"]
    assert row["ra"] == pytest.approx(risk_margin(run, 0.05))


def test_a_files_scenarios_are_set_against_the_curve_that_they_were_made_for():
    paths = pd.DataFrame({"month": range(40), "interest_rate": 0.03})
    run = service(top={"economy": {"curve": 0.03, "scenarios": paths}})
    row = valued(run, liquidity_premium=0.01).table().iloc[0]
    assert (row["bel"], row["tvog"]) == pytest.approx((100 * annuity(0.04), 0), abs=1e-9)


def test_a_fund_earns_the_curve_without_scenarios_and_a_reserve_is_not_needed():
    economy = {"curve": 0.03, "scenarios": {"model": "lognormal", "count": 20, "sigma": 0.05}}
    found = valued(run_of(Couple, top={"economy": economy}, options={"engine": "simpy"}))
    row = found.table().iloc[0]
    assert row["bel"] - row["tvog"] == pytest.approx(3)
    assert (row["reserve"], row["ra"]) == (0, 0) and np.isnan(row["ratio"])
    assert "No reserve is declared" in " ".join(found.summary)


def test_a_variable_annuitys_liability_is_all_that_its_holder_will_receive():
    run = variable_annuities.annuity(
        {"count": 3, "withdrawal_rate": 0.5}, engine="simpy", guarantee_fee=0.01, lapse=0.1
    )
    found, paid = valued(run), projector.project(run).value().iloc[0]
    assert found.table()["bel"][0] == pytest.approx(paid["withdrawal"] + paid["fund_paid"])
    assert (found["steps"]["reserve"][0], found["steps"]["other"][0]) == pytest.approx((3600, -paid["net"]))


def test_an_annuitys_reserve_is_its_liability_on_the_pricing_basis():
    paying = {"age": 90, "start_age": 88, "fund": 0, "annual_payment": 1000, "guaranteed_years": 5}
    rows = [{"age": 86, "start_age": 88}, paying]
    pricing, best = (
        annuities.annuity_due(each, 90, 0.075, 3) for each in (annuities.PRICING, annuities.TABLE)
    )
    run = annuities.annuities(*rows, group="policy_id", lapse=0.03)
    steps = valued(run, run_off="outgo")["steps"]
    assert list(steps["reserve"][:2]) == pytest.approx([1e6, 1000 * pricing])
    assert list(steps["other"]) + list(steps["lapse"][1:2]) == pytest.approx([0] * 4, abs=1e-6)
    assert steps["mortality"][1] == pytest.approx(1000 * (best - pricing))


def test_a_pricing_table_that_starts_too_late_for_the_steps_is_warned_of(caplog):
    late = pd.DataFrame({"age": range(98, 102), "q": [0.3, 0.3, 0.5, 1]})
    run = annuities.annuities({"age": 96, "start_age": 98}, pricing_mortality=late)
    assert valued(run, run_off="outgo")["steps"]["mortality"][0] == 0
    assert "`pricing_mortality` does not cover every policy" in caplog.text


def test_a_total_that_lacks_a_books_reserve_has_no_ratio():
    other = {"product": Couple, "policies": pd.DataFrame({"policy_id": ["c"]})}
    table = valued(service().changed({"books.other": other})).table()
    assert list(table["liability"] > 0) == [True] * 3
    assert list(table["ratio"].isna()) == [False, True, True]


def test_scenarios_that_are_not_risk_neutral_are_doubted(caplog):
    scenarios = {"model": "lognormal", "count": 50, "sigma": 0.01, "mu": 0.02}
    with caplog.at_level(logging.INFO):
        valued(service(top={"economy": {"curve": 0.03, "scenarios": scenarios}}))
    assert "do not reprice the curve" in caplog.text


def test_the_liquidity_premium_fades_after_the_liquid_terms():
    smith_wilson = {"method": "smith_wilson", "years": [1, 20], "rates": [0.02, 0.03], "ufr": 0.04}
    for curve, last_forward in ((0.03, 0.03), (smith_wilson, 0.04)):
        valued(load({"main": book()}, curve=curve), liquidity_premium=0.005, run_off="outgo")
        discount = projector.value("ledger.db", by="month")["discount"]
        assert discount[240] == pytest.approx(1.035**-20)
        assert discount[828] / discount[840] - 1 == pytest.approx(last_forward, abs=1e-4)


def test_a_run_under_a_what_if_is_valued_in_that_what_ifs_economy():
    run = service(curve=0.03).what_if([{"economy": {"curve": 0.05}}, {"scale": {"upkeep": 2}}])
    assert valued(run, liquidity_premium=0.01).table()["bel"][0] == pytest.approx(200 * annuity(0.06))


def test_a_file_replaces_the_shocks():
    Path("own.toml").write_text("[shocks.expense]\nchanges = { scale = { expense = 1.3 } }")
    capital = valued(service(care=50), shocks="own.toml").table("capital")
    assert list(capital.columns[2:]) == ["expense_risk", "insurance_capital", "operational_capital"]
    assert capital["insurance_capital"][0] == pytest.approx(90)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[shocks.expense]\nchanges = { scale = { expence = 1.3 } }", "own.toml.*expence.*expense"),
        ("[shocks.expense]\nchanges = { until_month = 3 }", "changes nothing"),
        ("[shocks.total]\nchanges = []", "no `changes`"),
        ("[shocks.book]\nchanges = { scale = { expense = 1.3 } }", "another name"),
        ("[correlations]\nmortality = { longevity = 0 }", "`mortality` and `disability` one correlation"),
        ("[operational]\npremium = 4\nliability = 0", "write 0.04"),
        (
            "".join(f"[shocks.{name}]\nchanges = {{ add = {{ expense = 1 }} }}\n" for name in "abc")
            + "[correlations]\na = { b = 0.9, c = 0.9 }\nb = { c = -0.9 }",
            "positive semi-definite",
        ),
    ],
)
def test_a_bad_file_of_shocks_is_refused_before_anything_lands(text, message):
    Path("own.toml").write_text(text)
    with pytest.raises(projector.InputError, match=message):
        valued(service(), shocks="own.toml")
    assert not Path("ledger.db").exists()


def test_a_credit_spread_below_the_liquidity_premium_is_refused():
    with pytest.raises(projector.InputError, match="cannot be less"):
        valued(service(), liquidity_premium=0.005, credit_spread=0.002)


def test_the_report_has_the_waterfall():
    projector.study("ifrs17", service(), report="report.html")
    assert "From the reserve to the IFRS 17 liability" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("design", ["fixed", "unguaranteed"])
def test_a_new_curve_says_so_where_the_flows_depend_on_rates(design, caplog):
    def run(curve):
        return load({"main": book(**DESIGNS[design])}, curve=curve)

    projector.run(run(0.03), ledger="ledger.db")
    with caplog.at_level(logging.INFO):
        revalued = projector.value("ledger.db", rate=0.04)["net"][0]
    as_projected = revalued == pytest.approx(projector.project(run(0.04)).value()["net"][0])
    assert as_projected == (design == "fixed") == ("original economy" not in caplog.text)
