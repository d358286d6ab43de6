"""The spread of a holder's income over the scenarios, beside what a fixed annuity would pay."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector.extend import LAST_MONTH, Vector

from ..shared.dates import age_at_issue
from .cohort import Cohort

_PERCENTILES = (5, 25, 50, 75, 95)
_BAND_MONTHS = 60
_NO_DEATHS = {"gompertz": {"b": 0, "c": 0.1, "last_age": 130}}
_MORTALITY_PATHS = 200  # a fixed annuity is priced on their mean, in case improvement is stochastic


def income_table(cohort: Cohort, annuity_rates: Sequence[float]) -> pd.DataFrame:
    """For each policy and each five years, the yearly income of a holder who is alive and has not lapsed."""
    cohort = cohort.with_settings({"mode": "expected"}).with_assumptions(lapse=0.0).with_columns(count=1.0)
    rows = [row for part in cohort.parts() for row in _bands(part)]
    columns = ["policy_id", "from_age", "to_age", "mean", *(f"p{each}" for each in _PERCENTILES)]
    fixed = {f"fixed_{100 * rate:g}": _fixed_annuity(cohort, rate) for rate in annuity_rates}
    annuities = pd.DataFrame({"policy_id": cohort.policies["policy_id"], **fixed})
    return annuities[["policy_id"]].merge(pd.DataFrame(rows, columns=columns)).merge(annuities)


def _bands(cohort: Cohort) -> Iterator[tuple[object, ...]]:
    """A band's income is the difference between a projection to its end and one to its start."""
    policies, mortality = cohort.policies, cohort.assumed("mortality")
    last_ages = [min(cohort.assumed("end_age"), mortality.last_age(sex) + 1) for sex in policies["sex"]]
    ages, horizon = _ages_in_months(policies), cohort.run.setting("horizon")
    starts = (12 * policies["deferral_years"] - policies["duration"]).to_numpy(int)
    ends = np.minimum(12 * np.array(last_ages) - ages, LAST_MONTH if horizon is None else horizon + 1)
    survivors = cohort.with_assumptions(mortality=_NO_DEATHS, end_age=max(last_ages))
    earlier: Vector | float = 0.0
    for first in range(0, ends.max(), _BAND_MONTHS):
        stop = min(first + _BAND_MONTHS, ends.max())
        so_far = survivors.with_settings({"horizon": stop - 1}).project(by_scenario=True).outcomes("income")
        received, earlier = so_far - earlier, so_far
        since, until = np.maximum(starts, first), np.minimum(12 * max(last_ages) - ages, stop)
        for at in np.flatnonzero(since < np.minimum(until, ends)):
            yearly = 12 * received[at] / (until[at] - since[at])
            span = (ages[at] + since[at]) // 12, (ages[at] + until[at] - 1) // 12
            yield policies["policy_id"].iloc[at], *span, yearly.mean(), *np.percentile(yearly, _PERCENTILES)


def _ages_in_months(policies: pd.DataFrame) -> NDArray[np.int64]:
    """At month 0, as the contract counts them: from the age at issue."""
    rows = policies[["age", "age_in_months", "duration", "months_since_issue"]].astype(object)
    return np.array(
        [
            12 * age_at_issue(age, exact, duration, since) + duration
            for age, exact, duration, since in rows.where(rows.notna(), None).to_numpy()
        ],
        np.int64,
    )


def _fixed_annuity(cohort: Cohort, rate: float) -> Vector:
    """The level yearly income that each fund would buy at this interest rate, with no loading.

    A contract whose fund is empty is such an annuity, so projecting one that pays 1 a year gives the price.
    """
    paths = min(cohort.run.scenario_count, _MORTALITY_PATHS)
    empty = cohort.with_settings({"economy": {"curve": rate}, "replications": paths, "horizon": None})
    empty = empty.with_assumptions(bonus=None, roll_up=0.0, strategy=None).with_columns(
        fund=0.0, equity_share=0.0, benefit_base=1.0, withdrawal_rate=1.0, accumulation_guarantee=0.0
    )
    price = empty.project().value("policy")["withdrawal"]
    return np.asarray(cohort.policies["fund"].to_numpy() / price.where(price > 0))
