"""`study ifrs17`: the liability at transition by the fair value approach, valued from the ledger."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
import pandas as pd

from ...contracts.shapes import Share
from ...errors import InputError
from ...inputs.run_file import Run, contents_of
from ...ledger.stage import BASE
from ...notes import note
from ...tables.findings import Findings
from ...tables.numbers import Between, Vector
from ..curve_runs import doubt_scenarios, with_spread
from .capital import MONTHS, Capital, by_year, cost_of, remaining
from .charts import charts
from .runs import SHOCK, StoredRuns, store_runs
from .shocks import read_shocks

Spread = Annotated[float, Between(0, 0.05)]
Cost = Annotated[float, Between(0, 0.5)]


def ifrs17(
    run: Run,
    *,
    liquidity_premium: Annotated[Spread, "Added to the run's risk-free curve."] = 0.0,
    credit_spread: Annotated[
        Spread | None, "The insurer's own, over risk-free; else the liquidity premium."
    ] = None,
    non_performance: Annotated[Share, "The share λ of their difference that fair value takes in."] = 0.4,
    cost_of_capital: Annotated[Cost, "Yearly, for the risk adjustment."] = 0.05,
    market_cost_of_capital: Annotated[
        Cost | None, "For the risk premium of fair value, if it differs."
    ] = None,
    shocks: Annotated[
        str | None, "A TOML file of shocks and correlations, in place of Solvency II's."
    ] = None,
) -> Findings:
    """Value any run under IFRS 17 at transition, by the fair value approach.

    Gives each group's BEL, RA, fair value, CSM and liability, and the steps to it from the current reserve.
    The projections land in the ledger, and the table `sources` names the run behind each figure.
    """
    if credit_spread is not None and credit_spread < liquidity_premium:
        raise InputError("--credit-spread includes the liquidity premium, so it cannot be less. Raise it.")
    further = 0.0 if credit_spread is None else non_performance * (credit_spread - liquidity_premium)
    fair_curve = with_spread(run, liquidity_premium + further).curve
    rules, document = read_shocks(shocks)
    doubt_scenarios(run)
    stored = store_runs(run, liquidity_premium, rules, document)
    note(f"Landed in {stored.ledger}: {stored.names[BASE]} and {len(stored.names) - 1} what-ifs of it.")
    roles, curve = stored.roles, stored.curves[stored.roles.curve]

    time_value = stored.liability(BASE) - stored.liability(roles.without_scenarios)
    best_estimate = stored.liability(roles.curve) + time_value
    bel, tvog = best_estimate.sum(axis=1), time_value.sum(axis=1)
    ecf = (best_estimate * (fair_curve.discount(MONTHS) / curve.discount(MONTHS))).sum(axis=1)

    shocked = {name: stored.values(SHOCK + name) for name in roles.shocks}
    capital = Capital.of(rules, stored.values(roles.unshocked), shocked, stored.curves[roles.unshocked])
    premiums = by_year(stored.amounts(BASE, dict.fromkeys(run.products, rules.operational.premium_kinds)))
    future_bel = remaining(best_estimate, curve)
    operational = rules.operational.capital(premiums, future_bel)
    market_cost = cost_of_capital if market_cost_of_capital is None else market_cost_of_capital
    ra = cost_of(capital.by_year, cost_of_capital, run.curve)
    rp = cost_of(capital.by_year + operational, market_cost, run.curve)

    reserves = {
        name: [kind.name] for name, book in contents_of(run).books.items() if (kind := book.product.reserve)
    }
    reserve = stored.amounts(roles.curve, reserves)[:, 0]
    fcf, fair_value = bel + ra, ecf + rp
    csm = np.maximum(fair_value - fcf, 0.0)
    figures = {"reserve": reserve, "bel": bel, "tvog": tvog, "ra": ra, "fcf": fcf, "ecf": ecf, "rp": rp}
    figures |= {"fair_value": fair_value, "csm": csm, "liability": fcf + csm}

    held = {"insurance_capital": capital.by_year, "operational_capital": operational}
    risks = {f"{risk}_risk": each for risk, each in capital.risks.items()}
    tables = {
        "liability": _with_ratio(_by_group(stored, figures), len(reserves) == len(run.products)),
        "steps": _steps(stored, figures),
        "capital": _by_group(stored, risks | {name: each[:, 0] for name, each in held.items()}),
        "shocks": _by_group(stored, capital.losses),
        "sources": pd.DataFrame(_sources(stored), columns=["figure", "run", "net"]),
        "run_off": _run_off(stored, {"bel": future_bel} | held),
    }
    basis = (
        f"The liquidity premium is {liquidity_premium:.2%}, and fair value takes a further {further:.3%} for "
        f"non-performance. Capital costs {cost_of_capital:.2%} a year in RA and {market_cost:.2%} in RP."
    )
    summary = [_answer(tables["liability"].iloc[-1]), basis, *_cautions(run, stored, reserves, further)]
    return Findings(tables, summary, charts(tables))


def _with_ratio(table: pd.DataFrame, every_book_reserves: bool) -> pd.DataFrame:
    """A total that lacks some books' reserves has no ratio."""
    comparable = (table["reserve"] > 0) & (every_book_reserves | (table.index < len(table) - 1))
    return table.assign(ratio=table["liability"] / table["reserve"].where(comparable))


