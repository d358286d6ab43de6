"""Curves from tables of annual effective spot rates."""

import re
from typing import Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError, Rate
from projector.extend import FileSpec, Inputs, Table, Vector, note

_TERMS = ("year", "years", "term", "maturity", "tenor", "만기", "잔존만기", "연도", "기간")
_MONTHS = ("month", "months", "개월", "월")
_RATES = (
    "spot",
    "spot_rate",
    "rate",
    "zero_rate",
    "yield",
    "금리",
    "현물금리",
    "현물이자율",
    "이자율",
    "수익률",
)
_IN_MONTHS = re.compile("월|month", re.I)
# EIOPA heads its terms with one of the first two, and puts the rows of its parameters above them.
_EIOPA_CORNERS = ("country", "main menu")
_EIOPA_ROWS = ("coupon_freq", "llp", "convergence", "ufr", "alpha", "cra", "va")
_NOT_SPOT = re.compile(r"forward|fwd|선도|factor|계수|현가|price|가격|^(discount|df)$", re.I)


@attrs.frozen(kw_only=True)
class PointsSetting(FileSpec):
    """Rates by term: from a file, or as the lists `years` and `rates`."""

    column: str | None = None  # the header of the rates, if the file has several
    first_term: Annotated[int, Between(0, 300)] | None = None  # if the first column only numbers the rows
    years: tuple[float, ...] | None = None
    rates: tuple[Rate, ...] | None = None


def read_points(setting: PointsSetting, inputs: Inputs) -> tuple[Vector, Vector]:
    """Terms in years, ascending, and their rates."""
    if setting.file and (setting.years or setting.rates):
        raise InputError("give a `file`, or `years` and `rates`, but not both.")
    if setting.file:
        years, rates = _from_file(setting, inputs)
    else:
        years, rates = np.array(setting.years or ()), np.array(setting.rates or ())
        if len(years) != len(rates) or len(set(years)) != len(years) or (years < 0).any():
            raise InputError(
                "`years` and `rates` must be lists of the same length, with no term twice or below 0."
            )
        if setting.units is None and len(rates):
            _doubt_percent(rates[np.argsort(years)], "The curve", "write 0.9% as 0.009", "units = {}")
    if not (years > 0).any():
        raise InputError(
            "the curve has no term above 0. Give a `file` of spot rates, or `years` and `rates`."
        )
    order = np.argsort(years)
    return years[order], rates[order]


def _from_file(setting: PointsSetting, inputs: Inputs) -> tuple[Vector, Vector]:
    names = (setting.column,) if setting.column else _RATES
    table = inputs.table(setting, (*_TERMS, *_MONTHS, *_EIOPA_CORNERS, *names))
    named = table.find(*_TERMS, *(name for name in _MONTHS if name in setting.columns)) or table.find(
        *_MONTHS
    )
    term = named or table.headers[0]
    parameters = np.array([text.lower() in _EIOPA_ROWS for text in table.texts(term)], bool)
    eiopa = parameters.any() or (term.lower() in _EIOPA_CORNERS and len(table) == 150)
    if parameters.any():
        table = table.take(np.arange(len(table)) > np.flatnonzero(parameters)[-1])
    rate = _rate_column(table, term, setting)
    by_month = _IN_MONTHS.search(table.unit(term)) or table.find(*_MONTHS) == term
    unit, longest = ("months", 3600) if by_month else ("years", 300)
    terms = table.numbers(term, bounds=Between(0, longest), unit=unit)
    if setting.first_term is not None:
        terms += setting.first_term - terms.min(initial=longest)
    elif not (named or eiopa or table.unit(term) or any(text[-1].isalpha() for text in table.texts(term))):
        _doubt_terms(table, term, terms)
    rates = table.numbers(rate, bounds=Between(-0.5, 0.99), unit="yearly")
    table.refuse(pd.Index(terms).duplicated(), term, "an earlier row has this term; keep one of them")
    if len(rates) and not (eiopa or setting.units == {}):
        doubt_column(table, rate, rates[np.argsort(terms)])
    return terms / (12 if by_month else 1), rates


def _rate_column(table: Table, term: str, setting: PointsSetting) -> str:
    others = [header for header in table.headers if header != term]
    only = others[0] if len(others) == 1 and not setting.column else None
    rate = table.find(*((setting.column,) if setting.column else _RATES)) or only
    if rate is None or rate == term:
        listed = ", ".join(next(iter(table.labels(header)), header) for header in others[:60])
        raise InputError(
            f'{table.source}: which column holds the rates? Set column = "…" to one of: {listed}.'
        )
    if not setting.column and _NOT_SPOT.search(rate):
        raise InputError(
            f"{table.source}, column `{rate}`: by its header it does not hold spot rates. "
            f'Convert it, or if it does, set column = "{rate}".'
        )
    return rate


def _doubt_terms(table: Table, header: str, terms: Vector) -> None:
    """Nothing says that the first column holds terms, or in what."""
    remedy = f'set columns = {{ year = "{header}" }}, or month for terms in months'
    if len(terms) > 1 and np.array_equal(terms, np.arange(len(terms))):
        raise InputError(
            f"{table.source}: no column is headed `term`, and `{header}` counts from 0, as row numbers do. "
            f"If the first row is the one-year rate, set first_term = 1. If they are terms, {remedy}."
        )
    note(f"{table.source}: no column is headed `term`, so `{header}` is read as years. To say so, {remedy}.")


def doubt_column(table: Table, header: str, rates: Vector) -> None:
    """Warn of a column of rates that looks like percent, unless the file or the user has said if it is."""
    stated = re.search("[%‰1]|cent|pct|bp|basis|fraction", table.unit(header), re.I)
    if not (stated or table.take(np.arange(len(table)) == 0).texts(header)[0].endswith("%")):
        percent, fraction = (f'units = {{ "{header}" = "{text}" }}' for text in ("%", "1"))
        _doubt_percent(rates, f"{table.source}, column `{header}`,", f"set {percent}", fraction)


def _doubt_percent(rates: Vector, what: str, if_percent: str, if_meant: str) -> None:
    """Warn of rates, in order of term, that no usual market has but that would be ordinary in percent."""
    if rates.max() > 0.2 or rates.min() < -0.03 or rates[-1] - rates[0] > 0.06:
        note(
            f"{what} gives interest of {rates.min():.1%} to {rates.max():.1%} a year. If its figures are in "
            f"percent, {if_percent}; if they are right, set {if_meant}."
        )


@attrs.frozen(kw_only=True)
class _TableSetting(PointsSetting):
    interpolation: Literal["log_linear", "step"] = "log_linear"


@attrs.frozen
class SpotCurve:
    """Spot rates at some terms. Beyond the last term, the last spot rate holds."""

    years: Vector
    spots: Vector
    stepped: bool

    def discount(self, months: Vector) -> Vector:
        """Log-linear in discount factors, or at the spot rate of the last term reached."""
        time = months / 12
        if self.stepped:
            reached = np.maximum(np.searchsorted(self.years, time, side="right") - 1, 0)
            return np.asarray((1 + self.spots[reached]) ** -time)
        logs = -self.years * np.log1p(self.spots)
        inside = np.interp(time, np.append(0.0, self.years), np.append(0.0, logs))
        return np.asarray(np.exp(np.where(time <= self.years[-1], inside, -time * np.log1p(self.spots[-1]))))


def tabulated(keys: dict[str, Any], inputs: Inputs) -> SpotCurve:
    """The default `method` of a curve."""
    setting = inputs.setting(keys, _TableSetting)
    return SpotCurve(*read_points(setting, inputs), setting.interpolation == "step")
