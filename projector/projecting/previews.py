"""`curve`, `scenarios` and `table`: see an assumption as a run would use it."""

from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..basis.curves import spot_rates
from ..basis.life_table import LifeTable, yearly_grid
from ..basis.sources import Files, Inputs
from ..engine.driver import check_cells
from ..errors import InputError
from ..inputs.opening import loaded
from ..inputs.overrides import plain_values
from ..inputs.run_file import Run, Source, contents_of
from ..plugins import plugin
from ..tables.numbers import Vector
from .totals import standard_error


def _within(name: str, number: int, most: int) -> int:
    if not 1 <= number <= most:
        raise InputError(f"`{name}` must be from 1 to {most}.")
    return number


def curve(source: Source | Run, *, years: int = 100, **options: Any) -> pd.DataFrame:
    """A run's curve by year: the spot rate, the forward rate of the past year, and the discount factor."""
    year = np.arange(_within("years", years, 300) + 1)
    discount = loaded(source, options).curve.discount(12 * year.astype(float))
    spot, forward = spot_rates(discount[1:], year[1:].astype(float)), discount[:-1] / discount[1:] - 1
    return pd.DataFrame({"year": year[1:], "spot": spot, "forward": forward, "discount": discount[1:]})


def scenarios(source: Source | Run, *, months: int = 600, test: bool = False, **options: Any) -> pd.DataFrame:
    """A run's scenarios, in the form that a scenario file takes; or with `test`, their martingale test.

    The test sets the mean discounted value of a bond, and of 1 in equities, against today's price at each
    year end. On risk-neutral scenarios each `z` is an error in standard errors.
    """
    economy = contents_of(loaded(source, options)).economy
    if economy.scenarios is None:
        raise InputError("The run has no scenarios. Add `scenarios` to its [economy] table.")
    count, width = economy.scenarios.count, _within("months", months, limits.MONTHS) + 1
    check_cells(count * width * 2)
    paths = economy.paths(np.arange(1, count + 1), width)
    paths = {name: np.broadcast_to(values, (count, width)) for name, values in paths.items()}
    if test:
        prices = economy.curve.discount(np.arange(width, dtype=float))
        return _martingale_test(paths, prices, economy.antithetic)
    width = min(int((~np.isnan(values[0])).sum()) for values in paths.values())
    scenario, month = np.indices((count, width)).reshape(2, -1)
    return pd.DataFrame(
        {"scenario": scenario + 1, "month": month}
        | {name: values[:, :width].ravel() for name, values in paths.items()}
    )


def _martingale_test(paths: dict[str, Vector], prices: Vector, antithetic: bool) -> pd.DataFrame:
    assets = {"bond": (paths["discount"], prices)}
    if "equity_return" in paths:
        index = np.cumprod(
            np.pad(1 + paths["equity_return"][:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1
        )
        assets["equity"] = (index * paths["discount"], np.ones_like(prices))
    rows = []
    for asset, (values, targets) in assets.items():
        for month in range(12, len(prices), 12):
            mean, error = values[:, month].mean(), standard_error(values[:, month], antithetic)
            exact = abs(mean - targets[month]) <= 1e-12
            z = 0.0 if exact else (mean - targets[month]) / error if error else np.nan
            rows.append((asset, month // 12, mean, targets[month], error, z))
    return pd.DataFrame(rows, columns=["asset", "year", "mean", "price", "standard_error", "z"]).dropna(
        subset="mean"
    )


def table(source: Any = None, *, search: str | None = None, **keys: Any) -> pd.DataFrame:
    """A life table's yearly rates by attained age; or the published tables that match the words of `search`.

    `source` is written as in a run file, and `keys` such as `sheet`, `year` or `rows` are added to it.
    """
    if (source is None) == (search is None):
        raise InputError("Give a table to show, such as soa:2749, or words to --search for.")
    if search is not None:
        found: pd.DataFrame = plugin("sources", "catalogue")(search)
        return found
    files = Files()
    given = plain_values(
        (source if isinstance(source, dict) else {"file": source}) | keys, files.known, "table", 1
    )
    grid = yearly_grid(LifeTable.from_setting(given, Inputs(files=files)))
    years = [f"_dur_{year}" for year in range(grid.shape[2])] if grid.shape[2] > 1 else [""]
    sexes = ["rate"] if np.array_equal(grid[0], grid[1], equal_nan=True) else ["male", "female"]
    columns = {
        sex + year: grid[at, :, place] for at, sex in enumerate(sexes) for place, year in enumerate(years)
    }
    return pd.DataFrame(columns).dropna(how="all").dropna(axis=1, how="all").rename_axis("age").reset_index()
