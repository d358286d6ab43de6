"""The balances that a transition study leaves in the ledger, from which the first close opens."""

import io

import pandas as pd

from ...ledger.reader import StoredRun

BALANCES = "the balances of study ifrs17"
SHOCKS = "the shocks of study ifrs17"


def transition_balances(stored: StoredRun) -> pd.DataFrame | None:
    """Each group's `csm`, `loss_component`, `ra` and `cost_of_capital`, if this run is a study's base."""
    for row in stored.inputs("assumption"):
        if row["name"] == BALANCES:
            content = io.BytesIO(stored.ledger.blob(row["sha256"]))
            table = pd.read_csv(content, dtype=str, keep_default_na=False)
            return table.astype(dict.fromkeys(table.columns[2:], float))
    return None
