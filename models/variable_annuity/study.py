"""The fair fee for a variable annuity's guarantees."""

import inspect
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd

from projector import InputError, Rate, Run
from projector.extend import Chart, Findings, suggest, under

from . import charts
from .cohort import Cohort
from .fee_search import HIGHEST_FEE, benefits, fair_fees
from .income import income_table
from .product import VariableAnnuity

Method = Literal["risk_neutral", "real_world", "paper"]

_FIELDS = list(inspect.signature(VariableAnnuity).parameters)  # its columns and keys
_USUAL_VALUES: dict[str, tuple[float, ...]] = {
    "equity_share": (0.1, 0.3, 0.5, 0.7),
    "volatility": (0.6, 0.8, 1.0, 1.2),
    "ratchet_months": (1, 12, 36, 60),
    "mortality": (0.6, 0.8, 1.0, 1.2),
}


def fair_fee(
    run: Run,
    *,
    method: Annotated[
        Method, "Mean net of 0 on risk-neutral or real-world paths; or the paper's benefits = fund."
    ] = "risk_neutral",
    sweep: Annotated[
        str | None, "Vary equity_share, volatility, ratchet_months, mortality, or another column or key."
    ] = None,
    values: Annotated[
        tuple[float, ...] | None, "The sweep's values. For volatility and mortality they are multiples."
    ] = None,
    annuity_rates: Annotated[tuple[Rate, ...], "Interest rates of the fixed annuities."] = (0.02, 0.03, 0.04),
) -> Findings:
    """The guarantee fee at which each variable annuity breaks even.

    Every trial fee is projected on the same scenarios. The table `income` sets the spread of the holder's
    income at that fee beside fixed annuities. With --sweep, the table `sweep` comes first.
    """
    paper, values = method == "paper", _sweep_values(sweep, values)
    if paper and run.setting("horizon") is not None:
        raise InputError("--method paper counts every benefit to the contract's end. Remove `horizon`.")
    cohorts = Cohort.all_in(_under(run, "risk_neutral" if method == "risk_neutral" else "real_world"))
    swept = _sweep(cohorts, sweep, values, paper) if sweep else None
    solved = [_solved(each, paper, "base" if len(cohorts) == 1 else each.book) for each in cohorts]
    fees = _joined(cohorts, solved)
    charged = pd.concat(map(_charged, cohorts), ignore_index=True)

    @cache
    def income() -> pd.DataFrame:
        tables = []
        for cohort, table in zip(cohorts, solved, strict=True):
            fair = _at_fees(cohort, table)
            fair = attrs.evolve(fair, run=_under(fair.run, "real_world")) if _has_drift(run) else fair
            tables.append(income_table(fair, annuity_rates))
        return _joined(cohorts, tables)

    def by_equity_share() -> pd.DataFrame:
        first = [cohorts[0].only(slice(charts.MOST_LINES))]
        return _sweep(first, "equity_share", _USUAL_VALUES["equity_share"], paper)

    few = f"Up to {charts.MOST_LINES} policies are shown."
    drawn = [
        Chart("Fair fee", lambda axes: charts.fees(fees, charged, axes), "Bars are two standard errors.")
    ]
    if sweep and swept is not None:
        drawn.append(
            Chart(
                f"Fair fee against {sweep.replace('_', ' ')}",
                lambda axes: charts.sweep(swept, sweep, axes),
                few,
            )
        )
    if sweep != "equity_share" and cohorts[0].policies["equity_share"].any():
        title = "Fair fee against equity share"
        drawn.append(Chart(title, lambda axes: charts.sweep(by_equity_share(), "equity_share", axes), few))
    caption = "For a holder who is alive and has not lapsed. Each point is the mean of five years."
    drawn.append(
        Chart(
            "Income beside a fixed annuity", lambda axes: charts.income(income(), axes), caption, amounts="y"
        )
    )
    tables: dict[str, Any] = {} if swept is None else {"sweep": swept}
    amounts = ["living_benefit", "death_benefit", "income.mean", "income.p[0-9]*", "income.fixed_*"]
    shares = ["fair_fee", "standard_error", "equity_share"]
    return Findings(
        tables | {"fees": fees, "income": income},
        _summary(run, method, fees, charged),
        drawn,
        amounts=amounts,
        shares=shares,
    )


def _generated(run: Run) -> bool:
    return run.setting("economy.scenarios.model") in ("lognormal", "rsln")


def _has_drift(run: Run) -> bool:
    """Whether the scenarios can be generated under the real-world measure."""
    return _generated(run) and any(
        run.setting(f"economy.scenarios.{key}") is not None for key in ("mu", "fit")
    )


def _under(run: Run, measure: str) -> Run:
    """The run with generated scenarios under this measure. Others are taken as they are."""
    return run.changed({"economy.scenarios.measure": measure}) if _generated(run) else run


