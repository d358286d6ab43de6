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
    """Show the curve that a run discounts on.

    Args:
        source: A run file, a dict of the same form, or a `Run`.
        years: The last term to show, up to 300.
        options: Any of the options of `load`.

    Returns:
        A DataFrame with each `year`, its `spot` rate, the `forward` rate of the year that ends then, and the
        `discount` factor. Rates are annual effective.

    Raises:
        InputError: The run file or its curve is wrong.
    """
    year = np.arange(_within("years", years, 300) + 1)
    discount = loaded(source, options).curve.discount(12 * year.astype(float))
    spot, forward = spot_rates(discount[1:], year[1:].astype(float)), discount[:-1] / discount[1:] - 1
    return pd.DataFrame({"year": year[1:], "spot": spot, "forward": forward, "discount": discount[1:]})


def scenarios(source: Source | Run, *, months: int = 600, test: bool = False, **options: Any) -> pd.DataFrame:
    """Give a run's economic scenarios, or test that they are risk-neutral.

    Args:
        source: A run file, a dict of the same form, or a `Run`.
        months: The last month to give.
        test: Give the martingale test instead. It sets the mean discounted value of a bond, and of 1 in
            equities, against today's price at each year end, and `z` is the difference in standard errors.
        options: Any of the options of `load`.

    Returns:
        A DataFrame in the form that a scenario file takes: `scenario`, `month`, and a column for each series.

    Raises:
        InputError: The run has no scenarios.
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
    """Show a life table as a run would use it, or search the published tables.

    Args:
        source: The table as a run file would give it, such as "soa:2749" or a file's name.
        search: Words to look for in the catalogue of published tables, in place of `source`.
        keys: Further keys of the life table, such as `sheet`, `year` or `rows`.

    Returns:
        A DataFrame of yearly rates by attained age, or a list of the tables that match.

    Raises:
        InputError: The table cannot be read as chances by age, or both or neither of `source` and `search`
            are given.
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
