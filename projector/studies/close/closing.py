"""`close`: one period under the general model of IFRS 17, stored in the ledger."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from ...analysis.replay import OwnProducts, check_one_source
from ...basis.settings import structure, under
from ...contracts.shapes import hints_of
from ...errors import InputError, suggest
from ...ledger.closes import StoredClose, check_last, close_at, remove_close, store_close
from ...ledger.reader import LedgerPath, StoredRun, open_ledger
from ...notes import log, note
from ...reporting.findings_page import Report
from ...reporting.pages import Footing
from ...tables.findings import chosen
from ..ifrs17.shocks import read_shocks
from ..movement.stored import runs_of_period
from .choices import EVERY_BOOK, Choices
from .given import ACTUALS, BALANCES, Given, Source, read_given
from .openings import Start
from .period import closed_period
from .tables import findings_of

File = str | os.PathLike[str]


def close(
    ledger: LedgerPath,
    opening: str,
    closing: str,
    *,
    balances: Source | None = None,
    actuals: Source | None = None,
    cost_of_capital: float | None = None,
    shocks: File | None = None,
    oci: str | Sequence[str] | None = None,
    discount_units: bool | None = None,
    future_premium_share: float | None = None,
    preview: bool = False,
    replace: bool = False,
    delete: bool = False,
    table: str | None = None,
    report: File | None = None,
    product: OwnProducts = None,
    as_run: bool = False,
    language: str | None = None,
) -> Any:
    """Close a period under the general model of IFRS 17, and store the close in the ledger.

    A choice that is not given stays as the last close had it. A period that is already closed is read back;
    to close it on other inputs, give `replace` or `preview`.

    Args:
        ledger: The path of the ledger.
        opening: The name of the run at the start of the period.
        closing: The name of the later run at its end.
        balances: For a first close, a file or a DataFrame of each group's opening balances.
        actuals: A file or a DataFrame of each group's actual cash flows in the period.
        cost_of_capital: The yearly rate for the risk adjustment.
        shocks: A file of shocks for the risk adjustment, as `study ifrs17` takes it.
        oci: The books that take the OCI option, or "all" or "none".
        discount_units: Whether the coverage units are discounted.
        future_premium_share: The share of a variance in premiums that adjusts the CSM.
        preview: Work the close out, but store nothing.
        replace: Close again a period that is already closed.
        delete: Remove the stored close of this period.
        table: The name of another table to return, or "all" for the `Findings`.
        report: An HTML file to write.
        language: "en" or "ko", for the report's labels.
        product: The file or class of your own product.
        as_run: Replay with the source that the ledger keeps, and so run its code.

    Returns:
        A DataFrame, which by default is the roll-forward of the CSM.

    Raises:
        InputError: An input is wrong, or a product lies outside the general model.
        LedgerError: A later close rests on this one, or a run no longer replays to its stored values.
    """
    options = {
        "cost_of_capital": cost_of_capital,
        "shocks": shocks,
        "oci": oci,
        "discount_units": discount_units,
        "future_premium_share": future_premium_share,
    }
    check_one_source(product, as_run)
    page = Report.asked(report, language)
    if preview + replace + delete > 1:
        raise InputError("Give only one of --preview, --replace and --delete.")
    with open_ledger(ledger) as opened:
        first, last, months = runs_of_period(opened, opening, closing)
        footing = Footing.of(first, last)
        books = list(dict.fromkeys(book.name for book in (*first.books, *last.books)))
        start, stored = (
            Start.of(first, balances_given=balances is not None or delete),
            close_at(opened, last.name),
        )
        books += [book for book, _ in start.carried() if book not in books]
        files = {
            "balances": read_given(balances, BALANCES, books),
            "actuals": read_given(actuals, ACTUALS, books),
        }
        choices = _choices(options, books)
        if delete and (stored is None or stored.opening != first.name):
            raise InputError(
                f"{ledger} has no close from `{first.name}` to `{last.name}`, so nothing is deleted."
            )
        fresh = stored is None or preview or replace
        if stored is None or fresh:
            if not preview:
                check_last(opened.database, last.row["id"], last.name)
            now = attrs.evolve(start.choices, **choices)
            stored = closed_period(first, last, months, start, now, files, (product, as_run))
        elif not delete:
            _check_same(stored, first, choices, files)
            log.info("This period is already closed, so these are its stored figures.")
            for warning in stored.remarks["warnings"]:
                note(warning)
    if delete:
        remove_close(Path(ledger), last)
        log.info("The close from `%s` to `%s` is deleted. These were its figures.", first.name, last.name)
    elif preview:
        log.info("This is a preview, and nothing is stored.")
    elif fresh:
        store_close(Path(ledger), stored, (first, last), start.previous)
    findings = findings_of(stored)
    if page:
        inputs = {"ledger": str(ledger), "opening": first.name, "closing": last.name}
        inputs |= {name: value for name, value in stored.choices.items() if name != "shocks"}
        page.write("close", findings, inputs, footing.warning(stored.remarks["warnings"]))
    return chosen(findings, table)


def _choices(options: Mapping[str, Any], books: list[str]) -> dict[str, Any]:
    """Those that the user gave, checked."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(given.get("oci"), str):
        given["oci"] = [] if given["oci"] == "none" else [each.strip() for each in given["oci"].split(",")]
    if "shocks" in given:
        given["shocks"] = tomli_w.dumps(read_shocks(os.fspath(given["shocks"]))[1])
    for name, value in given.items():
        with under(f"--{name.replace('_', '-')}"):
            given[name] = structure(value, hints_of(Choices)[name], None)
    for book in set(given.get("oci", ())) - {*books, EVERY_BOOK}:
        raise InputError(f"--oci: there is no book `{book}`. {suggest(book, [*books, EVERY_BOOK, 'none'])}")
    return given


def _check_same(
    stored: StoredClose, first: StoredRun, choices: Mapping[str, Any], files: Mapping[str, Given]
) -> None:
    held = Choices(**stored.choices)
    others = [name for name, value in choices.items() if getattr(held, name) != value]
    others += [
        name for name, given in files.items() if given.source and stored.files.get(name) != given.content
    ]
    what = f"with another --{others[0].replace('_', '-')}" if others else f"from run `{stored.opening}`"
    if others or stored.opening != first.name:
        raise InputError(
            f"The period to run `{stored.closing}` is already closed, {what}. Close it again with --replace, "
            "or see the result with --preview."
        )
