"""Yearly medical costs by sex and age."""

from typing import Any, Self

import attrs
import numpy as np

from projector import Amount, Between, InputError, Sex, require
from projector.extend import FileSpec, Inputs, Table, Vector

AGES = 131
_AGE = ("age", "attained_age", "나이", "연령", "도달연령")
_BY_SEX = (("male", "M", "남자", "남"), ("female", "F", "여자", "여"))
_BOTH = ("cost", "claims", "의료비")
_TOO_YOUNG = "the claims table has no cost at age {}; mend the age, or start the table earlier"


@attrs.frozen(eq=False)
class Costs:
    """What a person's care costs in a year, at the prices of the valuation date."""

    _yearly: Vector  # sex × age from 0; NaN below the first age given

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """One amount for everybody, or a file in which each row serves from its age until the next row's."""
        if not isinstance(value, str | dict):
            return cls(np.full(2 * AGES, inputs.setting(value, Amount)))
        table = inputs.table(inputs.setting(value, FileSpec), (*_AGE, *_BY_SEX[0], *_BY_SEX[1], *_BOTH))
        header = table.need(*_AGE)
        table = inputs.keyed(table, [header], _headers(table))
        ages = table.numbers(header, whole=True, bounds=Between(0, AGES - 1), unit="age")
        table.refuse(
            np.diff(ages, prepend=-1) <= 0,
            header,
            "the ages must rise; give one row for each, with the sexes in columns `male` and `female`",
        )
        rows = np.searchsorted(ages, np.arange(AGES), "right")
        columns = [np.append(np.nan, table.numbers(each, bounds=Between(0))) for each in _headers(table)]
        return cls(np.concatenate([column[rows] for column in columns]))

    def at(self, sex: Sex, age: int) -> float:
        """The yearly cost at an attained age."""
        cost = float(self._yearly[min(age, AGES - 1) + (AGES if sex == "F" else 0)])
        require(cost >= 0.0, "issue_age", _TOO_YOUNG, age)
        return cost

    def changed(self, factor: float, shift: float) -> Self:
        """Each cost × `factor` + `shift`, and at least 0."""
        return type(self)(np.maximum(self._yearly * factor + shift, 0.0))


def _headers(table: Table) -> list[str]:
    """The columns of the men's costs and of the women's."""
    if any(table.find(*names) for names in _BY_SEX):
        return [table.need(*names) for names in _BY_SEX]
    if header := table.find("sex", "gender", "성별"):
        raise InputError(f"{table.source} has a column `{header}`. Give columns `male` and `female` instead.")
    if header := table.find(*_BOTH):
        return [header, header]
    raise InputError(f"{table.source} holds no costs. Add a column `cost`, or `male` and `female`.")
