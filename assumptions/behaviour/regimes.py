"""Lapses that follow the economy: a Markov-switching regression, run forward along an economic path.

This needs no statistics library.
"""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import attrs
import numpy as np

from projector import Between, InputError, Rate, Share
from projector.extend import FileSpec, Inputs, Vector, note, suggest, under, uniforms

from .macro import (
    EXPECTED,
    HEADERS,
    YIELDS,
    Driver,
    Monthly,
    SeriesFile,
    headers_of,
    is_index,
    month_name,
    regressor,
    series_from,
    series_in,
    series_name,
)

# A table of scenarios × months is held in memory, so regimes are followed for fifty years and then stand.
_MONTHS = 601
_INDEX = Between(20, 500)
_ROUNDING = 0.005


@attrs.frozen(kw_only=True)
class Regime:
    """The monthly lapse rate in percent, from the yield in percent and the logarithms of the indices."""

    constant: float
    treasury_yield: float = 0.0
    cpi: float = 0.0
    coincident_index: float = 0.0
    next: tuple[Share, ...] = (1.0,)  # the chance of each regime in the following month
    others: dict[Driver, float] = attrs.Factory(dict)  # in a file, these stand beside the three named above

    @property
    def slopes(self) -> dict[Driver, float]:
        """The coefficient of each driver."""
        return {driver: getattr(self, driver) for driver in HEADERS} | self.others


@attrs.frozen(kw_only=True)
class RegimeModel:
    """What `fit lapse-regimes --save` writes, or a person does."""

    model: Literal["lapse_regimes"] = "lapse_regimes"
    start: tuple[Share, ...] | None = None  # the chance of each regime at month 0
    regimes: tuple[Regime, ...]
    fitted_on: dict[str, tuple[float, ...]] = attrs.Factory(dict)  # the range of each series of one's own
    about: Any = None  # for the reader

    def __attrs_post_init__(self) -> None:
        if not self.regimes:
            raise InputError("`regimes` is empty. Give at least one.")
        rows = {f"`next` of regime {at}": each.next for at, each in enumerate(self.regimes, 1)}
        for name, chances in (rows | {"`start`": self.start}).items():
            if chances is not None and (len(chances) != len(rows) or abs(sum(chances) - 1) > _ROUNDING):
                raise InputError(f"{name} must hold {len(rows)} chances, one for each regime, that sum to 1.")

    @property
    def drivers(self) -> list[Driver]:
        """Those that some regime uses."""
        named = dict.fromkeys(driver for regime in self.regimes for driver in regime.slopes)
        return [driver for driver in named if any(regime.slopes.get(driver) for regime in self.regimes)]

    @property
    def transitions(self) -> Vector:
        """From each regime (rows) to each (columns)."""
        chances = np.array([regime.next for regime in self.regimes])
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    @property
    def opening(self) -> Vector:
        """`start`, or else the share of months that each regime has in the long run."""
        if self.start is not None:
            return np.asarray(np.array(self.start) / sum(self.start))
        count = len(self.regimes)
        balance = np.vstack([self.transitions.T - np.eye(count), np.ones(count)])
        return np.asarray(np.linalg.lstsq(balance, np.eye(count + 1)[-1])[0].clip(0, 1), float)


def _printed(*rows: tuple[float, ...]) -> RegimeModel:
    return RegimeModel(
        regimes=tuple(
            Regime(constant=constant, treasury_yield=rate, cpi=cpi, coincident_index=index, next=tuple(moves))
            for constant, rate, cpi, index, *moves in rows
        )
    )


