"""A regression of insurers' loss ratios on the market, and what it does to a policy's claims."""

import datetime
import math
from typing import Annotated, Any, Self

import attrs

from projector import Between, InputError, Share
from projector.extend import LAST_MONTH, Inputs, log, suggest, under

_SEASONS = ("winter", "spring", "summer", "autumn")  # three months each, from December
_TERMS = (
    "foreign_share",
    "log(accidents)",
    "male_share",
    "unemployment",
    "summer",
    "autumn",
    "winter",
    "month",
)
_SPELLINGS = {"log_accidents": "log(accidents)"} | {f"season={name}": name for name in _SEASONS}
# Kim and Kim (2017), with insurer fixed effects: the mean loss ratio, and the coefficient of each term.
_PRINTED = {
    "kim_2017_collision": (0.759, (1.890, 0.520, -1.162, 4.656, -0.034, 0.006, 0.043, 0.004)),
    "kim_2017_property": (0.842, (-0.645, 0.488, -1.786, 1.772, -0.008, 0.005, 0.052, -0.001)),
}
_PRINTED_FOREIGN_SHARE = 0.048


@attrs.frozen
class Market:
    """How the market differs from the one in which the book's frequencies were seen."""

    accident_index: Annotated[float, Between(0.01, 20)] = 1.0  # road accidents, as a multiple
    male_share_change: Annotated[float, Between(-1, 1)] = 0.0
    unemployment_change: Annotated[float, Between(-0.5, 0.5)] = 0.0
    trend_months: Annotated[int, Between(0, LAST_MONTH)] = 0  # for how long the fitted trend goes on


@attrs.frozen
class _Refit:
    fit: Any  # a file, or its keys in place
    mean: Annotated[float, Between(0.01, 5)]
    mean_foreign_share: Share
    columns: dict[str, str] = attrs.Factory(dict)  # the fit's name for one of our terms

    def coefficients(self, inputs: Inputs) -> dict[str, float]:
        """By our names. Any other term is a control, which stays at its mean."""
        with under("fit"):
            saved = inputs.toml(self.fit) if isinstance(self.fit, str) else self.fit
            linear = isinstance(saved, dict) and saved.get("model") == "linear"
            if not linear or str(saved.get("outcome")).startswith(("log(", "log1p(")):
                raise InputError(
                    "this is no linear model of the loss ratio itself. Save one with `fit panel`."
                )
            with under("coefficients"):
                given = inputs.setting(saved.get("coefficients", {}), dict[str, float])
        known = dict.fromkeys((*_TERMS, *_SEASONS))
        for ours, name in self.columns.items():
            for word, choices in ((name, given), (ours, known)):
                if word not in choices:
                    raise InputError(f"`columns`: there is no term `{word}`. {suggest(word, choices)}")
        renamed = _SPELLINGS | {name: ours for ours, name in self.columns.items()}
        terms = {renamed.get(name, name): value for name, value in given.items()}
        if not terms.keys() & known.keys():
            raise InputError(
                f"the fit has none of the terms {', '.join(_TERMS)}. Name yours under `columns`."
            )
        if others := [name for name in terms if name not in (*known, "constant")]:
            log.info(f"The loss ratio's terms {', '.join(others)} are held at their means.")
        return terms


@attrs.frozen
class Regression:
    """A monthly loss ratio, linear around its mean."""

    mean: float
    mean_foreign_share: float
    foreign_share: float
    log_accidents: float
    male_share: float
    unemployment: float
    trend: float
    seasons: tuple[float, ...]  # for twelve months from the valuation date, less their mean

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A preset's name, or `{ fit, mean, mean_foreign_share }`."""
        if isinstance(value, str):
            if value not in _PRINTED:
                raise InputError(f'`{value}` is no preset and no {{ fit = "…" }}. {suggest(value, _PRINTED)}')
            mean, share = _PRINTED[value][0], _PRINTED_FOREIGN_SHARE
            terms = dict(zip(_TERMS, _PRINTED[value][1], strict=True))
        else:
            refit = inputs.fields(value, _Refit)
            mean, share, terms = refit.mean, refit.mean_foreign_share, refit.coefficients(inputs)
        first = (inputs.valuation_date + datetime.timedelta(days=15)).month  # in which most of month 0 lies
        seasons = [terms.get(_SEASONS[(first + month) % 12 // 3], 0.0) for month in range(12)]
        return cls(
            mean,
            share,
            foreign_share=terms.get("foreign_share", 0.0),
            log_accidents=terms.get("log(accidents)", 0.0),
            male_share=terms.get("male_share", 0.0),
            unemployment=terms.get("unemployment", 0.0),
            trend=terms.get("month", 0.0),
            seasons=tuple(each - sum(seasons) / 12 for each in seasons),
        )

    def at_foreign_share(self, share: float) -> float:
        """The loss ratio with every other term at its mean."""
        return self.mean + self.foreign_share * (share - self.mean_foreign_share)

    def factor(self, market: Market, month: int) -> float:
        """The loss ratio of a month over the mean one.

        The foreign share is left out, since each car's own repair cost already accounts for it.
        """
        change = (
            self.log_accidents * math.log(market.accident_index)
            + self.male_share * market.male_share_change
            + self.unemployment * market.unemployment_change
            + self.trend * min(month, market.trend_months)
            + self.seasons[month % 12]
        )
        return max(1.0 + change / self.mean, 0.0)
