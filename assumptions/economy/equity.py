"""Monthly returns on equities or another asset: lognormal, or lognormal in two regimes (RSLN)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from projector import Between, InputError, Share
from projector.extend import Curve, Inputs, Vector, note, under, uniforms

from . import sampling

_DOUBTFUL_SIGMA = 0.15  # 52% a year


@attrs.frozen(kw_only=True, slots=False)
class _Parameters:
    """Monthly, with a value for each regime. `mu` and `sigma` are those of the log return."""

    mu: tuple[Annotated[float, Between(-0.5, 0.5)], ...] | None = None
    sigma: tuple[Share, ...] | None = None
    switch: tuple[Share, ...] | None = None


@attrs.frozen(kw_only=True)
class _Setting(sampling.PathsSetting, _Parameters):
    measure: Literal["risk_neutral", "real_world"] | None = None
    series: str = "equity_return"
    sigma_scale: Annotated[float, Between(0, 5)] = 1.0

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.series in ("", "scenario", "month", "discount", "interest_rate"):
            raise InputError(f'`{self.series}` cannot name a return. Give a `series` such as "house_return".')


@attrs.frozen(eq=False)
class _Returns:
    """See `Scenarios`. Without `mu` the paths are risk-neutral."""

    count: int
    antithetic: bool
    series: str
    seed: int
    curve: Curve
    mu: Vector | None
    sigma: Vector
    switch: tuple[float, ...] | None

    def paths(self, numbers: NDArray[np.int64], months: int) -> Mapping[str, Vector]:
        """Simple returns, from each month to the next."""
        draws = (numbers + 1) // 2 if self.antithetic else numbers
        shocks = sampling.shocks(self.seed, self.series, numbers, months, self.antithetic)
        regime: NDArray[np.intp] | int = 0
        if self.switch is not None:
            regime = _regimes(uniforms(self.seed, f"{self.series} regime", draws, months), *self.switch)
        shocks *= self.sigma[regime]
        if self.mu is None:
            shocks -= (self.sigma**2 / 2)[regime]
            shocks -= np.diff(np.log(self.curve.discount(np.arange(months + 1.0))))
        else:
            shocks += self.mu[regime]
        return {self.series: np.expm1(shocks, out=shocks)}


def _regimes(draws: Vector, leave_first: float, leave_second: float) -> NDArray[np.intp]:
    """The chain of regimes, 0 or 1, from its stationary mix.

    A month is in regime 1 if its draw is below the chance of that, given the month before. A draw below both
    such chances, or above both, settles the month by itself, so the chain needs no loop over the months.
    """
    low, high = sorted((leave_first, 1 - leave_second))
    second = draws < low
    settled = second | (draws >= high)
    second[:, 0], settled[:, 0] = draws[:, 0] < leave_first / (leave_first + leave_second), True
    month = np.arange(draws.shape[1])
    last_settled = np.maximum.accumulate(settled * month, axis=1)
    regime = np.take_along_axis(second, last_settled, axis=1).astype(np.intp)
    if leave_first + leave_second > 1:  # a draw between the chances then swaps the regime
        regime ^= (month - last_settled) & 1
    return regime


def _saved(name: str, model: str, inputs: Inputs) -> _Parameters:
    saved = sampling.saved_fit(name, model, "rsln", inputs)
    with under("fit"), under(f"[{name}]", model):
        return inputs.fields(saved, _Parameters)


def _returns(model: str, regimes: int, keys: dict[str, Any], inputs: Inputs, curve: Curve) -> _Returns:
    setting = inputs.fields(keys, _Setting)
    saved = _Parameters() if setting.fit is None else _saved(setting.fit, model, inputs)
    real_world = setting.measure == "real_world" or (setting.measure is None and setting.mu is not None)
    needed = {"mu": real_world, "sigma": True, "switch": regimes > 1}
    given = {}
    for name in needed:
        given[name] = values = getattr(setting if name in keys else saved, name)
        with under(name):
            if values is None and needed[name]:
                paths = "real-world paths need" if name == "mu" else f"`{model}` needs"
                raise InputError(f'{paths} this key. Add it, or name a saved fit with fit = "…".')
            if values is not None and name == "switch" and regimes == 1:
                raise InputError('`lognormal` has one regime. Remove this key, or set model = "rsln".')
            if values is not None and len(values) != regimes:
                raise InputError("give one number." if regimes == 1 else "give two numbers, one a regime.")
    if regimes > 1 and not any(given["switch"]):
        raise InputError("`switch` is 0 for both regimes, so there is no mix to start from. Raise one.")
    if (least := min(given["sigma"])) > _DOUBTFUL_SIGMA:
        note(
            f"`sigma` is monthly: {least:g} is a volatility of {least * math.sqrt(12):.0%} a year. "
            "If it is yearly, divide it by 3.464."
        )
    mu, sigma = np.array(given["mu"]) if real_world else None, np.array(given["sigma"]) * setting.sigma_scale
    return _Returns(
        setting.count, setting.antithetic, setting.series, inputs.seed, curve, mu, sigma, given["switch"]
    )


def lognormal(keys: dict[str, Any], inputs: Inputs, curve: Curve) -> _Returns:
    """Independent normal log returns."""
    return _returns("lognormal", 1, keys, inputs, curve)


def rsln(keys: dict[str, Any], inputs: Inputs, curve: Curve) -> _Returns:
    """Normal log returns whose mean and volatility follow a Markov chain of two regimes."""
    return _returns("rsln", 2, keys, inputs, curve)