# From 종신보험 해지율과 거시경제변수 간 장기 시계열 관계에 대한 연구, on Korean whole life in 2012 to 2017.
PRESETS = {
    "one_regime": _printed((10.207, -0.124, 2.731, -4.706, 1.0)),
    "two_regimes": _printed(
        (-1.144, -0.039, 8.662, -8.236, 0.955, 0.045),
        (16.460, -0.107, -0.814, -2.521, 0.036, 0.964),
    ),
    "three_regimes": _printed(
        (-10.018, 0.056, 10.661, -8.346, 0.930, 0.037, 0.033),
        (14.925, -0.135, 1.848, -4.848, 0.033, 0.905, 0.062),
        (12.393, -0.132, 0.213, -2.643, 0.017, 0.059, 0.924),
    ),
}


@attrs.frozen(kw_only=True)
class _Source(SeriesFile):
    """Where one series comes from, and how it is adjusted."""

    series: str | None = None  # of the run's scenarios
    opening: float | None = None  # its value at month 0
    growth: Rate | None = None  # yearly, on top of its own

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> "_Source":
        if not isinstance(value, dict | str):
            return cls(opening=inputs.setting(value, float))
        return inputs.fields(value, cls)

    def __attrs_post_init__(self) -> None:
        if self.file and self.series:
            raise InputError("give `file` or `series`, and not both.")
        if self.column and not self.file:
            raise InputError("`column` needs `file`. Add it.")


@attrs.frozen(kw_only=True)
class _Setting:
    preset: Literal["one_regime", "two_regimes", "three_regimes"] | None = None
    fit: str | None = None
    path: FileSpec | None = None
    treasury_yield: _Source = _Source()
    cpi: _Source = _Source()
    coincident_index: _Source = _Source()
    start_month: str | None = None  # the month of a dated file that is month 0
    start_regime: Annotated[int, Between(1)] | None = None


# A series of one's own is a key beside these, in a saved fit and in a run file.
RESERVED_NAMES = {*attrs.fields_dict(Regime), *attrs.fields_dict(_Setting)} - HEADERS.keys()


def _set_apart(keys: Any, known: Collection[str]) -> tuple[Any, dict[str, Any]]:
    """A table of keys without those that name a series of the user's own; and those."""
    if not isinstance(keys, dict):
        return keys, {}
    others = {key: value for key, value in keys.items() if key not in known}
    return {key: value for key, value in keys.items() if key in known}, others


def lapse_factors(value: Any, inputs: Inputs) -> Vector:
    """The fitted lapse rate over its starting value, by month: on the central path, then on each scenario."""
    keys, others = _set_apart(value, attrs.fields_dict(_Setting))
    setting = inputs.fields(keys, _Setting)
    model = _model(setting, inputs, others)
    sources = {name: getattr(setting, name) for name in HEADERS}
    for name, given in others.items():
        with under(name):
            sources[name] = inputs.setting(given, _Source)
    rates = _rates(model, _paths(model, setting, sources, inputs))

    chances = np.empty((_MONTHS, len(rates)))
    chances[0], transitions = model.opening, model.transitions
    for month in range(1, _MONTHS):
        chances[month] = chances[month - 1] @ transitions
    expected = np.asarray(sum(rate * chance for rate, chance in zip(rates, chances.T, strict=True)))
    if expected[:, 0].min() <= 0:
        raise InputError(
            "the model gives no lapses at month 0, so there is no starting rate to scale by. Put the indices "
            "on the base that it was fitted on, as in cpi = { opening = 100 }."
        )
    if (spent := np.flatnonzero(expected.max(axis=0) <= 0)).size:
        note(f"The lapse model reaches its floor of 0 in month {spent[0]}. Check the economic path's trend.")
    central = (expected / expected[:, :1]).mean(axis=0, keepdims=True)
    if inputs.scenario_count == 1:
        # One drawn path would pass for an expected value.
        return np.asarray(central)
    regimes = _drawn(model, inputs)
    return np.vstack([central, np.choose(regimes, rates) / expected[:, :1]])


