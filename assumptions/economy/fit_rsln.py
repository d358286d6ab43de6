"""Fit the two-regime lognormal model to a history of prices, by maximum likelihood."""

import itertools
import math
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from projector import InputError
from projector.extend import Chart, Findings, Inputs, Table, Vector, log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATES = ("date", "month", "날짜", "일자", "년월", "시점")
_PRICES = ("adj close", "close", "종가", "price", "index", "지수")
EXPECTED_HEADERS = (*_DATES, *_PRICES)
_FEWEST_RETURNS = 36
# In units of the returns' own deviation. A regime that shrinks onto one month has an unbounded likelihood.
_LEAST_SIGMA = 0.1
_LEAST_CHANCE = 1e-6


def fit_rsln(
    data: Table,
    inputs: Inputs,
    *,
    column: Annotated[str | None, "The header of the prices, if the file leaves that open."] = None,
    first_month: Annotated[str | None, "The first month of prices to use, as 1996-01."] = None,
    last_month: Annotated[str | None, "The last month of prices to use."] = None,
) -> Findings:
    """Two-regime lognormal (RSLN) returns, from a file of dates and prices.

    The lognormal model is fitted too, and --save writes both. Regime 1 is the calmer one.
    """
    returns = _monthly_returns(data, column, _month("first", first_month), _month("last", last_month))
    values, size = np.asarray(returns, np.float64), len(returns)
    mean, deviation = float(values.mean()), float(values.std())
    if deviation < 1e-9:
        raise InputError(f"{data.source}: the return is the same in every month. Check the column of prices.")
    standard: Vector = (values - mean) / deviation
    best, units = _maximised(standard), np.repeat([deviation, deviation, 1.0], 2)
    estimate, errors = best * units + [mean, mean, 0, 0, 0, 0], _standard_errors(best, standard) * units
    mu, sigma, switch = estimate.reshape(3, 2).tolist()
    likelihood, filtered = _filter(estimate, values)

    parameters = pd.DataFrame(
        {
            "model": ["rsln"] * 6 + ["lognormal"] * 2,
            "parameter": ["mu_1", "mu_2", "sigma_1", "sigma_2", "switch_1", "switch_2", "mu", "sigma"],
            "estimate": [*estimate, mean, deviation],
            "standard_error": [*errors, deviation / math.sqrt(size), deviation / math.sqrt(2 * size)],
        }
    )
    models = _compared(likelihood, -size * (math.log(2 * math.pi * deviation**2) + 1) / 2, size)
    regimes = pd.DataFrame({"month": returns.index.astype(str), "log_return": values, "filtered": filtered})
    regimes["smoothed"] = _smoothed(filtered, *switch)
    by_aic, by_bic = models.set_index("model")[["aic", "bic"]].idxmin()
    summary = [
        f"{size} monthly returns, {returns.index[0]} to {returns.index[-1]}. Volatility is "
        f"{sigma[0] * math.sqrt(12):.1%} a year in regime 1 and {sigma[1] * math.sqrt(12):.1%} in regime 2, "
        f"which holds in {switch[0] / sum(switch):.0%} of months in the long run.",
        f"The log-likelihood is {likelihood:.3f}, and the likelihood ratio against lognormal is "
        f"{models['likelihood_ratio'][0]:.2f}. AIC prefers {by_aic}, and BIC {by_bic}.",
    ]
    if np.isnan(errors).any():
        summary.append("The data do not settle two regimes, so the standard errors are blank.")
    return Findings(
        {"parameters": parameters, "models": models, "regimes": regimes},
        summary,
        [
            Chart(
                "Returns and regimes", partial(_draw, regimes), "Shading is the smoothed chance of regime 2."
            )
        ],
        {"rsln": {"mu": mu, "sigma": sigma, "switch": switch}, "lognormal": {"mu": mean, "sigma": deviation}},
        shares=["log_return", "filtered", "smoothed"],
    )


def _month(which: str, text: str | None) -> pd.Period | None:
    year, _, month = (text or "").partition("-")
    if text is None:
        return None
    if not (len(year) == 4 and year.isdecimal() and month.isdecimal() and 1 <= int(month) <= 12):
        raise InputError(f"--{which}-month: `{text}` is not a month. Write it as 2004-01.")
    return pd.Period(year=int(year), month=int(month), freq="M")


def _monthly_returns(
    data: Table, column: str | None, first: pd.Period | None, last: pd.Period | None
) -> "pd.Series[float]":
    """Log returns between the last prices of consecutive months, in whatever order the file has them."""
    date = next(filter(None, map(data.find, _DATES)), data.headers[0])
    others = [header for header in data.headers if header != date]
    price = data.need(column) if column else next(filter(None, map(data.find, _PRICES)), None)
    if price is None and len(others) != 1:
        remedy = (
            f"Choose among {', '.join(others[:8])} with --column." if others else "Add one beside the dates."
        )
        raise InputError(f"{data.source}: no column is known to hold the prices. {remedy}")
    price = price or others[0]
    data = data.take(~np.isnan(data.numbers(price, blank=True)))
    prices, dates = data.numbers(price), pd.DatetimeIndex(data.dates(date, monthly=True))
    data.refuse(prices <= 0, price, "a price must be above 0; give prices or index levels, not returns")
    data.refuse(dates.duplicated(), date, "an earlier row has this date; keep one of them")
    series = pd.Series(prices, dates).sort_index()
    series = series.groupby(pd.DatetimeIndex(series.index).to_period("M")).last()
    if len(series) < len(prices):
        log.info(f"{data.source} has several prices in a month. The last of each month is used.")
    series = series.loc[first:last]
    if len(series) <= _FEWEST_RETURNS:
        raise InputError(
            f"{data.source} has {len(series)} months of prices. Give more than {_FEWEST_RETURNS}."
        )
    for month in pd.period_range(series.index[0], series.index[-1]).difference(list(series.index)):
        raise InputError(
            f"{data.source}, column `{price}`: there is no price for {month}. "
            "Add it, or leave the gap out with --first-month or --last-month."
        )
    return pd.Series(np.diff(np.log(series.to_numpy())), series.index[1:])


