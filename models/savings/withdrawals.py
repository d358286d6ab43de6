"""Partial withdrawals from a savings account."""

from typing import Annotated

import attrs

from projector import Between, Rate, Rates, Share, Sim

from ..shared.interpolation import interpolated, require_points


@attrs.frozen(kw_only=True)
class Withdrawals:
    """On each anniversary the holder may take a `share` of the account, up to `limit` times in all."""

    chance: Rates  # by the policy year that has just ended
    share: Share
    # It has no default: it bears on the value, and expected mode follows each history that it allows.
    limit: Annotated[int, Between(0, 130)]
    fee: Share = 0.0  # of the amount taken, kept by the insurer
    interest_rates: tuple[Rate, ...] = (0.0,)
    factors: tuple[Annotated[float, Between(0, 100)], ...] = (1.0,)  # on the chance, at those rates

    def __attrs_post_init__(self) -> None:
        require_points("interest_rates", self.interest_rates, self.factors)

    def chance_after(self, sim: Sim, year: int) -> float:
        """The chance at the end of a policy year."""
        factor = self.factors[0]
        if len(self.factors) > 1:
            factor = interpolated(self.interest_rates, self.factors, sim.interest_rate(sim.month))
        return self.chance.yearly(sim, year, factor)