def _saved(file: str, inputs: Inputs) -> RegimeModel:
    keys = inputs.toml(file)
    if "regimes" not in keys:
        raise InputError(f"{file} has no `regimes`. Name a file from `fit lapse-regimes`.")
    if isinstance(keys["regimes"], list):
        parts = (_set_apart(regime, attrs.fields_dict(Regime)) for regime in keys["regimes"])
        keys["regimes"] = [regime | {"others": others} if others else regime for regime, others in parts]
    with under(file):
        return inputs.fields(keys, RegimeModel)


def _model(setting: _Setting, inputs: Inputs, other_keys: Collection[str]) -> RegimeModel:
    with under("fit"):
        model = _saved(setting.fit, inputs) if setting.fit is not None else PRESETS.get(setting.preset or "")
    known = [*attrs.fields_dict(_Setting), *map(series_name, model.drivers if model else ())]
    for key in (key for key in other_keys if key not in known):
        with under(key):
            raise InputError(f"there is no such key, nor such a driver in the model. {suggest(key, known)}")
    if model is None or (setting.preset and setting.fit is not None):
        raise InputError(f'give either fit = "saved.toml" or a `preset`: {", ".join(PRESETS)}.')
    if setting.start_regime is None:
        return model
    if setting.start_regime > len(model.regimes):
        raise InputError(f"`start_regime` must be between 1 and {len(model.regimes)}.")
    return attrs.evolve(model, start=tuple(np.eye(len(model.regimes))[setting.start_regime - 1]))


def _rates(model: RegimeModel, paths: dict[Driver, Vector]) -> list[Vector]:
    """Each regime's rate by path and month, floored at 0."""
    regressors = {driver: regressor(driver, values) for driver, values in paths.items()}
    rates = []
    for regime in model.regimes:
        rate = np.full((1, _MONTHS), regime.constant)
        for driver, values in regressors.items():
            rate = rate + regime.slopes.get(driver, 0.0) * values
        rates.append(np.maximum(rate, 0.0))
    return rates


def _drawn(model: RegimeModel, inputs: Inputs) -> Any:
    """The regime by scenario and month. Books share the draws, as they share the economy."""
    draws = uniforms(inputs.seed, "lapse regime", np.arange(1, inputs.scenario_count + 1), _MONTHS)
    edges, regimes = model.transitions.cumsum(axis=1)[:, :-1], np.empty(draws.shape, np.int8)
    regimes[:, 0] = (draws[:, :1] >= model.opening.cumsum()[:-1]).sum(axis=1)
    for month in range(1, _MONTHS):
        regimes[:, month] = (draws[:, month, None] >= edges[regimes[:, month - 1]]).sum(axis=1)
    return regimes


def _paths(
    model: RegimeModel, setting: _Setting, sources: dict[str, _Source], inputs: Inputs
) -> dict[Driver, Vector]:
    """The series that the model uses. Where the shortest ends all stand still, so that none drifts alone."""
    with under("path"):
        names = [series_name(driver) for driver in model.drivers]
        table = inputs.table(setting.path, (*EXPECTED, *names)) if setting.path else None
        if table is not None and not any(table.find(*headers_of(name)) for name in (*HEADERS, *names)):
            raise InputError(f"{table.source} holds no series. Head its columns {', '.join(names)}.")
    first, paths = _first_month(setting, inputs), {}
    for driver, name in zip(model.drivers, names, strict=True):
        source = sources.get(name, _Source())
        with under(name):
            header = table.find(*headers_of(driver)) if table is not None and not source.series else None
            series = series_from(source, driver, inputs) if source.file else None
            if series is None and table is not None and header:
                series = series_in(table, driver, header)
            values = _laid_out(series, first) if series else _of_scenarios(source, driver, inputs)
            paths[driver] = _adjusted(values, source, driver)
        _doubt_unit(name, paths[driver][0, 0], model.fitted_on.get(name, ()))
        trendless = series and driver == "coincident_index" and series.looks_cyclical
        if series and trendless and setting.preset and source.growth is None:
            note(
                f"{series.source} looks like the cyclical component of the coincident index, and the presets "
                "take its level. Put the trend back with `growth`, or lapses will drift up with prices."
            )
    months = min((values.shape[1] for values in paths.values()), default=_MONTHS)
    if months == 1:
        note("The economic path of the lapse model ends at month 0, so it stands still. See `start_month`.")
    return {driver: values[:, np.minimum(np.arange(_MONTHS), months - 1)] for driver, values in paths.items()}


