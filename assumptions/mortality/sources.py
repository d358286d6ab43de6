"""A life table as a run file names it."""

from typing import Annotated, Any

import attrs
import numpy as np

from projector import Age, AgeRates, Between, InputError, LifeTable, Sex
from projector.extend import Inputs, Vector, note, source, under

from .grid import with_factors
from .published import PREFIX, published
from .soa_export import is_export, read_export
from .tabular import TableSetting, read_rates
from .xtbml import is_xml, read_xtbml

Factor = Annotated[float, Between(0, 1000)]
_LIKELY_PERCENT = 20
_CLOSING_AGE = 100


@attrs.frozen
class _Law:
    """Gompertz-Makeham: the force of mortality at age x is a + b·exp(c·(x − age))."""

    b: Annotated[float, Between(0, 1)]
    c: Annotated[float, Between(1e-6, 1)]
    a: Annotated[float, Between(0, 1)] = 0.0
    age: Age = 0
    last_age: Age = 120

    def grid(self) -> Vector:
        ages = np.arange(self.last_age + 1)[:, None]
        force = self.a + self.b * np.exp(self.c * (ages - self.age)) * np.expm1(self.c) / self.c
        return np.asarray(-np.expm1(-force))


@attrs.frozen(kw_only=True)
class _Source(TableSetting):
    gompertz: _Law | None = None
    part: int | None = None
    scale: Factor = 1.0
    select_factors: tuple[Factor, ...] = (1.0,)


@attrs.frozen(kw_only=True)
class _Setting(_Source):
    male: _Source | None = None
    female: _Source | None = None
    improvement: Any = None


def life_table(value: Any, inputs: Inputs, cls: type[LifeTable]) -> LifeTable:
    """Build the table. `scale` and `select_factors` may stand on the whole, on one sex, or on both."""
    if not isinstance(value, dict | str):
        raise InputError('give a file, a published table such as "soa:2749", or { male = …, female = … }.')
    setting = inputs.setting(value, _Setting)
    by_sex: dict[Sex, tuple[str, _Source | None]] = {
        "M": ("male", setting.male),
        "F": ("female", setting.female),
    }
    if setting.male is None and setting.female is None:
        grids = _grids(setting, inputs, cls)
    elif isinstance(value, str) or setting.file or setting.gompertz:
        raise InputError("give one source for both sexes, or `male` and `female`, but not both.")
    else:
        grids = {}
        shared = {key: value[key] for key in attrs.fields_dict(TableSetting) | {"part": None} if key in value}
        for sex, (key, own) in by_sex.items():
            if own is not None:
                with under(key):
                    keys = value[key] if isinstance(value[key], dict) else {"file": value[key]}
                    found = _grids(inputs.setting(shared | keys, _Source), inputs, cls)
                    if sex not in found:
                        raise InputError(
                            f"{own.file} has no {key} rates. Name another file, or its `column`."
                        )
                    grids[sex] = _adjusted(found[sex], setting, cls)
    table = cls.from_rates(grids)
    if setting.improvement is None:
        return table
    with under("improvement"):
        return table.improved(*source("improvement")(setting.improvement, inputs))


def _adjusted(grid: Vector, setting: _Source, cls: type[LifeTable]) -> Vector:
    if not setting.select_factors:
        raise InputError("`select_factors` is empty. Give a factor for each policy year, or remove it.")
    if (factor := max(setting.scale, *setting.select_factors)) >= _LIKELY_PERCENT:
        note(f"A life table is multiplied {factor:g} times. For {factor:g}%, write {factor / 100:g}.")
    adjusted, last = with_factors(grid * setting.scale, setting.select_factors), _last_age(grid)
    if np.nanmax(grid[last]) == 1 and not issubclass(cls, AgeRates):
        adjusted[last] = 1.0  # the table's end is not one of its rates
    return adjusted


def _last_age(grid: Vector) -> int:
    return int(np.flatnonzero(~np.isnan(grid).all(axis=1))[-1])


def _doubt_closing(grid: Vector, name: str) -> None:
    """Warn if a table that will be closed does not end as mortality does: high, and far above age 60."""
    last = _last_age(grid)
    rate = np.nanmax(grid[last])
    if last >= _CLOSING_AGE and rate < 1 and (rate < 0.15 or rate < 4 * grid[60, -1]):
        note(
            f"{name} ends at age {last} with a rate of {rate:g}, but a `LifeTable` is closed there with a "
            "rate of 1. If it holds incidence or other rates that are not of dying, declare it as "
            "`AgeRates`. If it is mortality, end it with a rate of 1."
        )


def _grids(setting: _Source, inputs: Inputs, cls: type[LifeTable]) -> dict[Sex, Vector]:
    if bool(setting.file) == bool(setting.gompertz):
        raise InputError('give either file = "…" (which may be "soa:ID") or a `gompertz` law.')
    if setting.gompertz:
        return dict.fromkeys(("M", "F"), _adjusted(setting.gompertz.grid(), setting, cls))
    grids = _read(setting, inputs, cls.highest)
    for grid in () if issubclass(cls, AgeRates) else {id(each): each for each in grids.values()}.values():
        _doubt_closing(grid, setting.file)
    return {sex: _adjusted(grid, setting, cls) for sex, grid in grids.items()}


def _read(setting: _Source, inputs: Inputs, highest: float) -> dict[Sex, Vector]:
    name = setting.file
    content = inputs.read(name, (lambda: published(name)) if name.lower().startswith(PREFIX) else None)
    if not is_xml(content) and not is_export(content):
        return read_rates(setting, inputs, highest)
    try:
        table = read_xtbml(content) if is_xml(content) else read_export(content, setting)
        grid = table.grid(name, setting.part, setting.rows)
    except InputError as error:
        raise InputError(f"{name} cannot be used as a life table: {error}") from None
    return dict.fromkeys(("M", "F"), grid)
