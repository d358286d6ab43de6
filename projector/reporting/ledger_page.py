"""`report`: one run of a ledger, with its what-ifs."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from ..analysis.compare import compared, flattened
from ..analysis.policy_trail import PolicyTrail
from ..analysis.replay import Changed, NeedsProduct, OwnProducts, check_one_source
from ..ledger.reader import LedgerPath, StoredRun, open_ledger
from ..notes import collected, note
from ..projecting.totals import Totals, added, names
from ..tables.display import formatted
from ..tables.findings import Chart, Findings
from . import charts
from .labels import Labels, in_words
from .pages import Footing, Section, write_page
from .policy_page import policy_section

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
    language: str = "en",
) -> Path:
    """Write a run's report as one HTML file, which needs no other file and no network.

    Args:
        ledger: The path of the ledger.
        run: The run's name. The default is the latest base run.
        policies: A list of the ids of the policies to show, which the command takes as `--policy`. The
            default is each book's policy with the largest value.
        product: The file or class of your own product, for replaying those policies.
        as_run: Replay with the source that the ledger keeps, and so run its code.
        output: The file to write. The default is the ledger's name with .html.
        language: "en" for English labels, or "ko" for Korean ones.

    Returns:
        The path of the file.

    Raises:
        InputError: A policy or the language is unknown.
        LedgerError: The ledger cannot be read, or has no such run.
    """
    check_one_source(product, as_run)
    language = Labels(language).language
    path = Path(ledger).with_suffix(".html") if output is None else Path(output)
    with open_ledger(ledger) as opened:
        stored = opened.run(run)
        totals, skipped = stored.totals(), _skipped(stored)
        parts = {
            "Present values": _present_values(stored, totals),
            "Cash flows": _cash_flows(totals),
            "Run-off": _run_off(totals),
            "Groups": _groups(stored, totals),
            "Scenarios": _scenarios(stored, totals),
            "What-ifs": _what_ifs(stored),
        }
        sections = [Section(title, findings) for title, findings in parts.items() if findings]
        with collected([]) as warnings:
            lives = list(
                _policies(stored, [policies] if isinstance(policies, str) else policies, product, as_run)
            )
        sections += [*lives, *[Section("Skipped rows", Findings({"": skipped}))] * bool(len(skipped))]
        sections.append(Section("Inputs", _inputs(stored)))
        counts = skipped.groupby("file", sort=False)["row"].nunique()
        footing = Footing.of(stored).warning(
            f"Bad rows of {file} that were skipped, and are in no figure: {count:,}."
            for file, count in counts.items()
        )
        footing = attrs.evolve(footing, facts=[*footing.facts, f"{in_words(stored.row['mode'])} mode"])
        answer, headline = _answer(stored, totals)
    title = f"Projection report: {stored.name}"
    write_page(path, language, title, answer, footing.warning(warnings), sections, headline)
    return path


def _money(totals: Totals) -> list[str]:
    """The columns that are known to be money. Books may share a name for a measure, and not its meaning."""
    others = {kind.name for kind in totals.all_kinds if kind.role != "cash_flow" and not kind.amount}
    return [
        name
        for name in (*(kind.name for kind in totals.all_kinds), "net", "present_value")
        if name not in others
    ]


def _answer(stored: StoredRun, totals: Totals) -> tuple[list[str], dict[str, float]]:
    total = totals.table("total")
    flows = total[names(totals.all_kinds, "cash_flow")].iloc[0]
    net, rows = total["net"].iloc[0], sum(book.policies for book in stored.books)
    sentences = [
        f"The net present value of {rows:,} row{'s' * (rows != 1)} of policies "
        f"is {formatted(total['net'])[0]}.",
        *["It is below 0, and so a liability."] * bool(net < 0),
    ]
    if stored.scenarios > 1:
        error = formatted(total["standard_error"])[0]
        sentences.append(
            f"It is the mean over {stored.scenarios:,} scenarios, with a standard error of {error}."
        )
    if stored.row["base"]:
        sentences.append(f"This run is a what-if of `{stored.row['base']}`.")
    if (horizon := stored.document.get("horizon")) is not None:
        sentences.append(f"Cash flows after the run's horizon, month {horizon}, are left out.")
    income, outgo = flows.clip(lower=0).sum(), flows.clip(upper=0).sum()
    headline = {"net_present_value": net, "value_of_income": income, "value_of_outgo": outgo}
    return [" ".join(sentences)], headline


def _skipped(stored: StoredRun) -> pd.DataFrame:
    rows = [
        row | {"file": row["file"] or book.policy_file}
        for book in stored.books
        for row in stored.rows("skipped", book)
    ]
    return pd.DataFrame(rows, columns=["file", "row", "policy_id", "header", "reason"]).drop_duplicates()


def _present_values(stored: StoredRun, totals: Totals) -> Findings:
    books = totals.table("book")
    if "product" not in books:
        books.insert(1, "product", books["book"].map({book.name: book.product for book in stored.books}))
    return Findings({"": books}, amounts=_money(totals))


def _cash_flows(totals: Totals) -> Findings:
    years, kinds = totals.table("year"), names(totals.all_kinds, "cash_flow")
    chart = Chart(
        "Cash flows by year", partial(charts.cash_flows, years, kinds), "Undiscounted.", amounts="y"
    )
    return Findings(
        {"": years[["year", *kinds, "net", "present_value"]]}, charts=[chart], amounts=_money(totals)
    )


def _run_off(totals: Totals) -> Findings | None:
    years, money = totals.table("year").set_index("year"), _money(totals)
    levels = dict.fromkeys(kind.name for kind in totals.all_kinds if kind.level)
    drawn = [
        Chart(
            f"{Labels().name(name)} at the start of each year",
            partial(charts.lines, {"": years[name]}, in_words(name)),
            amounts="y" if name in money else None,
        )
        for name in levels
        if years[name].any()
    ]
    measures = [name for name in names(totals.all_kinds, "measure") if years[name].any()]
    table = years[measures].reset_index()
    return (
        Findings({"": table} if measures else {}, charts=drawn, amounts=money) if measures or drawn else None
    )


def _groups(stored: StoredRun, totals: Totals) -> Findings | None:
    columns = " and ".join(dict.fromkeys(book.group_column for book in stored.books if book.group_column))
    if not columns:
        return None
    table = totals.table("group")
    labels = table["group"] if "book" not in table else (table["book"] + " " + table["group"]).str.strip()
    values = pd.Series(table["net"].to_numpy(), labels)
    chart = _bars(f"Value by {columns}", values, "Net present value")
    return Findings({"": table}, charts=[chart], amounts=_money(totals))


def _bars(title: str, values: "pd.Series[float]", label: str) -> Chart:
    shown = values.iloc[np.sort(np.argsort(-values.abs().to_numpy())[:_LARGEST])]
    caption = f"The {_LARGEST} largest of {len(values):,}." if len(values) > _LARGEST else ""
    return Chart(title, partial(charts.bars, shown, label), caption, amounts="x")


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
        Chart(
            "Net cash flow by year, over the scenarios",
            partial(charts.fan, yearly[0], "Net cash flow"),
            amounts="y",
        ),
        Chart(
            "Present value to date, over the scenarios",
            partial(charts.fan, yearly[1].cumsum(axis=1), "Cumulative present value"),
            amounts="y",
        ),
    ]
    sentence = "A tail mean is the mean of the outcomes below its percentile; at 5 it is the CTE at 95%."
    tables = {"Percentiles of the net present value": totals.table("percentile")}
    return Findings(tables, [sentence], drawn, amounts=["net", "tail_mean"])


def _what_ifs(stored: StoredRun) -> Findings | None:
    ledger = stored.ledger
    base = ledger.run(stored.row["base"]) if stored.row["base"] else stored
    family = ledger.rows("SELECT name FROM runs WHERE base = ? ORDER BY id", base.name)
    others = [stored] if stored is not base else [ledger.run(row["name"]) for row in family]
    if not others:
        return None
    rows, yearly = [], {}
    for other in others:
        net = compared(base, other, "kind").set_index("kind").loc["net"]
        differences = compared(base, other, "input").itertuples(index=False)
        what = "; ".join(
            f"{key.removeprefix('what_if.')} = {after or '(none)'}"
            for key, _, after in differences
            if not key.startswith("content")
        )
        share = net["change"] / abs(net["a"]) if net["a"] else np.nan
        figures = {"net": net["b"], "change": net["change"], "change_share": share}
        rows.append({"run": other.name, **figures, **net.filter(["standard_error"]), "what_differs": what})
        yearly[other.name] = compared(base, other, "year").set_index("year")["change"]
    changes = pd.DataFrame(rows).set_index("run")["change"]
    largest = {str(name): yearly[str(name)] for name in changes.abs().nlargest(_LINES).index}
    drawn = [
        _bars(f"Change in value against {base.name}", changes, "Change in net present value"),
        Chart("Change in net cash flow by year", partial(charts.lines, largest, "Change"), amounts="y"),
    ]
    table = pd.DataFrame([{"run": base.name, "net": net["a"]}, *rows]).fillna({"what_differs": ""})
    return Findings(
        {"": table}, charts=drawn, amounts=["net", "change", "standard_error"], shares=["change_share"]
    )


def _policies(
    stored: StoredRun, chosen: Sequence[str], products: OwnProducts, as_run: bool
) -> Iterator[Section]:
    asked: list[str | None] = [*dict.fromkeys(map(str, chosen))]
    for wanted in asked or [None]:
        found = [(book.name, each[1]) for book in stored.books if (each := stored.find(book, wanted))]
        for book, policy in found or [(stored.books[0].name, str(wanted))]:
            scenario = 1 if stored.scenarios > 1 else None
            try:
                yield policy_section(PolicyTrail.of(stored, policy, book, scenario, products, as_run))
            except (NeedsProduct, Changed) as error:
                if chosen:
                    raise
                note(f"The report shows no policy of book `{book}`. {error}")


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
