"""`study ifrs17`: the liability at transition by the fair value approach."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
import tomli_w

from ...contracts.shapes import Share
from ...errors import InputError
from ...inputs.run_file import Run, contents_of
from ...ledger.reader import open_ledger
from ...ledger.stage import BASE
from ...notes import collected, log, note
from ...tables.findings import Findings
from ...tables.numbers import Between, Vector
from ..curve_runs import doubt_scenarios
from ..running import ledger_of, stage_for
from . import sensitivities as cases
from .balances import BALANCES, SHOCKS
from .boundary import left_out, within_boundary
from .capital import Capital, Method, RunOff
from .charts import charts
from .runs import Projected, Roles
from .shocks import read_shocks
from .steps import StepRuns, step_runs
from .valuation import Market, Valuation

Spread = Annotated[float, Between(0, 0.05)]
Cost = Annotated[float, Between(0, 0.5)]
_SHOCK = "shock_"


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
    run_off: Annotated[
        RunOff,
        "Later years' capital: projected under each shock; shocked in each year, which is slow; "
        "or today's, in step with the outgo.",
    ] = "projected",
    netted: Annotated[bool, "Let the policies that gain from a shock offset their group's losses."] = False,
    sensitivities: Annotated[bool, "Give their table, which values the run up to five more times."] = True,
) -> Findings:
    """Value any run under IFRS 17 at transition, by the fair value approach.

    Gives each group's BEL, RA, fair value, CSM and liability, and the steps to it from the current reserve.
    The projections land in the ledger, and the table `sources` names the run behind each figure.
    """
    if credit_spread is not None and credit_spread < liquidity_premium:
        raise InputError("--credit-spread includes the liquidity premium, so it cannot be less. Raise it.")
    market = Market(
        liquidity_premium=liquidity_premium,
        default_spread=0.0 if credit_spread is None else credit_spread - liquidity_premium,
        non_performance=non_performance,
        cost_of_capital=cost_of_capital,
        market_cost_of_capital=cost_of_capital if market_cost_of_capital is None else market_cost_of_capital,
    )
    rules, document = read_shocks(shocks)
    method, counted = Method(rules, run_off, netted), within_boundary(run)
    roles = Roles.of(counted, liquidity_premium)
    with collected(contents_of(roles.runs[BASE]).warnings):
        doubt_scenarios(counted)
        capital = Capital.of(roles.runs[roles.unshocked], method)
        steps = step_runs(roles.runs[roles.curve], roles.curve)
        _doubt_shocks(counted, method, shocks, document)
    shocked = rules.applied(roles.runs[roles.unshocked], capital.events_met)
    runs = roles.runs | {_SHOCK + name: each for name, each in shocked.items()} | steps.runs
    with stage_for(run, "ifrs17") as stage:
        valuation = Valuation(counted, method, roles, capital, Projected.of(runs, stage))
        figures = valuation.figures(market)
        balances = {name: figures[name] for name in ("csm", "loss_component", "ra")}
        kept = pd.DataFrame(balances, valuation.projected.groups).assign(cost_of_capital=cost_of_capital)
        stage.parts[BASE].keep_file(BALANCES, kept.to_csv(lineterminator="\n").encode())
        stage.parts[BASE].keep_file(SHOCKS, tomli_w.dumps(document).encode())
    log.info("Stored in %s: %s and %s what-ifs of it.", ledger_of(run), stage.names[BASE], len(runs) - 1)

    tables = _tables(valuation, figures, steps, stage.names)
    summary = [
        _answer(tables["liability"].iloc[-1]),
        f"The liquidity premium is {liquidity_premium:.2%}, and fair value takes a further "
        f"{market.further_spread:.3%} for non-performance. Capital costs {cost_of_capital:.2%} a year in RA "
        f"and {market.market_cost_of_capital:.2%} in RP.",
        *left_out(run),
        *_cautions(valuation, market, stage.names[BASE]),
    ]
    later = {"sensitivities": partial(cases.sensitivities, valuation, market)} if sensitivities else {}
    amounts = [f"{name}.*" for name in (*tables, *later) if name != "run_off"]
    amounts += [f"run_off.{name}" for name in tables["run_off"] if name != "year"]
    return Findings(
        {**tables, **later}, summary, charts(tables, capital), amounts=amounts, shares=["liability.ratio"]
    )


def _doubt_shocks(run: Run, method: Method, file: str | None, document: Mapping[str, Any]) -> None:
    """The default shocks are for any product, so some always miss. A user's own are meant to strike."""
    defaults, touching = read_shocks()[1]["shocks"], method.shocks.touching(run)
    for name, shock in document["shocks"].items():
        if name not in touching and shock != defaults.get(name):
            note(f"{file}: the shock `{name}` touches no book. Check the risks that it names, or remove it.")
    for book in run.products:
        if not method.shocks.touching(run.only(book)):
            note(f"No shock touches book `{book}`, so its RA is 0. Mark its assumptions with `risk=`.")


