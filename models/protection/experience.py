"""How a book's claims stand to its table of incidence."""

import math
from typing import Annotated, Any, Self

import attrs

from projector import Between, ByAge, Sex, Sim
from projector.extend import Inputs


@attrs.frozen
class Experience:
    """Actual claims over those of the table. One table holds deaths and illness, and a shock is for one."""

    ratio: float
    extra: float = 0.0  # added to each yearly rate, as by a catastrophe

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """The ratio."""
        ratio: Any = Annotated[float, Between(0, 20)]
        return cls(inputs.setting(value, ratio))

    def changed(self, factor: float, shift: float) -> Self:
        """Each yearly rate × `factor` + `shift`."""
        return type(self)(self.ratio * factor, self.extra * factor + shift)

    def yearly(self, table: ByAge, sim: Sim, sex: Sex, age: int, year: int) -> float:
        """The claims in a year."""
        return max(table.yearly(sim, sex, age, year) * self.ratio + self.extra, 0.0)

    def monthly(self, table: ByAge, sim: Sim, sex: Sex, age: int, year: int) -> float:
        """The chance of a claim in a month."""
        if self.extra == 0.0:
            return table.monthly(sim, sex, age, year, self.ratio)
        return 1.0 - math.pow(1.0 - min(self.yearly(table, sim, sex, age, year), 1.0), 1 / 12)
