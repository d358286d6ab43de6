"""Scenarios from a file: a row for each scenario and month, and a column for each series."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import Between, InputError
from projector.extend import LAST_MONTH, Curve, FileSpec, Inputs, Vector, note

from .curves import doubt_column

_SCENARIO = ("scenario", "path", "trial", "시나리오")
_MONTH = ("month", "월", "경과월")
_BOUNDS = {
    "equity_return": Between(-1, 5),
    "interest_rate": Between(-0.5, 0.99),
    "discount": Between(1e-300, 100),
}
_PERIODS = {"interest_rate": "yearly", "equity_return": "months"}


@attrs.frozen(kw_only=True)
class _FileSetting(FileSpec):
    antithetic: bool = False


@attrs.frozen
class StoredScenarios:
    """Paths held in memory."""

    count: int
    antithetic: bool
    series: dict[str, Vector]

    def paths(self, numbers: NDArray[np.int64], months: int) -> Mapping[str, Vector]:
        """See `Scenarios`."""
        return {name: values[numbers - 1, :months] for name, values in self.series.items()}


def from_file(keys: dict[str, Any], inputs: Inputs, curve: Curve) -> StoredScenarios:
    """Scenarios are numbered from 1 in the order of the file's own numbers. Months count from 0."""
    setting = inputs.setting(keys, _FileSetting)
    table = inputs.table(setting, (*_SCENARIO, *_MONTH, *_BOUNDS), numeric=True)
    scenario_header, month_header = table.find(*_SCENARIO), table.need(*_MONTH)
    given = table.numbers(scenario_header, whole=True) if scenario_header else np.ones(len(table))
    labels, scenario = np.unique(given, return_inverse=True)
    month = table.numbers(month_header, whole=True, bounds=Between(0, 10 * LAST_MONTH), unit="months").astype(
        int
    )
    months = int(month.max()) + 1
    cell = scenario * months + month
    repeated = pd.Index(cell).duplicated()
    table.refuse(repeated, month_header, "an earlier row has this scenario and month; keep one of them")
    if len(cell) < len(labels) * months:
        filled = np.append(np.sort(cell), -1)
        at, lacking = divmod(int(np.argmax(filled != np.arange(len(filled)))), months)
        raise InputError(
            f"{table.source}: scenario {labels[at]:g} has no row for month {lacking}. "
            f"Give every scenario each month from 0 to {months - 1}."
        )
    series = {}
    for header in (each for each in table.headers if each not in (scenario_header, month_header)):
        known = (name for name in _BOUNDS if table.find(name) == header)
        words = header.removesuffix(f"({table.unit(header)})").lower().replace("-", " ").split()
        name = header if header in setting.columns else next(known, "_".join(words))
        if name not in _BOUNDS and header not in setting.columns and not table.holds_numbers(header):
            note(
                f"{table.source}: `{header}` holds no numbers, so it is not a series. "
                "Mend its cells, or remove the column."
            )
            continue
        values = np.empty(len(cell))
        values[cell] = table.numbers(header, bounds=_BOUNDS.get(name, Between()), unit=_PERIODS.get(name, ""))
        series[name] = values.reshape(len(labels), months)
        if name == "interest_rate" and setting.units != {}:
            doubt_column(table, header, np.quantile(values, [0.5]))
    if "discount" in series:
        wrong = (month == 0) & (np.abs(series["discount"][scenario, 0] - 1) > 1e-9)
        table.refuse(wrong, "discount", "month 0 is the valuation date, so its factor must be 1")
    if not series:
        raise InputError(f"{table.source} holds no series. Add a column such as `equity_return`.")
    return StoredScenarios(len(labels), setting.antithetic, series)
