"""The monthly lapse rate on the economy, with one, two or three Markov regimes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import Between, InputError
from projector.extend import Chart, Findings, Inputs, Table, Vector, note, suggest, under

from .design import dependent_columns, refuse_collinear
from .estimation import SIGNIFICANT, estimates, not_converged
from .macro import (
    EXPECTED,
    HEADERS,
    Driver,
    Monthly,
    SeriesFile,
    fractions,
    headers_of,
    month_name,
    monthly,
    regressor,
    series_from,
    series_in,
    series_name,
)
from .regimes import RESERVED_NAMES
from .switching import Switching, one_regime, switching
from .terms import CONSTANT
from .unit_roots import engle_granger, unit_roots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATE = ("lapse_rate", "해지율", "효력상실해약률", "해약률")
_COUNTS = (
    ("surrenders", "해약", "해약건수"),
    ("lapses", "효력상실", "실효", "실효건수"),
    ("opening_policies", "월초보유계약", "월초보유건수"),
    ("new_policies", "신계약", "신계약건수"),
)
EXPECTED_HEADERS = (*EXPECTED, *_RATE, *(name for names in _COUNTS for name in names))
_RATES = Between(0, 0.25)
_FEWEST_MONTHS = 24
_MONTHS_FOR_A_PARAMETER = 3


def fit_lapse_regimes(
    data: Table,
    inputs: Inputs,
    *,
    regimes: Annotated[
        int | None, Between(1, 3), "How many; by default, whichever has the lowest AIC."
    ] = None,
    treasury_yield: Annotated[SeriesFile | None, "The file of 5-year yields, if DATA has none."] = None,
    cpi: Annotated[SeriesFile | None, "The file of consumer prices, if DATA has none."] = None,
    coincident_index: Annotated[SeriesFile | None, "The file of that index, if DATA has none."] = None,
    drivers: Annotated[
        tuple[str, ...], "The series to regress on: these, or any others, such as unemployment or log(gdp)."
    ] = tuple(HEADERS),
    files: Annotated[
        dict[str, SeriesFile] | None, 'Files of other drivers, as { unemployment = "jobs.csv" }.'
    ] = None,
    shared_variance: Annotated[bool, "One variance for all regimes."] = False,
    starts: Annotated[int, Between(1, 1000), "How many starting points to search from."] = 20,
) -> Findings:
    """Fit the monthly lapse rate to economic series, in Markov regimes.

    DATA has `month`, and `lapse_rate` or else `surrenders`, `lapses`, `opening_policies` and `new_policies`.

    Example: projector fit lapse-regimes lapses.csv --treasury-yield rates.csv --cpi cpi.csv
    --coincident-index index.csv
    """
    own_files = dict(zip(HEADERS, (treasury_yield, cpi, coincident_index), strict=True)) | (files or {})
    wanted = [series_name(driver) for driver in drivers]
    for name in (name for name in files or () if name not in wanted):
        raise InputError(f"--files: `{name}` is not among the drivers. Add it to --drivers.")
    lapses = monthly(data, _lapse_rate(data))
    series = {
        driver: _driver(data, driver, own_files.get(series_name(driver)), inputs)
        for driver in dict.fromkeys(drivers)
    }
    months = _shared_months(lapses, series)
    columns = {"lapse_rate": 100 * lapses.within(months)}
    columns |= {name: regressor(name, each.within(months)) for name, each in series.items()}
    outcome, names = columns["lapse_rate"], [CONSTANT, *series]
    matrix = np.column_stack([np.ones(len(months)), *(columns[name] for name in series)])
    refuse_collinear(matrix, names, data.source)
    if dependent_columns(np.column_stack([matrix, outcome])):
        raise InputError(
            f"{data.source}: the lapse rate is constant, or an exact formula. Give observed rates."
        )

    fits = _fits(outcome, matrix, regimes, starts, shared_variance, data.source)
    count = regimes or min(fits, key=lambda count: fits[count].aic)
    fit, numbers = fits[count], np.arange(1, count + 1)
    coefficients = pd.concat(
        {at: estimates(names, fit.coefficients[at - 1], fit.covariances[at - 1]) for at in numbers},
        names=["regime"],
    ).reset_index(level=0)
    labels = [month_name(month) for month in months] if lapses.dated else months.tolist()
    by_month = pd.DataFrame({"month": labels, "lapse_rate": outcome / 100})
    by_month["fitted"] = (matrix @ fit.coefficients.T * fit.smoothed).sum(axis=1) / 100
    for kind, chances in (("filtered", fit.filtered), ("smoothed", fit.smoothed)):
        by_month[[f"{kind}_{at}" for at in numbers]] = chances
    tables = {
        "coefficients": coefficients.reset_index(drop=True),
        "regimes": _regimes(fit, outcome),
        "models": _models(fits, len(months)),
        "unit_roots": unit_roots(columns),
    }
    summary = [
        f"The lapse rate averages {outcome.mean():.2f}% a month from {labels[0]} to {labels[-1]}. "
        f"The model with {_counted(count)} has {'an AIC of' if regimes else 'the lowest AIC,'} "
        f"{fit.aic:,.1f}" + (f", against {fits[1].aic:,.1f} with one." if count > 1 else ".")
    ]
    if (frugal := list(fits)[int(tables["models"]["bic"].argmin())]) < count:
        summary.append(f"BIC prefers {_counted(frugal)}. On a short series, AIC tends to find too many.")
    if series:
        tables["cointegration"] = engle_granger(outcome, matrix[:, 1:])
        chance = tables["cointegration"]["p_value"].iloc[0]
        summary.append(
            f"The series are cointegrated at the 5% level (p = {chance:.3f})."
            if chance < SIGNIFICANT
            else f"One regime shows no cointegration (p = {chance:.3f}). If the series have unit roots, "
            "the regression may be spurious."
        )
    about = {"data": data.source, "first_month": labels[0], "last_month": labels[-1], "aic": fit.aic}
    own = {
        series_name(driver): each.within(months) for driver, each in series.items() if driver not in HEADERS
    }
    saved = {
        "model": "lapse_regimes",
        "start": fit.filtered[-1],
        "regimes": [
            dict.fromkeys([CONSTANT, *HEADERS], 0.0) | dict(zip(names, values, strict=True)) | {"next": moves}
            for values, moves in zip(fit.coefficients, fit.transitions, strict=True)
        ],
        "fitted_on": {name: [values.min(), values.max()] for name, values in own.items()} or None,
        "about": about | {"sigma": fit.sigmas},
    }
    times = months.astype("datetime64[M]") if lapses.dated else months
    shares = ["mean_lapse_rate", "regimes.next_*", "lapse_rate", "fitted", "filtered_*", "smoothed_*"]
    return Findings(
        tables | {"probabilities": by_month}, summary, _charts(times, by_month, fit), saved, shares=shares
    )


def _lapse_rate(data: Table) -> Vector:
    """As a fraction: given, or (surrenders + lapses) / (opening policies + new policies)."""
    if header := data.find(*_RATE):
        return fractions(data, header, _RATES)
    headers = [header for names in _COUNTS if (header := data.find(*names))]
    if len(headers) < len(_COUNTS):
        raise InputError(
            f"{data.source} needs the column `lapse_rate`, or all of "
            f"{', '.join(f'`{names[0]}`' for names in _COUNTS)}. It has: {', '.join(data.headers[:20])}."
        )
    surrenders, lapses, opening, new = (data.numbers(header, bounds=Between(0)) for header in headers)
    data.refuse(
        surrenders + lapses >= opening + new,
        headers[2],
        "no more policies were held than left; check the counts",
    )
    return (surrenders + lapses) / (opening + new)


def _driver(data: Table, driver: Driver, file: SeriesFile | None, inputs: Inputs) -> Monthly:
    name = series_name(driver)
    if name in RESERVED_NAMES or name in _RATE:
        raise InputError(f"--drivers: `{name}` has a meaning of its own in a lapse model. Rename the series.")
    option = f"--{name.replace('_', '-')}" if name in HEADERS else "--files"
    if file is not None:
        with under(option):
            series = series_from(file, driver, inputs)
    elif header := data.find(*headers_of(driver)):
        series = series_in(data, driver, header)
    else:
        file_form = "FILE" if name in HEADERS else f'{{ {name} = "FILE" }}'
        raise InputError(
            f"{data.source} has no column `{name}`. Add it, give {option} {file_form}, or drop it from "
            f"--drivers. {suggest(name, data.headers)}"
        )
    if driver == "coincident_index" and series.looks_cyclical:
        note(
            f"{series.source} looks like the cyclical component of the coincident index. Project this fit "
            "on the cyclical component too, and do not compare its slopes with the presets'."
        )
    return series


def _shared_months(lapses: Monthly, series: Mapping[Driver, Monthly]) -> NDArray[np.int64]:
    """The months that every series reaches. The chain cannot step over a gap within them."""
    every = {"lapse_rate": lapses} | {str(driver): each for driver, each in series.items()}
    for name, each in every.items():
        if each.dated != lapses.dated:
            raise InputError(f"{each.source} and {lapses.source}: to match `{name}`, give dates in both.")
    months = np.arange(
        max(each.months[0] for each in every.values()), min(each.months[-1] for each in every.values()) + 1
    )
    shown = month_name if lapses.dated else str
    if len(months) < _FEWEST_MONTHS:
        spans = (
            f"`{name}` {shown(each.months[0])} to {shown(each.months[-1])}" for name, each in every.items()
        )
        raise InputError(
            f"{lapses.source}: the series share {len(months)} months, and a fit needs {_FEWEST_MONTHS}. "
            f"They run: {'; '.join(spans)}. Extend them."
        )
    for name, each in every.items():
        for month in np.setdiff1d(months, each.months)[:1]:
            raise InputError(f"{each.source} has no `{name}` for month {shown(month)}. Fill that month in.")
    if len(months) < len(lapses.months):
        note(
            f"Only {shown(months[0])} to {shown(months[-1])} has every series, so "
            f"{len(lapses.months) - len(months)} months of {lapses.source} are left out. "
            "Extend the shorter series to use them."
        )
    return months


def _fits(
    outcome: Vector, matrix: Vector, wanted: int | None, starts: int, shared_variance: bool, source: str
) -> dict[int, Switching]:
    """One regime, and the number wanted; or every number that can be fitted."""
    fits = {1: one_regime(outcome, matrix)}
    for count in (count for count in (2, 3) if wanted in (None, count)):
        needed = _MONTHS_FOR_A_PARAMETER * count * (matrix.shape[1] + count)
        if len(outcome) < needed:
            fault = InputError(
                f"{source}: {count} regimes need {needed} months, and there are {len(outcome)}. Use fewer."
            )
        elif fit := switching(outcome, matrix, count, starts, shared_variance):
            fits[count] = fit
            continue
        else:
            remedy = (
                f"No start found {count} distinct regimes. Use fewer, more --starts, or --shared-variance."
            )
            fault = not_converged(source, remedy)
        if wanted:
            raise fault
        note(f"The model with {count} regimes is left out. {fault}")
    return fits


def _counted(count: int) -> str:
    return ("one regime", "two regimes", "three regimes")[count - 1]


def _regimes(fit: Switching, outcome: Vector) -> pd.DataFrame:
    months, leaving = fit.smoothed.sum(axis=0), 1 - np.diag(fit.transitions)
    table = pd.DataFrame(
        {
            "regime": np.arange(1, len(months) + 1),
            "mean_lapse_rate": outcome @ fit.smoothed / months / 100,
            "sigma": fit.sigmas,
            "months": months,
            "mean_spell": 1 / np.where(leaving > 0, leaving, np.nan),
        }
    )
    table[[f"next_{at}" for at in table["regime"]]] = fit.transitions
    return table


def _models(fits: Mapping[int, Switching], months: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "regimes": count,
            "parameters": fit.parameters,
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "bic": fit.parameters * np.log(months) - 2 * fit.log_likelihood,
        }
        for count, fit in fits.items()
    )


def _charts(times: NDArray[np.generic], by_month: pd.DataFrame, fit: Switching) -> list[Chart]:
    def regimes(axes: "Axes") -> None:
        labels = [f"regime {at + 1}" for at in range(len(fit.sigmas))]
        axes.stackplot(times, fit.smoothed.T, labels=labels, alpha=0.85)
        axes.set(ylabel="smoothed probability", ylim=(0, 1), xlim=(times[0], times[-1]))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)

    def rates(axes: "Axes") -> None:
        axes.plot(times, 100 * by_month["lapse_rate"], ".", label="observed")
        axes.plot(times, 100 * by_month["fitted"], label="fitted")
        axes.set(ylabel="lapses, % a month")
        axes.legend()

    charts = [Chart("The lapse rate", rates, "The fit weighs each regime by its smoothed probability.")]
    if len(fit.sigmas) > 1:
        charts.insert(
            0, Chart("The probability of each regime", regimes, "Regime 1 has the lowest lapse rate.")
        )
    return charts
