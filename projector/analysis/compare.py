"""`compare`: what differs between two runs, and what difference it makes."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..ledger.digests import sha256
from ..ledger.reader import LedgerPath, StoredRun, open_ledger
from ..notes import log, note
from ..projecting.totals import names, policy_key, standard_error
from .value import valued

VIEWS = ("kind", "input", "year", "policy")


def compare(ledger: LedgerPath, run_a: str, run_b: str, *, by: str = "kind", top: int = 10) -> pd.DataFrame:
    """Show how the run `run_b` differs from the run `run_a`.

    Args:
        ledger: The path of the ledger.
        run_a: The name of the run to start from.
        run_b: The name of the other run. A what-if of `run_a` needs only its own name, such as "mass_lapse".
        by: "kind" for each cash flow's present value, "year" for the net cash flows, "policy" for the
            policies that moved most, or "input" for the settings and files that differ.
        top: How many policies to list.

    Returns:
        A DataFrame with the columns `a` and `b`. Except by input, `change` is the second less the first.

    Raises:
        LedgerError: The ledger cannot be read, or has no such run.
        InputError: `by` is none of these.
    """
    with open_ledger(ledger) as opened:
        a = opened.run(run_a, beside=run_b)
        b = opened.run(run_b, beside=a.name)
        log.info("a is `%s`, and b is `%s`.", a.name, b.name)
        if a.valuation_date != b.valuation_date:
            first, last = sorted((a, b), key=lambda run: run.valuation_date)
            note(
                f"These runs have different dates, {first.valuation_date} and {last.valuation_date}, "
                "and `compare` lines up their months as if they were one. To explain the change, use "
                f"`projector movement {ledger} {first.name} {last.name}`."
            )
        return compared(a, b, by, top)


def compared(a: StoredRun, b: StoredRun, by: str, top: int = 10) -> pd.DataFrame:
    """`compare`, for runs that are open."""
    if by not in VIEWS:
        raise InputError(f"There is no view `{by}`. {suggest(by, VIEWS)}")
    if by == "input":
        left, right = dict(_inputs(a)), dict(_inputs(b))
        rows = [
            (key, left.get(key, ""), right.get(key, ""))
            for key in left | right
            if left.get(key) != right.get(key)
        ]
        return pd.DataFrame(rows, columns=["input", "a", "b"])
    if by == "year":
        years = [valued(run, "year").set_index("year") for run in (a, b)]
        table = _side_by_side(years[0]["net"], years[1]["net"])
        table["change_in_value"] = years[1]["present_value"].sub(years[0]["present_value"], fill_value=0.0)
        return table.reset_index()
    if by == "policy":
        left_net, right_net = (each["net"] for each in _policies(a, b))
        table = _side_by_side(left_net, right_net)
        table = table.iloc[np.argsort(-table["change"].abs().to_numpy(), kind="stable")[: max(top, 0)]]
        return table.reset_index()
    kinds = [kind for run in (a, b) for book in run.books for kind in book.kinds]
    order = [*names(kinds, "cash_flow"), "net", *names(kinds, "discounted_measure")]
    outcomes = [valued(run, "scenario").reindex(columns=order, fill_value=0.0) for run in (a, b)]
    table = _side_by_side(outcomes[0].mean(), outcomes[1].mean()).loc[order]
    if (errors := _paired_errors(a, b, outcomes)) is not None:
        table["standard_error"] = errors
    return table.rename_axis("kind").reset_index()


def _side_by_side(left: "pd.Series[float]", right: "pd.Series[float]") -> pd.DataFrame:
    table = pd.concat({"a": left, "b": right}, axis=1).fillna(0.0)
    return table.assign(change=table["b"] - table["a"])


def _policies(a: StoredRun, b: StoredRun) -> list[pd.DataFrame]:
    keys = policy_key(max(len(a.books), len(b.books)))
    tables = [(valued(run, "policy"), run.books[0].name) for run in (a, b)]
    return [(table if "book" in table else table.assign(book=only)).set_index(keys) for table, only in tables]


def _paired_errors(a: StoredRun, b: StoredRun, outcomes: list[pd.DataFrame]) -> list[float] | None:
    """The standard error of each change, with both runs' draws paired."""
    columns = outcomes[0].columns
    if a.scenarios == b.scenarios > 1:
        changes, antithetic = outcomes[1] - outcomes[0], bool(a.row["antithetic"] or b.row["antithetic"])
        return [standard_error(changes[name].to_numpy(), antithetic) for name in columns]
    if a.scenarios > 1 or b.scenarios > 1:
        note(
            "The runs have different numbers of scenarios, so they cannot be paired for a standard error. "
            "Run both with the same number to get one."
        )
    elif "sampled" in (a.row["mode"], b.row["mode"]):
        # With one life each, the policies are the independent draws. Their differing means count as
        # noise too, so this errs on the high side; replications give the exact figure.
        left, right = (table.reindex(columns=columns, fill_value=0.0) for table in _policies(a, b))
        changes = right.sub(left, fill_value=0.0)
        return [len(changes) * standard_error(changes[name].to_numpy()) for name in columns]
    return None


def _inputs(run: StoredRun) -> Iterator[tuple[str, str]]:
    document = {key: value for key, value in run.document.items() if key not in ("what_ifs", "name")}
    yield from flattened("", document | {"mode": run.row["mode"], "seed": run.row["seed"]})
    for at, change in enumerate(run.what_if, 1):
        yield from flattened("what_if." if len(run.what_if) == 1 else f"what_if[{at}].", change)
    digests: dict[str, str] = {}
    for row in (row for row in run.inputs() if row["role"] != "left_out"):
        key = f"content of {'the policies of ' if row['role'] == 'policies' else ''}{row['name']}"
        digests[key] = sha256(f"{digests[key]}{row['sha256']}".encode()) if key in digests else row["sha256"]
    digests |= {f"source of the product of {book.name}": book.product_sha256 for book in run.books}
    yield from ((key, digest[:12]) for key, digest in digests.items())
    yield "version of Projector", run.row["version"]


def flattened(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys and their values in text."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flattened(f"{prefix}{key}.", value)
        else:
            yield (
                prefix + key,
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str),
            )
