"""The accounting choices of a close. Each close takes over those of the one before."""

from typing import Annotated

import attrs

from ...contracts.shapes import Share
from ...tables.numbers import Between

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
