"""The accounting choices of a close. Each close takes over those of the one before."""

import tomllib
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from ...contracts.shapes import Share
from ...inputs.run_file import Run
from ...notes import silenced
from ...tables.numbers import Between, Vector
from ..ifrs17.capital import risk_adjustment
from ..ifrs17.shocks import shocks_from

EVERY_BOOK = "all"


@attrs.frozen(kw_only=True)
class Choices:
    """See `close`."""

    cost_of_capital: Annotated[float, Between(0, 0.5)] = 0.05
    oci: tuple[str, ...] = attrs.field(default=(), converter=tuple)
    discount_units: bool = False
    future_premium_share: Share = 0.0
    shocks: str | None = None  # the text of a TOML file; None for Solvency II's

    def has_oci(self, book: str) -> bool:
        return EVERY_BOOK in self.oci or book in self.oci

    def risk_adjustment(self, run: Run, month: int, labels: Sequence[str]) -> Vector:
        """Of each group of a run's one book, as the run expects it in a month."""
        if not self.cost_of_capital:
            return np.zeros(len(labels))
        shocks = shocks_from(tomllib.loads(self.shocks)) if self.shocks else None
        with silenced():
            found = risk_adjustment(run, self.cost_of_capital, month, shocks)
        return np.asarray(found.droplevel("book").reindex(list(labels), fill_value=0.0), float)
