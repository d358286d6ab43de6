"""The totals that an actuary reconciles to the administration system."""

import numpy as np
import pandas as pd

from ..contracts.policy import Policy
from ..contracts.product import Product

COLUMNS = ("rows", "policies", "sum_assured", "yearly_premium")


def totals_by_status(frame: pd.DataFrame, product: Product) -> pd.DataFrame:
    """A chunk's totals, indexed by status. A total is NaN where the file does not give its amounts."""
    numbers = {each.name for each in product.columns if each.shape.kind in ("int", "float")}
    count, missing = frame["count"], pd.Series(np.nan, frame.index)
    yearly = missing
    if issubclass(product.cls, Policy) and "premium" in numbers:
        every = frame["premium_every"]
        yearly = frame["premium"] * 12 / every.where(every > 0, np.inf)
    elif premiums := sorted(name for name in numbers if name.endswith("_premium")):
        # Without `Policy` a premium's period is known only from its name.
        times = {name: 12 if name.startswith("monthly") else 1 for name in premiums if "single" not in name}
        yearly = sum((frame[name] * each for name, each in times.items()), 0 * count)
    assured = frame["sum_assured"] if "sum_assured" in numbers else missing
    amounts = pd.DataFrame(dict(zip(COLUMNS, (1, count, count * assured, count * yearly), strict=True)))
    stated = "status" in frame and isinstance(frame["status"].dtype, pd.CategoricalDtype)
    status = frame["status"] if stated else pd.Series("active", frame.index)
    totals = amounts.groupby(status, observed=True).sum(min_count=1)
    return totals.set_axis(pd.Index(list(totals.index), dtype=object, name="status"))


def added(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The totals of several chunks together."""
    if not parts:
        return pd.DataFrame({name: [] for name in COLUMNS}, pd.Index([], dtype=object, name="status"))
    return pd.concat(parts).groupby(level=0, sort=False).sum(min_count=1)
