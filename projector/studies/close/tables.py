"""A close's figures, as the ledger holds them line by line and as tables."""

from collections.abc import Iterator, Mapping
from functools import partial

import attrs
import pandas as pd

from ...ledger.closes import StoredClose
from ...reporting.charts import waterfall
from ...tables.findings import Chart, Findings
from .accounting import Balances, Closed
from .openings import NEW_POLICIES, table_in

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


def _across(figures: pd.DataFrame, part: str, *, total: bool = False) -> pd.DataFrame:
    """A row for each group, and a column for each line."""
    own = figures[figures["part"] == part]
    table = own.pivot_table("amount", _KEYS, "line", "sum", fill_value=0.0, sort=False)
    lines = sorted(
        own["line"].unique(), key=lambda line: part == "future_service" and line.endswith("_variance")
    )
    table = table.reindex(pd.MultiIndex.from_frame(own[_KEYS].drop_duplicates()))[lines].rename_axis(
        columns=None
    )
    return (table.assign(total=table.sum(axis=1)) if total else table).reset_index()


def _down(figures: pd.DataFrame, parts: Mapping[str, str]) -> pd.DataFrame:
    """A row for each line of each group, and a column for each part."""
    columns = {
        name: figures[figures["part"] == part].set_index([*_KEYS, "line"])["amount"]
        for name, part in parts.items()
    }
    return pd.DataFrame(columns).reset_index()


def _reconciliation(figures: pd.DataFrame, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
    table = _down(figures, {column: f"{name}.{column}" for column in columns})
    return table.assign(total=table[list(columns)].sum(axis=1))


def findings_of(close: StoredClose) -> Findings:
    """Its tables, its summary and its charts."""
    figures = close.figures
    tables = {name: _across(figures, name) for name in ("csm", "results", "balances")}
    tables["by_coverage"] = _reconciliation(figures, "by_coverage", _COVERAGE)
    tables["by_component"] = _reconciliation(figures, "by_component", _COMPONENTS)
    tables["loss_component"] = _across(figures, "loss_component")
    tables |= {
        name: _across(figures, name, total=True)
        for name in ("revenue", "expenses", "finance", "future_service")
    }
    cash = _down(figures, {"expected": "expected", "actual": "actual"})
    tables["cash_flows"] = cash.assign(variance=cash["actual"] - cash["expected"])
    tables |= {name: _across(figures, name) for name in ("coverage_units", "acquisition_asset")}
    tables["new_policies"] = table_in(close, NEW_POLICIES)
    liability = tables["by_component"].groupby("line", sort=False)["total"].sum()
    charts = [
        Chart(
            "The contractual service margin",
            partial(waterfall, tables["csm"].drop(columns=_KEYS).sum(), "CSM"),
            "The total over the groups. Changes for future service are valued on each group's locked-in "
            "curve.",
        ),
        Chart(
            "The liability",
            partial(waterfall, liability.drop("future_service_in_csm"), "Liability"),
            "Changes for future service that adjust the CSM leave the liability as it is.",
        ),
    ]
    return Findings(tables, close.remarks["summary"], charts)
