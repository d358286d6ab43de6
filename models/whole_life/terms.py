"""The groups of keys that make a design of whole life assurance."""

from typing import Annotated

import attrs

from projector import Between, InputError, Rate, Share

from ..shared.interpolation import interpolated, require_points


@attrs.frozen(kw_only=True)
class Loadings:
    """What the tariff allows for expenses."""

    alpha1: Share = 0.0  # at issue, of the sum assured
    alpha2: Annotated[float, Between(0, 10)] = 0.0  # at issue, of the annual net premium
    beta1: Share = 0.0  # yearly while premiums are due, of the sum assured
    beta2: Share = 0.0  # of each premium, for maintenance
    beta3: Share = 0.0  # yearly once paid up, of the sum assured
    gamma: Share = 0.0  # of each premium, for collection

    def __attrs_post_init__(self) -> None:
        if self.beta2 + self.gamma >= 1:
            raise InputError("`beta2` and `gamma` take the whole premium. Give shares that sum to under 1.")


@attrs.frozen(kw_only=True)
class LowSurrender:
    """A cheaper policy that pays only part of the standard surrender value while premiums are due."""

    share: Share = 0.5
    pricing_lapse: Annotated[float, Between(0, 0.5)] = 0.04  # yearly, while premiums are due


@attrs.frozen(kw_only=True)
class Crediting:
    """How the rate that an account earns is declared."""

    ratio: Annotated[float, Between(0, 2)] = 1.0
    spread: Annotated[float, Between(-0.2, 0.2)] = 0.0
    floor: tuple[Annotated[float, Between(-0.5, 0.25)], ...] = (0.0,)  # by policy year; the last repeats

    def __attrs_post_init__(self) -> None:
        if not self.floor:
            raise InputError("`floor` is empty. Give a rate, or one for each policy year.")

    def market_rate(self, interest_rate: float) -> float:
        """The rate that would be declared if there were no floor."""
        return interest_rate * self.ratio - self.spread

    def floor_in(self, policy_year: int) -> float:
        return self.floor[min(policy_year, len(self.floor) - 1)]


@attrs.frozen(kw_only=True)
class DynamicLapse:
    """A factor on the lapse rate, by the excess of the interest rate over the pricing rate."""

    excess: tuple[Rate, ...]
    factors: tuple[Annotated[float, Between(0, 100)], ...]

    def __attrs_post_init__(self) -> None:
        require_points("excess", self.excess, self.factors)

    def factor(self, excess: float) -> float:
        """Linear between the points, and flat outside them."""
        return interpolated(self.excess, self.factors, excess)
