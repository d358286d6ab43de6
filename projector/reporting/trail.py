"""`trail`: one policy's events, its reserves, or the arithmetic of one month."""

import os
from pathlib import Path

import pandas as pd
from rich.cells import cell_len

from ..analysis.explanation import explanation
from ..analysis.periods import PERIODS, by_period
from ..analysis.policy_trail import PolicyTrail
from ..analysis.replay import OwnProducts, check_one_source
from ..errors import InputError, suggest
from ..ledger.reader import LedgerPath, open_ledger
from ..tables.display import formatted
from ..tables.output import FORMATS, write_file
from .trail_workbook import write_trail_workbook


def trail(
    ledger: LedgerPath,
    policy_id: str | int,
    *,
    run: str | None = None,
    book: str | None = None,
    scenario: int | None = None,
    product: OwnProducts = None,
    as_run: bool = False,
    by: str | None = None,
    explain: int | None = None,
    output: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Replay one policy from a ledger, and show how it came to its value.

    Args:
        ledger: The path of the ledger.
        policy_id: The policy's id.
        run: The run's name. The default is the latest base run.
        book: The policy's book, if several hold this id.
        scenario: One scenario, from 1. Otherwise each counts for its share of the mean, except that past 50
            scenarios the first is shown.
        product: The file or class of your own product.
        as_run: Replay with the source that the ledger keeps, and so run its code.
        by: "year" or "month", for the cash flows, the number in force and the reserve.
        explain: A month, for each rate, chance, weight and posting in it.
        output: A file to write the result to as well. In an .xlsx file, the events come with live formulas.

    Returns:
        A DataFrame, by default of the events with their amounts and the contract's state. Its `present_value`
        sums to the policy's `net`.

    Raises:
        InputError: The options are wrong, as when both `by` and `explain` are given.
        LedgerError: There is no such run or policy, or the replay misses the stored value for no known cause.
            With a known cause, such as an edited product, it gives a warning instead.
    """
    check_one_source(product, as_run)
    if by is not None and explain is not None:
        raise InputError("Give --by for a summary, or --explain for one month, and not both.")
    if by not in (None, *PERIODS):
        raise InputError(f"A trail has no view `{by}`. {suggest(by, PERIODS)}")
    form = None if output is None else FORMATS.get(Path(output).suffix.lower(), "table")
    if form == "table":
        raise InputError(f"{output}: end the name in .xlsx, .csv, .parquet or .json.")
    with open_ledger(ledger) as opened:
        policy = PolicyTrail.of(opened.run(run), str(policy_id), book, scenario, product, as_run)
        if by is not None:
            table = by_period(policy, by)
        elif explain is not None:
            table = explanation(policy, explain)
        elif output is not None and form == "xlsx":
            return write_trail_workbook(policy, Path(output))
        else:
            table = policy.events()
    if output is not None and form:
        write_file({"result": table}, form, Path(output))
    return table


def worked(explained: pd.DataFrame) -> str:
    """An explanation for a terminal: a paragraph for each turn, with enough digits to check it by hand."""
    table = explained.assign(
        value=["" if pd.isna(each) else f"{each + 0.0:,.10g}" for each in explained["value"]]
    )
    table = table.assign(**{str(key): formatted(table[key]) for key in table if key != "turn"})
    figures = table[table["item"] != "source"]
    item, name, value = (max(map(cell_len, figures[key])) for key in ("item", "name", "value"))
    lines = []
    for row in table.to_dict("records"):
        if row["item"] == "source":
            whose = "".join(f", {key} {row[key]}" for key in ("rider", "branch") if row.get(key))
            lines += ["", f"{row['turn']}. {row['event']}{whose}: {row['name']} in {row['detail']}"]
        else:
            gap = " " * (name - cell_len(row["name"]))
            figure = f"{row['item']:{item}}  {row['name']}{gap}  {row['value']:>{value}}"
            lines.append(f"   {figure}  {row['detail']}".rstrip())
    return "\n".join(lines[1:])