def _tables(
    valuation: Valuation, figures: Mapping[str, Vector], steps: StepRuns, names: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    projected, capital, yearly = valuation.projected, valuation.capital, valuation.yearly()
    risks = {f"{risk}_risk": each for risk, each in capital.risks.items()}
    held = {name: each[:, 0] for name, each in yearly.items() if name != "bel"}
    run_off = pd.DataFrame({name: values.sum(axis=0) for name, values in yearly.items()})
    run_off = run_off[12 * run_off.index <= projected.values[BASE]["month"].max()]
    every_book_reserves = len(valuation.reserves) == len(valuation.run.products)
    return {
        "liability": _with_ratio(projected.by_group(figures), every_book_reserves),
        "steps": _steps(projected, steps, figures),
        "capital": projected.by_group(risks | held),
        "shocks": projected.by_group(capital.losses),
        "sources": pd.DataFrame(_sources(valuation, steps, names), columns=["figure", "run", "net"]),
        "run_off": run_off.rename_axis("year").reset_index(),
    }


def _with_ratio(table: pd.DataFrame, every_book_reserves: bool) -> pd.DataFrame:
    """A total that lacks some books' reserves has no ratio."""
    comparable = (table["reserve"] > 0) & (every_book_reserves | (table.index < len(table) - 1))
    ratio = table["liability"] / table["reserve"].where(comparable)
    table.insert(list(table.columns).index("liability") + 1, "ratio", ratio)
    return table


def _steps(projected: Projected, steps: StepRuns, figures: Mapping[str, Vector]) -> pd.DataFrame:
    reserve, liability = figures["reserve"], figures["liability"]
    after = {
        step: projected.liability(*runs).sum(axis=1) + figures["fund"] for step, runs in steps.after.items()
    }
    after["discount_rate"] = figures["bel"] - figures["tvog"]
    after |= {"ra_and_tvog": figures["fcf"], "csm": liability}
    moves = dict(zip(after, np.diff([reserve, *after.values()], axis=0), strict=True))
    return projected.by_group({"reserve": reserve, **moves, "liability": liability})


def _sources(
    valuation: Valuation, steps: StepRuns, names: Mapping[str, str]
) -> Iterator[tuple[str, str, float]]:
    roles = valuation.roles
    for_tvog = set() if roles.without_scenarios == BASE else {BASE, roles.without_scenarios}
    runs = {"reserve": {roles.curve}, "bel, ecf": {BASE, roles.curve} | for_tvog, "tvog": for_tvog}
    runs |= {"ra, rp": {roles.unshocked}} | {
        f"shock {name}": {_SHOCK + name} for name in valuation.capital.losses
    }
    runs |= {f"step {step}": set(parts) for step, parts in steps.after.items()}
    runs["step discount_rate"] = {roles.curve}
    for part, name in names.items():
        figures = ", ".join(figure for figure, parts in runs.items() if part in parts)
        yield figures, name, -float(valuation.projected.liability(part).sum())


def _answer(total: "pd.Series[float]") -> str:
    against = "" if np.isnan(total["ratio"]) else f", which is {total['ratio']:.1%} of the current reserve"
    loss = f" The opening loss component is {total['loss_component']:,.0f}." * bool(
        total["loss_component"] > 0
    )
    return (
        f"The liability at transition is {total['liability']:,.0f}{against}: BEL {total['bel']:,.0f}, "
        f"RA {total['ra']:,.0f} and CSM {total['csm']:,.0f}.{loss}"
    )


def _cautions(valuation: Valuation, market: Market, name: str) -> Iterator[str]:
    run, capital = valuation.run, valuation.capital
    with open_ledger(ledger_of(run)) as ledger:
        reads_rates = any(book.reads_rates for book in ledger.run(name).books)
    if run.scenario_count > 1:
        error = valuation.projected.standard_error
        yield f"Over {run.scenario_count:,} scenarios, the standard error of BEL is {error:,.0f}."
    if reads_rates and contents_of(run).economy.scenarios is None:
        yield "These cash flows depend on interest rates, but the run has no scenarios, so TVOG is left out."
    if reads_rates and market.further_spread:
        yield "In ECF only the discounting is new: flows that depend on interest rates reflect BEL's economy."
    if run.setting("horizon") is not None:
        yield f"Cash flows after the run's horizon, month {run.setting('horizon')}, are left out."
    if lacking := [f"`{book}`" for book in run.products if book not in valuation.reserves]:
        yield f"No reserve is declared for {', '.join(lacking)}, so the steps start from 0 there."
    if idle := [f"`{shock}`" for shock in valuation.method.shocks.shocks if not capital.changes(shock)]:
        yield f"These shocks change nothing here, and cost no capital: {', '.join(idle)}."
