"""The totals that an actuary reconciles to the administration system."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..contracts.policy import Policy
from ..contracts.product import Product
from ..tables.numbers import Vector
from .policies import Policies
from .riders import Riders

_SKIPPED, _RIDERS = "bad row", "riders"


def control_totals(product: Product, policies: Policies, riders: Riders | None) -> list[dict[str, Any]]:
    """A book's rows, policies, sums assured and yearly premiums by status, with the rows left out.

    The riders' premiums have a line of their own, to set against their file.
    A policy that is paid up, or past its premium term, has no premium.
    An amount is None where the file does not give it.
    """
    totals: dict[tuple[str, bool], Vector] = {}
    for valued, chunks in ((True, policies.chunks), (False, policies.left_out)):
        for frame in chunks:
            amounts = _amounts(frame, product)
            status = frame["status"].array if "status" in frame else None
            if not isinstance(status, pd.Categorical):
                status = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), pd.Index(["active"]))
            for code in np.flatnonzero(np.bincount(status.codes + 1)[1:]).tolist():
                key, rows = (str(status.categories[code]), valued), status.codes == code
                sums = np.array([_sum(each if rows.all() else each[rows]) for each in amounts])
                totals[key] = np.array(list(map(_sum, np.c_[totals.get(key, sums * np.nan), sums])))
        if valued and riders is not None and _have_premiums(product, riders):
            theirs = np.array([_riders_premium(frame, riders) for frame in chunks])
            totals[_RIDERS, True] = np.array([0, np.nan, np.nan, _sum(theirs)])
    if skipped := len({problem.row for problem in policies.problems.found}):
        totals[_SKIPPED, False] = np.array([skipped, np.nan, np.nan, np.nan])
    return [
        {"status": status, "valued": valued, "rows": int(sums[0])}
        | {
            name: None if np.isnan(total) else float(total)
            for name, total in zip(("policies", "sum_assured", "yearly_premium"), sums[1:], strict=True)
        }
        for (status, valued), sums in totals.items()
    ]


def _sum(values: Vector) -> float:
    return np.nan if np.isnan(values).all() else float(np.nansum(values))


def _have_premiums(product: Product, riders: Riders) -> bool:
    given = "premium" in riders.headers and riders.blank["premium"].dtype == float
    return given and issubclass(product.cls, Policy)


def _a_year(frame: pd.DataFrame, instalments: Vector) -> Vector:
    every = frame["premium_every"].to_numpy()
    return np.asarray(instalments * 12 / np.where(every > 0, every, np.inf))


def _is_paid_up(frame: pd.DataFrame) -> NDArray[np.bool_]:
    return np.asarray(frame.get("status") == "paid_up")


def _riders_premium(frame: pd.DataFrame, riders: Riders) -> float:
    rows, starts = riders.of(frame)
    owners = np.repeat(np.arange(len(frame)), np.diff(starts))
    theirs = np.bincount(owners, np.nan_to_num(rows["premium"].to_numpy()), len(frame)).astype(float)
    return _sum(frame["count"].to_numpy() * _a_year(frame, theirs) * ~_is_paid_up(frame))


def _amounts(frame: pd.DataFrame, product: Product) -> list[Vector]:
    numbers = {
        each.name: frame[each.name].to_numpy() for each in product.columns if each.shape.kind == "float"
    }
    count, missing = frame["count"].to_numpy(), np.full(len(frame), np.nan)
    yearly = missing
    if premiums := [name for name in numbers if name.endswith("_premium") and "single" not in name]:
        # Such as `annual_premium`, or one for each of a yearly policy's covers.
        yearly = np.sum([numbers[name] * (12 if "month" in name else 1) for name in premiums], axis=0)
    if "premium" in numbers and issubclass(product.cls, Policy):
        stated = numbers.get("annual_premium", missing)
        yearly = np.where(np.isnan(numbers["premium"]), stated, _a_year(frame, numbers["premium"]))
        ended = np.asarray(frame.get("duration", np.nan) >= 12 * frame.get("premium_term", np.nan))
        yearly = yearly * ~(ended | _is_paid_up(frame))
    return [np.ones(len(frame)), count, count * numbers.get("sum_assured", missing), count * yearly]
