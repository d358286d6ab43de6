"""The monthly economic series that drive lapses, read from a user's file or a Bank of Korea export."""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from projector import Between, InputError
from projector.extend import LAST_MONTH, FileSpec, Inputs, Table, Vector, suggest

# A term of the regression: one of the three `HEADERS`, any other series by its name, or `log(name)`.
Driver = str

HEADERS: dict[Driver, tuple[str, ...]] = {
    "treasury_yield": ("treasury_yield", "yield", "Yields of Treasury Bonds(5-year)", "국고채(5년)"),
    "cpi": ("cpi", "consumer_price_index", "All items", "총지수", "소비자물가지수"),
    "coincident_index": ("coincident_index", "coincident", "동행종합지수", "동행지수", "동행지수순환변동치"),
}
MONTH = ("month", "date", "period", "연월", "년월", "시점", "기준년월", "월")
EXPECTED = (*MONTH, *(header for headers in HEADERS.values() for header in headers))
YIELDS = Between(-0.05, 0.35)


@attrs.frozen(kw_only=True)
class SeriesFile(FileSpec):
    """A file with a column of months, and the series in another."""

    column: str | None = None


@attrs.frozen(eq=False)
class Monthly:
    """A series in order of time. Its months count from January 1970 if it is dated, and otherwise from 0."""

    source: str
    months: NDArray[np.int64]
    values: Vector
    dated: bool

    def within(self, months: NDArray[np.int64]) -> Vector:
        """Its values in these months."""
        return self.values[np.isin(self.months, months)]

    @property
    def looks_cyclical(self) -> bool:
        """Whether an index stays about 100 for five years or more, as one without its trend does."""
        if not self.dated or len(self.months) < 60:
            return False
        yearly_growth = 12 * np.polyfit(self.months, np.log(self.values), 1)[0]
        return bool(abs(yearly_growth) < 0.005 and np.abs(self.values - 100).max() < 12)


def month_name(month: int) -> str:
    """A dated month, as 2012-01."""
    return str(np.datetime64(int(month), "M"))


def series_name(driver: Driver) -> str:
    """The series that a driver reads: `gdp` for `log(gdp)`."""
    logged = re.fullmatch(r"log\((.+)\)", driver)
    return logged[1].strip() if logged else driver


def headers_of(driver: Driver) -> tuple[str, ...]:
    """The headers under which a file may hold a driver's series."""
    return HEADERS.get(series_name(driver), (series_name(driver),))


def is_index(driver: Driver) -> bool:
    """Whether the regression takes the logarithm of the series."""
    return driver in ("cpi", "coincident_index") or driver != series_name(driver)


def regressor(driver: Driver, values: Vector) -> Vector:
    """A series as the regression takes it: the yield in percent, an index's logarithm, or as it stands."""
    return np.log(values) if is_index(driver) else 100 * values if driver == "treasury_yield" else values


def month_header(table: Table) -> str:
    """The column of months. An export leaves it unnamed, in first place."""
    return table.find(*MONTH) or table.headers[0]


def monthly(table: Table, values: Vector) -> Monthly:
    """The values that are not blank, by the table's months."""
    header, known = month_header(table), ~np.isnan(values)
    if not known.any():
        raise InputError(f"{table.source}: the series is blank in every row. Name another column.")
    table, values = table.take(known), values[known]
    dated = not all(text.isdigit() and len(text) < 5 for text in table.texts(header))
    if dated:
        months = table.dates(header, monthly=True).astype("datetime64[M]").astype(np.int64)
    else:
        months = table.numbers(header, bounds=Between(0, LAST_MONTH), unit="months").astype(np.int64)
    distinct, first = np.unique(months, return_index=True)
    repeated = ~np.isin(np.arange(len(months)), first)
    table.refuse(repeated, header, "an earlier row has this month; give one row for each month")
    return Monthly(table.source, distinct, values[first], dated)


def fractions(table: Table, header: str, bounds: Between) -> Vector:
    """A column of rates, which may be blank. One that is plainly in percent is refused."""
    values = table.numbers(header, blank=True)
    table.refuse(
        (values < bounds.low) | (values > bounds.high),
        header,
        lambda at: f"{values[at]:g} is {values[at]:.0%}; if the column is in percent, head it `{header} (%)`",
    )
    return values


def series_in(table: Table, driver: Driver, header: str) -> Monthly:
    """One of the drivers from a column."""
    if driver == "treasury_yield":
        return monthly(table, fractions(table, header, YIELDS))
    values = table.numbers(header, blank=True)
    if is_index(driver):
        table.refuse(values <= 0, header, "an index must be above 0; give its level, not its change")
    return monthly(table, values)


def series_from(spec: SeriesFile, driver: Driver, inputs: Inputs) -> Monthly:
    """One of the drivers from a file of its own: the column named, a known header, or the only one."""
    table = inputs.table(spec, (*EXPECTED, series_name(driver), *filter(None, [spec.column])))
    others = [header for header in table.headers if header != month_header(table)]
    header = table.need(spec.column) if spec.column else table.find(*headers_of(driver))
    if header is None and (len(others) != 1 or any(table.find(*each) for each in HEADERS.values())):
        raise InputError(
            f"{table.source} has no column `{series_name(driver)}`. "
            f'Name it, as in {{ file = "{spec.file}", column = "…" }}. {suggest(driver, others)}'
        )
    return series_in(table, driver, header or others[0])
