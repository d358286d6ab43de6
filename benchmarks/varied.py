"""Books of any size in which no row repeats, made from a few sample rows."""

import attrs
import numpy as np

# The ends of the names of columns that scale a policy. Ages and terms must go on fitting each other.
AMOUNTS = ("sum_assured", "premium", "fund", "account", "income", "wage", "house_value", "amount")


def _scaled(rows, factors):
    names = [name for name in rows.select_dtypes("number") if name.endswith(AMOUNTS)]
    return rows.assign(**{name: rows[name] * factors for name in names})


def varied(run, book, size, sample=None):
    """A run of one book, whose first `sample` policies come in turn until there are `size`.

    Each has its amounts, and its riders', scaled by a factor of its own between 1 and 1.1.
    """
    rows = run.policies(book).iloc[:sample]
    rows = rows.iloc[np.arange(size) % len(rows)].reset_index(drop=True)
    factors = 1 + 0.1 * np.random.default_rng(1).random(size)
    policies, riders = _scaled(rows, factors).assign(policy_id=rows.index), None
    whole = policies.drop(columns="policy_id")
    if any(field.metadata.get("role") == "riders" for field in attrs.fields(run.products[book])):
        riders = rows[["policy_id"]].assign(owner=rows.index).merge(run.riders(book), on="policy_id")
        owners = riders.pop("owner").to_numpy()
        riders = _scaled(riders, factors[owners]).assign(policy_id=owners)
        whole = whole.join(riders.select_dtypes("number").groupby("policy_id").sum(), rsuffix=" of riders")
    if whole.duplicated().any():
        raise SystemExit(f"Some rows repeat. Add one of these columns to AMOUNTS: {', '.join(whole)}.")
    return run.with_policies(book, policies, riders)
