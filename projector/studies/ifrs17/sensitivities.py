"""The paper's table of sensitivities: the valuation again, with one input changed at a time."""

from collections.abc import Iterator

import attrs
import pandas as pd

from ...inputs.run_file import Run
from ...notes import silenced
from ..curve_runs import same_scenarios, with_spread, with_ultimate_rate
from .shocks import scaled
from .valuation import Market, Valuation

_COLUMNS = ("bel", "ra", "fair_value", "csm", "loss_component", "liability")
_YIELDS = {"yields_down": -0.005, "yields_up": 0.005}
_LAPSES = {"lapses_down": 0.75, "lapses_up": 1.25}
_ULTIMATE_RATE, _MARKET_COST = -0.003, 0.02


def sensitivities(base: Valuation, market: Market) -> pd.DataFrame:
    """A row for each case that applies, in total. Each group's CSM is floored before it is added."""
    dearer = market.market_cost_of_capital + _MARKET_COST
    figures = {
        "base": base.figures(market),
        "no_non_performance": base.figures(attrs.evolve(market, non_performance=0.0)),
        "market_cost_of_capital_up": base.figures(attrs.evolve(market, market_cost_of_capital=dearer)),
    }
    with silenced():  # the base run has given the same warnings
        for case, run in _changed(base.run):
            figures[case] = Valuation.in_memory(run, market.liquidity_premium, base.method).figures(market)
    rows = [{"case": case} | {name: own[name].sum() for name in _COLUMNS} for case, own in figures.items()]
    table = pd.DataFrame(rows)
    return table.assign(change=table["liability"] - table["liability"][0])


def _changed(run: Run) -> Iterator[tuple[str, Run]]:
    curves = {case: with_spread(run, shift) for case, shift in _YIELDS.items()}
    if lower := with_ultimate_rate(run, _ULTIMATE_RATE):
        curves["ultimate_rate_down"] = lower
    if not same_scenarios(run, curves["yields_up"]):  # a file's paths cannot follow the curve
        yield from curves.items()
    for case, factor in _LAPSES.items():
        if changed := scaled(run, "lapse", factor):
            yield case, changed