def _steps(stored: StoredRuns, figures: Mapping[str, Vector]) -> pd.DataFrame:
    reserve, liability = figures["reserve"], figures["liability"]
    after = {step: stored.liability(*parts).sum(axis=1) for step, parts in stored.roles.steps.items()}
    after["discount_rate"] = figures["bel"] - figures["tvog"]
    after |= {"ra_and_tvog": figures["fcf"], "csm": liability}
    moves = dict(zip(after, np.diff([reserve, *after.values()], axis=0), strict=True))
    return _by_group(stored, {"reserve": reserve, **moves, "liability": liability})


def _run_off(stored: StoredRuns, yearly: Mapping[str, Vector]) -> pd.DataFrame:
    table = pd.DataFrame({name: values.sum(axis=0) for name, values in yearly.items()})
    return table[12 * table.index < stored.totals[BASE].months].rename_axis("year").reset_index()


def _by_group(stored: StoredRuns, columns: Mapping[str, Vector]) -> pd.DataFrame:
    """With a last row for the total, if there are several groups."""
    table = pd.DataFrame(dict(columns), stored.groups)
    if len(table) > 1:
        total = pd.DataFrame(
            table.sum().to_dict(), pd.MultiIndex.from_tuples([("total", "")], names=table.index.names)
        )
        table = pd.concat([table, total])
    return table.reset_index()


def _sources(stored: StoredRuns) -> Iterator[tuple[str, str, float]]:
    roles = stored.roles
    for_tvog = set() if roles.without_scenarios == BASE else {BASE, roles.without_scenarios}
    runs = {"reserve": {roles.curve}, "bel, ecf": {BASE, roles.curve} | for_tvog, "tvog": for_tvog}
    runs |= {"ra, rp": {roles.unshocked}} | {f"shock {name}": {SHOCK + name} for name in roles.shocks}
    runs |= {f"step {step}": set(parts) for step, parts in roles.steps.items()}
    runs["step discount_rate"] = {roles.curve}
    for part, name in stored.names.items():
        figures = ", ".join(figure for figure, parts in runs.items() if part in parts)
        yield figures, name, -float(stored.liability(part).sum())


def _answer(total: "pd.Series[float]") -> str:
    against = "" if np.isnan(total["ratio"]) else f", which is {total['ratio']:.1%} of the current reserve"
    return (
        f"The liability at transition is {total['liability']:,.0f}{against}: BEL {total['bel']:,.0f}, "
        f"RA {total['ra']:,.0f} and CSM {total['csm']:,.0f}."
    )


def _cautions(
    run: Run, stored: StoredRuns, reserves: Mapping[str, list[str]], further: float
) -> Iterator[str]:
    if run.scenario_count > 1:
        error = stored.totals[BASE].table("total")["standard_error"].iloc[0]
        yield f"Over {run.scenario_count:,} scenarios, the standard error of BEL is {error:,.0f}."
    if stored.reads_rates and contents_of(run).economy.scenarios is None:
        yield "These cash flows depend on interest rates, but the run has no scenarios, so TVOG is left out."
    if stored.reads_rates and further:
        yield "In ECF only the discounting is new: flows that depend on interest rates reflect BEL's economy."
    if run.setting("horizon") is not None:
        yield f"Cash flows after the run's horizon, month {run.setting('horizon')}, are left out."
    if lacking := [f"`{book}`" for book in run.products if book not in reserves]:
        yield f"No reserve is declared for {', '.join(lacking)}, so the steps start from 0 there."
    if not stored.roles.shocks:
        yield "No shock touches these books, so RA is 0. A product marks its assumptions with `risk=`."
