"""Quotes of at-the-money swaptions, and the least-squares fit of a rate model to them."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError, Rate
from projector.extend import Chart, Findings, Inputs, Table, Vector, under

from .curves import tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXPIRIES = ("expiry", "option term", "옵션만기", "만기")
_TENORS = ("tenor", "swap term", "스왑만기", "스왑기간", "테너")
_VOLATILITIES = ("volatility", "vol", "변동성", "내재변동성")
HEADERS = (*_EXPIRIES, *_TENORS, *_VOLATILITIES)
# The ranges do not meet, so that one kind of quote is never taken for the other.
_RANGES = {"normal": (0.0001, 0.04), "lognormal": (0.05, 3.0)}

CurveOption = Annotated[str | None, "A file of spot rates on the day of the quotes."]
RateOption = Annotated[Rate | None, "A flat rate, in place of --curve."]
QuotesOption = Annotated[Literal["normal", "lognormal"], "Bachelier or Black volatilities."]


@attrs.frozen(eq=False)
class Swaption:
    """An option on a swap with yearly payments, struck at the forward swap rate."""

    expiry: int
    prices: Vector  # today's, of the bonds that mature at the expiry and at each payment

    @property
    def annuity(self) -> float:
        """The value of 1 at each payment."""
        return float(self.prices[1:].sum())

    @property
    def rate(self) -> float:
        """The forward swap rate."""
        return float(self.prices[0] - self.prices[-1]) / self.annuity

    def black(self, volatility: float, shift: float = 0.0) -> float:
        """The price if the swap rate plus `shift` is lognormal."""
        return self.annuity * (self.rate + shift) * math.erf(volatility * math.sqrt(self.expiry / 8))

    def normal_volatility(self, price: float) -> float:
        """The volatility at which Bachelier's formula gives that price."""
        return price / self.annuity * math.sqrt(2 * math.pi / self.expiry)


@attrs.frozen(eq=False)
class Market:
    """Swaptions, and the normal volatility quoted for each."""

    source: str
    swaptions: Sequence[Swaption]
    volatilities: Vector


def read_market(data: Table, inputs: Inputs, curve: str | None, rate: float | None, quotes: str) -> Market:
    """A row for each quote, with `expiry` and `tenor` in whole years, and `volatility`."""
    if (curve is None) == (rate is None):
        raise InputError("Give the day's interest rates with --curve FILE or with --rate, but not both.")
    with under("--curve"):
        spot = tabulated({"file": curve} if curve else {"years": [1], "rates": [rate]}, inputs)
    expiry, tenor, quoted = (data.need(*names) for names in (_EXPIRIES, _TENORS, _VOLATILITIES))
    expiries, tenors = (
        data.numbers(header, whole=True, bounds=Between(1, 60), unit="years").astype(int)
        for header in (expiry, tenor)
    )
    repeated = pd.MultiIndex.from_arrays([expiries, tenors]).duplicated()
    data.refuse(repeated, tenor, "an earlier row has this expiry and tenor; keep one of them")
    values, (low, high) = data.numbers(quoted), _RANGES[quotes]
    data.refuse(
        (values < low) | (values > high),
        quoted,
        lambda at: (
            f"a {quotes} volatility lies between {low} and {high}, and this is {values[at]:g}; "
            "write a fraction, and check --quotes"
        ),
    )
    prices = spot.discount(12.0 * np.arange((expiries + tenors).max() + 1))
    swaptions = [Swaption(int(at), prices[at : at + n + 1]) for at, n in zip(expiries, tenors, strict=True)]
    if quotes == "lognormal":
        negative = np.array([each.rate <= 0 for each in swaptions])
        data.refuse(negative, quoted, "the swap rate is not above 0; give normal volatilities")
        pairs = zip(swaptions, values, strict=True)
        values = np.array([each.normal_volatility(each.black(value)) for each, value in pairs])
    return Market(data.source, swaptions, values)


def calibrated(
    market: Market,
    model: str,
    price: Callable[..., float],
    keys_of: Callable[[Vector], dict[str, Any]],
    unknowns: Mapping[str, tuple[float, float]],
) -> Findings:
    """Fit `unknowns`, each given as its start and its upper bound, to the market's normal volatilities.

    `keys_of` turns them into the model's keys in a run file, and `price(swaption, **keys)` values a quote.
    """
    from scipy.optimize import least_squares

    def errors(point: Vector) -> Vector:
        keys = keys_of(point)
        found = [each.normal_volatility(price(each, **keys)) for each in market.swaptions]
        return np.asarray(1e4 * (np.array(found) - market.volatilities))

    if len(market.swaptions) < len(unknowns):
        raise InputError(
            f"{market.source} has too few quotes to settle {' and '.join(unknowns)}. Add some, or fix one."
        )
    start, upper = np.array(list(unknowns.values())).T
    best = least_squares(errors, start, bounds=(0, upper), x_scale=start, xtol=1e-12, ftol=1e-12)
    if not best.success or (best.x > 0.999 * upper).any():
        raise InputError(
            f"The fit to {market.source} did not converge within the bounds of `{model}`. "
            "Check the quotes and the curve, or change the options."
        )
    quotes = pd.DataFrame(
        {
            "expiry": [each.expiry for each in market.swaptions],
            "tenor": [len(each.prices) - 1 for each in market.swaptions],
            "swap_rate": [each.rate for each in market.swaptions],
            "market": market.volatilities,
            "model": market.volatilities + best.fun / 1e4,
        }
    )
    summary = (
        f"Over {len(quotes)} quotes, the error in normal volatility is "
        f"{math.sqrt(np.mean(best.fun**2)):.2f} basis points (root mean square), and at most "
        f"{np.abs(best.fun).max():.2f}."
    )
    return Findings(
        {"parameters": pd.DataFrame({"parameter": list(unknowns), "estimate": best.x}), "quotes": quotes},
        [summary],
        [Chart("Normal volatility by expiry", partial(_draw, quotes), "Points are quotes; lines, the fit.")],
        {model: keys_of(best.x)},
        shares=["swap_rate", "market", "model"],
    )


def _draw(quotes: pd.DataFrame, axes: "Axes") -> None:
    for tenor, rows in quotes.sort_values("expiry").groupby("tenor"):
        (line,) = axes.plot(rows["expiry"], 1e4 * rows["model"], label=f"{tenor}-year swap")
        axes.plot(rows["expiry"], 1e4 * rows["market"], "o", color=line.get_color())
    axes.set(xlabel="Expiry in years", ylabel="Basis points")
    axes.legend()
