"""`fit lee-carter`, and the improvement that a saved fit gives to any life table."""

import math
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd

from projector import InputError
from projector.extend import Chart, Findings, Inputs, Table, under

from .lee_carter_data import EXPECTED_HEADERS as EXPECTED_HEADERS
from .lee_carter_data import History, read_history
from .lee_carter_improvement import improvement as improvement
from .lee_carter_model import LeeCarter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Method = Literal["svd", "sums", "poisson"]
_YEARS_DRAWN = 30


def fit_lee_carter(
    data: Table,
    inputs: Inputs,
    *,
    method: Annotated[
        Method, "SVD of log rates; κ as the sum of ln μ − α; or Poisson likelihood of deaths and exposures."
    ] = "svd",
    ages: Annotated[tuple[int, ...] | None, "The first and last age, as 0,99."] = None,
    years: Annotated[tuple[int, ...] | None, "The first and last year, as 2001,2010."] = None,
    central: Annotated[bool, "The rates are central death rates, not chances of dying."] = False,
) -> Findings:
    """Lee-Carter mortality for each sex, from rates, or deaths and exposures, by age and year.

    Name the saved fit as `improvement` in any life table of a run file.
    """
    history, fits, trends, by_age, by_year = read_history(data, ages, years, central), {}, [], [], []
    for sex in history.sexes:
        fit, quality = _poisson(history, sex) if method == "poisson" else _from_rates(history, sex, method)
        error, fall = fit.sigma / math.sqrt(len(history.years) - 1), -np.expm1(fit.beta * fit.drift)
        fits[sex] = fit
        trends.append({"sex": sex, "drift": fit.drift, "standard_error": error, "sigma": fit.sigma} | quality)
        parameters = {"alpha": fit.alpha, "beta": fit.beta, "improvement": fall}
        by_age.append(pd.DataFrame({"sex": sex, "age": history.ages, **parameters}))
        by_year.append(pd.DataFrame({"sex": sex, "year": history.years, "kappa": fit.kappa}))
    tables = {"trend": [pd.DataFrame(trends)], "ages": by_age, "years": by_year}
    falls = " and ".join(f"{each['improvement'].mean():.2%} ({each['sex'][0]})" for each in by_age)
    summary = (
        f"Ages {history.ages[0]} to {history.ages[-1]}, years {history.years[0]} to {history.years[-1]}. "
        f"On the central path, rates fall each year by {falls}, as a mean over the ages."
    )
    charts = [
        Chart("The index κ", partial(_draw_index, fits, history.years), "Its central path, and 5% to 95%."),
        Chart("Yearly improvement by age", partial(_draw_improvement, by_age)),
    ]
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return Findings(
        joined, [summary], charts, _saved(fits, history, method), shares=["improvement", "explained"]
    )


def _saved(fits: dict[str, LeeCarter], history: History, method: Method) -> dict[str, Any]:
    saved: dict[str, Any] = {"model": "lee_carter", "method": method}
    saved |= {"first_age": history.ages[0], "first_year": history.years[0]}
    if len(fits) == 2 and all(fit.sigma > 0 for fit in fits.values()):
        steps = [np.diff(fit.kappa) for fit in fits.values()]
        saved["correlation"] = float(np.asarray(np.corrcoef(steps))[0, 1])
    return saved | {
        sex: {"drift": fit.drift, "sigma": fit.sigma} | attrs.asdict(fit) for sex, fit in fits.items()
    }


def _from_rates(history: History, sex: str, method: Method) -> tuple[LeeCarter, dict[str, float]]:
    if history.has(sex, "rate"):
        force = -np.log1p(-history.grid(sex, "rate"))
    elif history.has(sex, "central"):
        force = history.grid(sex, "central")
    else:
        force = history.grid(sex, "deaths") / history.grid(sex, "exposure")
    logs = np.log(force)
    with under(f"{history.source}, {sex}"):
        fit = LeeCarter.by_svd(logs) if method == "svd" else LeeCarter.by_sums(logs)
    return fit, {"explained": 1 - ((logs - fit.log_rates) ** 2).sum() / ((logs.T - fit.alpha) ** 2).sum()}


def _poisson(history: History, sex: str) -> tuple[LeeCarter, dict[str, float]]:
    from scipy.special import kl_div

    if not (history.has(sex, "deaths") and history.has(sex, "exposure")):
        raise InputError(
            f"{history.source}: --method poisson needs `deaths` and `exposure`. Add them, or use svd."
        )
    deaths, exposure = (history.grid(sex, quantity, zeros=True) for quantity in ("deaths", "exposure"))
    with under(f"{history.source}, {sex}"):
        for age, year in np.argwhere((deaths > 0) & (exposure == 0)):
            raise InputError(
                f"age {history.ages[age]} has deaths in {history.years[year]} but no exposure. Mend it."
            )
        for axis, (option, labels) in enumerate((("years", history.years), ("ages", history.ages))):
            for at in np.flatnonzero(deaths.sum(axis=axis) == 0):
                raise InputError(
                    f"{option[:-1]} {labels[at]} has no deaths at all. Leave it out with --{option}."
                )
        fit = LeeCarter.by_poisson(deaths, exposure)
    return fit, {"deviance": 2 * kl_div(deaths, fit.deaths(exposure)).sum()}


def _draw_index(fits: dict[str, LeeCarter], years: range, axes: "Axes") -> None:
    ahead = np.arange(_YEARS_DRAWN + 1)
    for at, (sex, fit) in enumerate(fits.items()):
        path, spread = fit.kappa[-1] + fit.drift * ahead, 1.645 * fit.sigma * np.sqrt(ahead)
        axes.plot(years, fit.kappa, color=f"C{at}", label=sex)
        axes.plot(years[-1] + ahead, path, color=f"C{at}", linestyle="--")
        axes.fill_between(
            years[-1] + ahead, path - spread, path + spread, color=f"C{at}", alpha=0.2, linewidth=0
        )
    axes.set(xlabel="Year", ylabel="κ")
    axes.legend()


def _draw_improvement(by_age: list[pd.DataFrame], axes: "Axes") -> None:
    for table in by_age:
        axes.plot(table["age"], 100 * table["improvement"], label=table["sex"][0])
    axes.set(xlabel="Age", ylabel="Fall in the rate, % a year")
    axes.legend()
