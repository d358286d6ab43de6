"""The premium that people with enough income would pay, and how far others fall short of it."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from projector import InputError, LifeTable, Sex
from projector.extend import Inputs, Table, Vector, source, suggest

from ..shared.life_expectancy import age_at_death

PRESET = "korea_panel"
# The printed random-effects model of the log monthly premium. Its amounts are in thousands of won.
_CONSTANT, _MALE, _FROM_65 = 3.800, 0.002, -0.153
_YES_OR_NO = {
    "householder": 0.203,
    "working": -0.007,
    "spouse": 0.209,
    "high_school": 0.174,
    "disabled": -0.105,
    "chronic": -0.014,
}
_LOGGED = {"medical_spending": 0.004, "income": 0.076}
PRESET_COLUMNS = (*_YES_OR_NO, *_LOGGED)


@attrs.frozen
class _Preset:
    preset: str
    columns: dict[str, str] = attrs.Factory(dict)


@attrs.frozen
class Demand:
    """A model of the monthly premium that a person pays."""

    _predict: Callable[[Table], Vector]
    _from_65: float = 0.0  # the preset's age term stands apart, since a policy file has no column `age`

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """The preset's name or `{ preset, columns }`; a saved fit's file or `{ fit, columns, scale }`."""
        if isinstance(value, str):
            value = {"fit" if "." in value else "preset": value}
        if not isinstance(value, dict) or "fit" in value:
            return cls(source("fit")(value, inputs))
        given = inputs.fields(value, _Preset)
        if given.preset != PRESET:
            raise InputError(
                f"`{given.preset}` is no preset and no .toml file. {suggest(given.preset, [PRESET])}"
            )
        terms = {
            "constant": _CONSTANT + (1 - sum(_LOGGED.values())) * math.log(1000),
            "sex=M": _MALE,
        }  # in won
        terms |= {f"{name}=1": value for name, value in _YES_OR_NO.items()}
        terms |= {f"log1p({name})": value for name, value in _LOGGED.items()}
        levels = {name: ["0", "1"] for name in _YES_OR_NO}  # so that a survey's 1 and 2 are refused
        fit = {"model": "linear", "outcome": "log(premium)", "coefficients": terms, "levels": levels}
        return cls(source("fit")({"fit": fit, "columns": given.columns}, inputs), _FROM_65)

    def fitted(self, table: Table, ages: Vector) -> Vector:
        """Each row's fitted premium."""
        return np.asarray(self._predict(table) * np.exp(self._from_65 * (ages >= 65)))


def life_expectancies(mortality: LifeTable, sexes: Sequence[Sex], ages: Sequence[int]) -> list[float]:
    """Complete expectations of life on a closed table, with deaths at the middle of each year."""
    pairs = list(zip(sexes, ages, strict=True))
    known = {(sex, age): age_at_death(mortality, sex, age, 1.0)[0] - age for sex, age in set(pairs)}
    return [known[pair] for pair in pairs]


def potential_premium(people: pd.DataFrame, income_floor: float) -> float:
    """The mean fitted premium of those who have at least `income_floor` × the median income."""
    ranked = people.sort_values("income")
    below, half = ranked["count"].cumsum().to_numpy(), ranked["count"].sum() / 2
    middle = [int(np.sum(below < half)), int(np.sum(below <= half))]
    able = people[people["income"] >= income_floor * ranked["income"].iloc[middle].mean()]
    return float(np.average(able["fitted"], weights=able["count"]))


def gaps(people: pd.DataFrame, potential: float, bands: Sequence[int]) -> pd.DataFrame:
    """Means by sex and band of age, weighted by `count`."""
    edges = sorted({0, *bands})
    labels = [f"{low}-{high - 1}" for low, high in itertools.pairwise(edges)] + [f"{edges[-1]}+"]
    keys = [people["sex"], pd.cut(people["age"], [*edges, math.inf], right=False, labels=labels)]
    figures = people[["actual", "life_expectancy"]].assign(insured=people["actual"] > 0, people=1.0)
    sums = figures.mul(people["count"], axis=0).astype(float).groupby(keys, observed=True).sum()
    means = sums.div(sums["people"], axis=0)
    gap = potential - means["actual"]
    columns = {
        "people": sums["people"],
        "insured": means["insured"],
        "potential": potential,
        "actual": means["actual"],
        "gap": gap,
        "yearly_gap": 12 * gap,
        "life_expectancy": means["life_expectancy"],
        "lifetime_gap": 12 * gap * means["life_expectancy"],
    }
    return pd.DataFrame(columns).reset_index().astype({"sex": str, "age": str})
