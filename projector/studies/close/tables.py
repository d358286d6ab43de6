"""A close's figures, as the ledger holds them line by line and as tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import attrs
import pandas as pd

from ...ledger.closes import StoredClose
from ...reporting.charts import waterfall
from ...tables.findings import Chart, Findings
from .accounting import Balances, Closed
from .openings import NEW_POLICIES, table_in

Part = dict[tuple[str, str], dict[str, float]]  # lines by book and group
_KEYS = ["book", "group"]
_COVERAGE, _COMPONENTS = ("remaining_coverage", "loss_component", "incurred_claims"), ("pv", "ra", "csm")


def _by_coverage(held: Balances) -> tuple[float, float, float]:
    return held.pv + held.ra + held.csm - held.loss_component, held.loss_component, held.incurred_claims


def _by_component(held: Balances) -> tuple[float, float, float]:
    return held.pv + held.incurred_claims, held.ra, held.csm


def figures_of(
    closed: Closed, workings: Mapping[str, dict[str, float]], oci: bool
) -> Iterator[tuple[str, str, float]]:
    """A group's part, line and amount for each figure."""
    start, end = closed.opening, closed.closing
    revenue, expenses, finance = (
        sum(each.values()) for each in (closed.revenue, closed.expenses, closed.finance)
    )

    def rolled(opening: float, lines: dict[str, float], closing: float) -> dict[str, float]:
        return {"opening": opening, **lines, "closing": closing}

    parts = {
        "csm": rolled(start.csm, closed.csm, end.csm),
        "results": {
            "revenue": revenue,
            "expenses": expenses,
            "service_result": revenue - expenses,
            "impairment": -closed.acquisition_asset["impairment"],
            "finance": finance,
            "finance_in_oci": closed.oci,
            "profit": closed.profit,
            "net_cash": closed.net_cash,
        },
        "balances": {
            "pv": end.pv,
            "incurred_claims": end.incurred_claims,
            "ra": end.ra,
            "csm": end.csm,
            "liability": end.liability,
            "loss_component": end.loss_component,
            "accumulated_oci": (end.pv - end.pv_for_profit) * oci,
            "unamortised_acquisition": end.unamortised,
        },
        "loss_component": rolled(start.loss_component, closed.loss_component, end.loss_component),
        "revenue": closed.revenue,
        "expenses": closed.expenses,
        "finance": closed.finance,
        "acquisition_asset": rolled(
            start.prepaid - start.impaired, closed.acquisition_asset, end.prepaid - end.impaired
        ),
        **workings,
        "closing": attrs.asdict(end),
    }
    parts["future_service"] = workings["future_service"] | {
        f"{name}_variance": each for name, each in closed.variances.items()
    }
    for table, columns, rows, held in (
        ("by_coverage", _COVERAGE, closed.by_coverage, _by_coverage),
        ("by_component", _COMPONENTS, closed.by_component, _by_component),
    ):
        lines = {"opening": held(start), **rows, "closing": held(end)}
        parts |= {
            f"{table}.{column}": {line: row[at] for line, row in lines.items()}
            for at, column in enumerate(columns)
        }
    return (
        (part, line, float(amount) + 0.0) for part, lines in parts.items() for line, amount in lines.items()
    )


def _across(part: Part, *, total: bool = False) -> pd.DataFrame:
    """A row for each group, and a column for each line. Books may differ in their lines."""
    names = sorted(
        dict.fromkeys(line for own in part.values() for line in own),
        key=lambda line: line.endswith("_variance"),
    )
    rows = [
        [*key, *(own.get(name, 0.0) for name in names), *[sum(own.values())] * total]
        for key, own in part.items()
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, *names, *["total"] * total])


def _down(columns: Mapping[str, Part]) -> pd.DataFrame:
    """A row for each line of each group, and a column for each part."""
    first = next(iter(columns.values()))
    rows = [
        [*key, line, *(part[key][line] for part in columns.values())]
        for key, own in first.items()
        for line in own
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "line", *columns])


def findings_of(close: StoredClose) -> Findings:
    """Its tables, its summary and its charts."""
    parts: dict[str, Part] = defaultdict(lambda: defaultdict(dict))
    for book, group, part, line, amount in close.figures.to_numpy():
        parts[part][book, group][line] = amount
    tables = {name: _across(parts[name]) for name in ("csm", "results", "balances")}
    for name, columns in (("by_coverage", _COVERAGE), ("by_component", _COMPONENTS)):
        table = _down({column: parts[f"{name}.{column}"] for column in columns})
        tables[name] = table.assign(total=table[list(columns)].sum(axis=1))
    tables["loss_component"] = _across(parts["loss_component"])
    tables |= {
        name: _across(parts[name], total=True)
        for name in ("revenue", "expenses", "finance", "future_service")
    }
    cash = _down({name: parts[name] for name in ("expected", "actual")})
    tables["cash_flows"] = cash.assign(variance=cash["actual"] - cash["expected"])
    tables |= {name: _across(parts[name]) for name in ("coverage_units", "acquisition_asset")}
    tables["new_policies"] = table_in(close, NEW_POLICIES)
    liability = tables["by_component"].groupby("line", sort=False)["total"].sum()
    charts = [
        Chart(
            "The contractual service margin",
            partial(waterfall, tables["csm"].drop(columns=_KEYS).sum(), "CSM"),
            "The total over the groups. Changes for future service are valued on each group's locked-in "
            "curve.",
            amounts="y",
        ),
        Chart(
            "The liability",
            partial(waterfall, liability.drop("future_service_in_csm"), "Liability"),
            "Changes for future service that adjust the CSM leave the liability as it is.",
            amounts="y",
        ),
    ]
    amounts = [f"{name}.*" for name in tables if name not in ("coverage_units", "new_policies")]
    return Findings(tables, close.remarks["summary"], charts, amounts=amounts, shares=["share"])
