"""`report`: one run of a ledger, with its what-ifs."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.compare import compared, flattened
from ..analysis.policy_trail import PolicyTrail
from ..analysis.replay import Changed, NeedsProduct, OwnProducts, check_one_source
from ..ledger.reader import LedgerPath, StoredRun, open_ledger
from ..notes import note
from ..projecting.totals import Totals, added, names
from ..tables.display import formatted
from ..tables.findings import Chart, Findings
from . import charts
from .pages import write_page

_LARGEST = 20
_LINES = 8


def report(
    ledger: LedgerPath,
    *,
    run: str | None = None,
    policies: Sequence[str] = (),
    product: OwnProducts = None,
    as_run: bool = False,
    output: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a run's report as one HTML file, and return its path.

    It shows the timeline of `policies`, or else of the policy with the largest value. `product` and `as_run`
    are as for `trail`, and the page says so if a timeline comes from other code than the run's.
    """
    check_one_source(product, as_run)
    path = Path(ledger).with_suffix(".html") if output is None else Path(output)
    with open_ledger(ledger) as opened:
        stored = opened.run(run)
        totals = stored.totals()
        sections = {
            "Summary": _summary(stored, totals),
            "Control totals": _control_totals(stored),
            "Cash flows": _cash_flows(totals),
            "Run-off": _run_off(totals),
            "Groups": _groups(stored, totals),
            "Scenarios": _scenarios(stored, totals),
            "What-ifs": _what_ifs(stored),
            **_timelines(stored, [policies] if isinstance(policies, str) else policies, product, as_run),
            "Inputs": _inputs(stored),
        }
    write_page(
        f"Projection report: {stored.name}", {name: each for name, each in sections.items() if each}, path
    )
    return path


def _summary(stored: StoredRun, totals: Totals) -> Findings:
    total, row = totals.table("total"), stored.row
    scenarios = f" over {stored.scenarios:,} scenarios" if stored.scenarios > 1 else ""
    error = f", with a standard error of {total['standard_error'][0]:,.0f}" if stored.scenarios > 1 else ""
    sentences = [
        f"{sum(book.policies for book in stored.books):,} rows of policies, "
        f"projected in {row['mode']} mode{scenarios}, "
        f"have a net present value of {formatted(total['net'])[0]} at {row['valuation_date']}{error}."
    ]
    for book in stored.books:
        (skipped,) = stored.ledger.rows(
            "SELECT count(DISTINCT row) AS n FROM skipped WHERE book = ?", book.id
        )
        if skipped["n"]:
            sentences.append(
                f"Bad rows of {book.policy_file} that were skipped, and are in no figure: {skipped['n']:,}."
            )
    books = totals.table("book")
    books.insert(1, "product", [book.product for book in stored.books])
    return Findings({"Present values": books}, sentences)


def _control_totals(stored: StoredRun) -> Findings | None:
    rows = [row | {"book": book.name} for book in stored.books for row in stored.rows("control_totals", book)]
    if not rows:
        return None
    table = pd.DataFrame(rows).drop(columns="position").dropna(axis=1, how="all")
    table["valued"] = np.where(table["valued"], "yes", "left out")
    return Findings({"": table}, ["What the policy files held, to reconcile to the administration system."])


def _cash_flows(totals: Totals) -> Findings:
    years, kinds = totals.table("year"), names(totals.all_kinds, "cash_flow")
    chart = Chart("Cash flows by year", partial(charts.cash_flows, years, kinds), "Undiscounted.")
    return Findings({"": years[["year", *kinds, "net", "present_value"]]}, charts=[chart])


def _run_off(totals: Totals) -> Findings | None:
    years = totals.table("year").set_index("year")
    levels = [
        name
        for name in dict.fromkeys(kind.name for kind in totals.all_kinds if kind.level)
        if years[name].any()
    ]
    drawn = [
        Chart(
            f"{name} at the start of each year".replace("_", " ").capitalize(),
            partial(charts.lines, {name: years[name]}, name),
        )
        for name in levels
    ]
    measures = [name for name in names(totals.all_kinds, "measure") if years[name].any()]
    return Findings({"": years[measures].reset_index()}, charts=drawn) if measures or drawn else None


def _groups(stored: StoredRun, totals: Totals) -> Findings | None:
    columns = " and ".join(dict.fromkeys(book.group_column for book in stored.books if book.group_column))
    if not columns:
        return None
    table = totals.table("group")
    labels = table["group"] if "book" not in table else (table["book"] + " " + table["group"]).str.strip()
    values = pd.Series(table["net"].to_numpy(), labels)
    shown = values.iloc[np.sort(np.argsort(-values.abs().to_numpy())[:_LARGEST])]
    caption = f"The {_LARGEST} largest of {len(values):,}." if len(values) > _LARGEST else ""
    return Findings(
        {"": table},
        charts=[Chart(f"Value by {columns}", partial(charts.bars, shown, "Net present value"), caption)],
    )