def _filter(parameters: Vector, returns: Vector) -> tuple[float, list[float]]:
    """Hamilton's filter from the stationary mix: the log-likelihood, and each month's chance of regime 2."""
    mu, sigma, switch = parameters.reshape(3, 2)
    logs = -(((returns[:, None] - mu) / sigma) ** 2) / 2 - np.log(sigma * math.sqrt(2 * math.pi))
    largest = logs.max(axis=1, keepdims=True)
    enter, leave = switch.tolist()
    likelihood, ahead, filtered = float(largest.sum()), enter / (enter + leave), []
    for calm, wild in np.exp(logs - largest).tolist():
        density = (1 - ahead) * calm + ahead * wild
        likelihood += math.log(density)
        filtered.append(ahead * wild / density)
        ahead = enter + filtered[-1] * (1 - enter - leave)
    return likelihood, filtered


def _smoothed(filtered: list[float], enter: float, leave: float) -> list[float]:
    """Each month's chance of regime 2, given the whole history."""
    smoothed = [filtered[-1]]
    for now in reversed(filtered[:-1]):
        ahead, later = enter + now * (1 - enter - leave), smoothed[-1]
        smoothed.append(now * ((1 - leave) * later / ahead + leave * (1 - later) / (1 - ahead)))
    return smoothed[::-1]


def _maximised(returns: Vector) -> Vector:
    """The best of several starts on standardised returns, with the calmer regime first."""
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    def natural(free: Vector) -> Vector:
        return np.concatenate([free[:2], np.exp(free[2:4]), expit(free[4:])])

    def misfit(free: Vector) -> float:
        return -_filter(natural(free), returns)[0]

    least, edge = math.log(_LEAST_SIGMA), -float(logit(_LEAST_CHANCE))
    bounds = [(-10.0, 10.0)] * 2 + [(least, 3.0)] * 2 + [(-edge, edge)] * 2
    results = [
        minimize(
            misfit,
            [gap / 3, -gap, -0.4, 0.4, float(logit(chance)), float(logit(2 * chance))],
            method="SLSQP",
            bounds=bounds,
            tol=1e-11,
        )
        for gap, chance in itertools.product((-0.5, 0.0, 1.0), (0.02, 0.2))
    ]
    best = natural(min(results, key=lambda each: (min(each.x[2:4]) < least + 1e-3, each.fun)).x).reshape(3, 2)
    return best[:, np.argsort(best[1])].ravel()


def _standard_errors(estimate: Vector, returns: Vector) -> Vector:
    """From the curvature of the log-likelihood. NaN at the edge of the parameters, or where it is flat."""
    room = np.minimum(estimate[4:], 1 - estimate[4:])
    if room.min() > 100 * _LEAST_CHANCE and estimate[2] > 1.001 * _LEAST_SIGMA:
        sizes = 1e-3 * np.array([1, 1, *estimate[2:4], *room])
        steps, information = np.diag(sizes), np.zeros((6, 6))
        for (row, column), (one, other) in itertools.product(
            np.ndindex(6, 6), itertools.product((1, -1), (1, -1))
        ):
            likelihood, _ = _filter(estimate + one * steps[row] + other * steps[column], returns)
            information[row, column] -= one * other * likelihood / (4 * sizes[row] * sizes[column])
        if np.linalg.eigvalsh(information).min() > 0:
            return np.asarray(np.sqrt(np.diag(np.linalg.inv(information))))
    return np.full(6, np.nan)


def _compared(rsln: float, lognormal: float, size: int) -> pd.DataFrame:
    table = pd.DataFrame(
        {"model": ["rsln", "lognormal"], "parameters": [6, 2], "log_likelihood": [rsln, lognormal]}
    )
    return table.assign(
        aic=2 * table["parameters"] - 2 * table["log_likelihood"],
        bic=math.log(size) * table["parameters"] - 2 * table["log_likelihood"],
        likelihood_ratio=[2 * (rsln - lognormal), np.nan],
    )


def _draw(regimes: pd.DataFrame, axes: "Axes") -> None:
    months = pd.to_datetime(regimes["month"])
    shade = {"color": "C1", "alpha": 0.25, "linewidth": 0, "transform": axes.get_xaxis_transform()}
    axes.fill_between(months, regimes["smoothed"], **shade)  # type: ignore[arg-type]
    axes.plot(months, regimes["log_return"], linewidth=0.9)
    axes.set(ylabel="Monthly log return")