def _charged(cohort: Cohort) -> "pd.Series[float]":
    return cohort.policies["own_fee"].fillna(cohort.assumed("guarantee_fee"))


def _at_fees(cohort: Cohort, fees: pd.DataFrame) -> Cohort:
    return cohort.with_columns(own_fee=fees["fair_fee"].fillna(_charged(cohort)))


def _solved(cohort: Cohort, paper: bool, name: str | None = None) -> pd.DataFrame:
    """The fair fees, and the benefits from a last projection at those fees."""
    fees = fair_fees(cohort, paper=paper)
    values = _at_fees(cohort, fees).project(name=name).value("policy")
    paid = pd.DataFrame(benefits(lambda kind: values[kind].to_numpy()))
    return pd.concat([values["policy_id"], fees, paid[fees["fair_fee"].notna()]], axis=1)


def _joined(cohorts: Sequence[Cohort], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    if len(cohorts) > 1:
        table.insert(1, "book", np.repeat([each.book for each in cohorts], list(map(len, tables))))
    return table


def _sweep_values(sweep: str | None, values: tuple[float, ...] | None) -> tuple[float, ...]:
    if sweep is None:
        if values is not None:
            raise InputError("--values needs --sweep, to say what they are values of.")
        return ()
    known = [
        name for name in dict.fromkeys([*_USUAL_VALUES, *_FIELDS]) if name not in ("own_fee", "guarantee_fee")
    ]
    if sweep not in known and "." not in sweep:
        raise InputError(f"--sweep: `{sweep}` cannot be swept. {suggest(sweep, known)}")
    if not values and sweep not in _USUAL_VALUES:
        raise InputError(f"--sweep {sweep} needs values. List them, as in --values 0.01,0.02.")
    return values or _USUAL_VALUES[sweep]


def _varied(cohort: Cohort, setting: str, value: float) -> Cohort:
    if setting == "mortality":
        return attrs.evolve(cohort, run=cohort.run.what_if({"scale": {"mortality": value}}))
    if setting == "volatility":
        if not _generated(cohort.run):
            raise InputError('only scenarios with model = "lognormal" or "rsln" have a volatility to vary.')
        key = "economy.scenarios.sigma_scale"
        return cohort.with_settings({key: value * (cohort.run.setting(key) or 1.0)})
    if setting.startswith(("economy.", "books.")):
        return cohort.with_settings({setting: value})
    if setting in cohort.policies and setting in _FIELDS:
        varied = cohort.with_columns(**{setting: value})
        varied.only([0]).with_settings({"horizon": 0}).project()  # a bad value is one fault, not one a row
        return varied
    return cohort.with_assumptions(**{setting: value})


def _sweep(cohorts: Sequence[Cohort], setting: str, values: Sequence[float], paper: bool) -> pd.DataFrame:
    tables = []
    for cohort in cohorts:
        parts = []
        for value in values:
            with under(f"--sweep {setting} at {value:g}"):
                parts.append(_solved(_varied(cohort, setting, value), paper))
            parts[-1].insert(1, setting, value)
        tables.append(pd.concat(parts).sort_index(kind="stable"))
    return _joined(cohorts, tables)


def _summary(run: Run, method: Method, fees: pd.DataFrame, charged: "pd.Series[float]") -> list[str]:
    fair, sentences = fees["fair_fee"], []
    if fair.notna().any():
        span = " to ".join(dict.fromkeys(f"{fee:.3%}" for fee in (fair.min(), fair.max())))
        aim = "fees and claims have the same mean present value"
        if method == "paper":
            aim = "living and death benefits add up to its fund, as in Kim and Kim (2013)"
        sentences.append(
            f"The fair fee is {span} of the fund a year. It is above the fee charged for "
            f"{(fair > charged).sum():,} of {len(fees):,} policies. At its fair fee, a policy's {aim}."
        )
    if fair.isna().any():
        sentences.append(
            f"No fee from 0 to {HIGHEST_FEE:.0%} is fair for {fair.isna().sum():,} of the policies. "
            "Their fees are blank, and their income is shown at the fee charged."
        )
    if not _generated(run):
        sentences.append(
            "The run's economy is taken as it is. A fee is a market price only if it is risk-neutral."
        )
        return sentences
    for_fees = "risk-neutral" if method == "risk_neutral" else "real-world"
    for_income = "real-world ones" if _has_drift(run) else "the same ones, since the run gives no `mu`"
    sentences.append(
        f"Fees are found on {run.scenario_count:,} {for_fees} scenarios, and income on {for_income}."
    )
    if method != "risk_neutral":
        sentences.append("Such a fee is no market price: it depends on the expected return on equities.")
    return sentences