def _scenarios(stored: StoredRun, totals: Totals) -> Findings | None:
    if stored.scenarios < 2:
        return None
    yearly = np.zeros((2, stored.scenarios, -(-totals.months // 12)))
    for book in stored.books:
        cash = len(names(book.kinds, "cash_flow"))
        for _, first, rows in stored.paths(book):
            factors, flows = stored.factors(book, first, rows), rows[:, :, 1 : 1 + cash]
            net = flows.sum(axis=2)
            values = sum(flows[:, :, at] * factors[book.kinds[at].timing] for at in range(cash)) + 0.0 * net
            sums = np.add.reduceat(np.stack([net, values]), np.arange(0, net.shape[1], 12), axis=2)
            added(yearly[:, first - 1 : first - 1 + len(net)], sums, axis=2)
    drawn = [
        Chart("Net cash flow by year, over the scenarios", partial(charts.fan, yearly[0], "Net cash flow")),
        Chart(
            "Present value to date, over the scenarios",
            partial(charts.fan, yearly[1].cumsum(axis=1), "Cumulative present value"),
        ),
    ]
    sentence = "A tail mean is the mean of the outcomes below its percentile; at 5 it is the CTE at 95%."
    return Findings({"Percentiles of the net present value": totals.table("percentile")}, [sentence], drawn)


def _what_ifs(stored: StoredRun) -> Findings | None:
    ledger = stored.ledger
    base = ledger.run(stored.row["base"]) if stored.row["base"] else stored
    # Runs made with --set are what-ifs too, if they are of the same books.
    others = [ledger.run(name) for name in ledger.names() if name != base.name]
    others = [
        other
        for other in others
        if other.row["base"] == base.name
        or (other.row["base"] is None and "/" not in other.name and _same_lives(base, other))
    ]
    others = [stored] if stored is not base else others[-_LARGEST:]
    if not others:
        return None
    rows, yearly = [], {}
    for other in others:
        net = compared(base, other, "kind").set_index("kind").loc["net"]
        differences = compared(base, other, "input").itertuples(index=False)
        what = "; ".join(
            f"{key} = {after or '(none)'}" for key, _, after in differences if not key.startswith("content")
        )
        rows.append(
            {
                "run": other.name,
                "net": net["b"],
                **net.drop(["a", "b"]).to_dict(),
                "what differs": what or "no setting",
            }
        )
        yearly[other.name] = compared(base, other, "year").set_index("year")["change"]
    table = pd.DataFrame(rows)
    changes = table.set_index("run")["change"]
    largest = {str(name): yearly[str(name)] for name in changes.abs().nlargest(_LINES).index}
    drawn = [
        Chart(
            f"Change in value against {base.name}",
            partial(charts.bars, changes, "Change in net present value"),
        ),
        Chart("Change in net cash flow by year", partial(charts.lines, largest, "Change")),
    ]
    return Findings({"": table}, charts=drawn)


def _same_lives(one: StoredRun, other: StoredRun) -> bool:
    """Whether two runs have the same policies and draws, so that a difference is not just noise."""
    return all(
        one.row[key] == other.row[key] for key in ("valuation_date", "mode", "seed", "scenarios")
    ) and (
        [row["sha256"] for row in one.inputs("policies")]
        == [row["sha256"] for row in other.inputs("policies")]
    )


def _timelines(
    stored: StoredRun, chosen: Sequence[str], products: OwnProducts, as_run: bool
) -> dict[str, Findings]:
    sections = {}
    asked: list[str | None] = [*chosen]
    for wanted in asked or [None]:
        found = [(book.name, each[1]) for book in stored.books if (each := stored.find(book, wanted))]
        for book, policy in found or [(stored.books[0].name, str(wanted))]:
            title = f"Policy {policy}" + (f" of {book}" if len(stored.books) > 1 else "")
            try:
                life = PolicyTrail.of(
                    stored, policy, book, 1 if stored.scenarios > 1 else None, products, as_run
                )
                trail = life.events()
            except (NeedsProduct, Changed) as error:
                if chosen:
                    raise
                note(f"The report has no timeline. {error}")
                continue
            where = " on scenario 1" if stored.scenarios > 1 else ""
            sentence = (
                f"Its trail{where} has {len(trail):,} rows, "
                f"and a present value of {formatted(pd.Series([trail['present_value'].sum()]))[0]}."
            )
            chart = Chart("Timeline", partial(charts.timeline, trail), "A larger mark has a larger weight.")
            sections[title] = Findings({"": trail}, [*life.doubts, sentence], [chart] if len(trail) else [])
    return sections


def _inputs(stored: StoredRun) -> Findings:
    row, ledger = stored.row, stored.ledger
    manifest = {"ledger": ledger.path.name} | {
        key: str(row[key]) for key in ("name", "created", "version", "mode", "seed")
    }
    manifest |= {f"engine of {book.name}": book.engine for book in stored.books}
    settings = [
        *flattened("", stored.document),
        *(item for change in stored.what_if for item in flattened("what_if.", change)),
    ]
    digests = [(f"{each['role']}: {each['name']}", each["sha256"]) for each in stored.inputs()]
    digests += [(f"source: {book.product}", book.product_sha256) for book in stored.books]
    digests += [
        (f"stored {each['part']}", each["sha256"])
        for each in ledger.rows("SELECT * FROM digests WHERE run = ?", row["id"])
    ]
    return Findings(
        {
            "Run": pd.DataFrame(list(manifest.items()), columns=["item", "value"]),
            "Settings": pd.DataFrame(settings, columns=["key", "value"]),
            "Digests": pd.DataFrame(digests, columns=["of", "SHA-256"]),
        }
    )