def _doubt_unit(name: str, start: float, fitted_on: tuple[float, ...]) -> None:
    """Nothing else tells an unemployment rate of 3.5 from one of 0.035."""
    low, high = min(fitted_on, default=start), max(fitted_on, default=start)
    if not low - 3 * (high - low) <= start <= high + 3 * (high - low):
        note(
            f"The lapse model's `{name}` starts at {start:g}, but was fitted on {low:g} to {high:g}. Give it "
            "in the unit of the fit; a column whose header says % is read as fractions."
        )


def _first_month(setting: _Setting, inputs: Inputs) -> int:
    text = setting.start_month or inputs.valuation_date.isoformat()
    try:
        if text[4:5] == "-":
            return int(np.datetime64(text[:7], "M").astype(int))
    except ValueError:
        pass
    raise InputError(f'`start_month` is "{text}". Write a year and a month, as "2008-01".')


def _laid_out(series: Monthly, first: int) -> Vector:
    """From month 0, with straight lines across the months that are not given."""
    months = series.months - (first if series.dated else 0)
    if not series.dated and months[0] > 0:
        raise InputError(f"{series.source} starts at month {months[0]}. Add month 0, the valuation date.")
    if not months[0] <= 0 <= months[-1]:
        raise InputError(
            f"{series.source} runs from {month_name(series.months[0])} to {month_name(series.months[-1])}, "
            f"but month 0 is {month_name(first)}. To live through that history again, add "
            f'start_month = "{month_name(series.months[0])}" or a later month.'
        )
    return np.interp(np.arange(min(months[-1] + 1, _MONTHS)), months, series.values)[None]


def _of_scenarios(source: _Source, driver: Driver, inputs: Inputs) -> Vector:
    values = inputs.series(source.series or series_name(driver), _MONTHS)
    if values is not None and not np.isnan(values[:, 0]).any():
        return values[:, : np.argmax(np.r_[np.isnan(values).any(axis=0), True])]
    if source.series:
        raise InputError(f"the run's scenarios have no series `{source.series}`. Check [economy] scenarios.")
    if source.opening is None:
        raise InputError(
            "the model needs this series. Give it a file, a number to hold it at, a column in `path`, "
            "or a series of that name in the run's scenarios."
        )
    return np.full((1, _MONTHS), source.opening)


def _adjusted(values: Vector, source: _Source, driver: Driver) -> Vector:
    """An index is rebased to its opening value, and grown. Any other series is shifted to it."""
    if not is_index(driver):
        if source.growth is not None:
            raise InputError("`growth` is for an index. Remove it.")
        values = values if source.opening is None else values - values[:, :1] + source.opening
        if driver == "treasury_yield":
            for start in values[(values[:, 0] < YIELDS.low) | (values[:, 0] > YIELDS.high), 0][:1]:
                raise InputError(f"{YIELDS.complaint(start)}.")
        return values
    if values.min() <= 0 or (source.opening is not None and source.opening <= 0):
        raise InputError("an index must stay above 0. Give its level, not its change.")
    if source.opening is not None:
        values = values * (source.opening / values[:, :1])
    off_base = (values[:, 0] < _INDEX.low) | (values[:, 0] > _INDEX.high)
    for start in values[off_base & (driver in HEADERS), 0][:1]:
        raise InputError(
            f"the index starts at {start:g}, but the model takes one whose base is 100. Set `opening` to "
            "its level at the valuation date."
        )
    return np.asarray(values * (1 + (source.growth or 0.0)) ** (np.arange(values.shape[1]) / 12))
