"""The table of a trail."""

import datetime
from typing import Any

import pandas as pd

from ..tables.dates import month_dates

_COLUMNS = ["month", "date", "event", "kind", "amount", "weight", "present_value"]


def trail_table(rows: list[dict[str, Any]], valuation_date: datetime.date) -> pd.DataFrame:
    """A row for each posting, or for an event that posts nothing, with the contract's state after the event.

    `branch` numbers the parts into which expected mode split the contract.
    """
    keys = ["book", "policy_id", "scenario", "branch"]
    table = pd.DataFrame(rows, columns=[*keys, *_COLUMNS])
    table = table.astype(dict.fromkeys(("amount", "weight", "present_value"), float))
    table["date"] = month_dates(valuation_date, table["month"].to_numpy("int64"))
    state = pd.DataFrame([row["state"] for row in rows], index=table.index)
    state.columns = [f"state_{name}" if name in table else name for name in state.columns]
    return pd.concat([table, state], axis=1)
