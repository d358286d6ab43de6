"""A trail as a workbook in which weights, present values and totals are formulas, each with its value cached.

The only numbers typed into it are the amounts, the chances, the policy's count and the discount factors.
"""

import contextlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.policy_trail import PolicyTrail, Row
from ..analysis.replay import Changed, NeedsProduct, stored_economy
from ..basis.curves import within_month
from ..engine.traced import Traced
from ..errors import InputError
from ..notes import note
from ..tables.output import replacing

_EXCEL_ROWS = 1_048_575
_LONGEST_FORMULA = 200
_AMOUNT, _RATE = "#,##0.00", "0.0000000000"


class _Formula(NamedTuple):
    text: str
    value: float


Sheet = tuple[dict[str, str | None], list[Sequence[Any]]]  # each header's number format, and the rows


def write_trail_workbook(policy: PolicyTrail, path: Path) -> pd.DataFrame:
    """Write a policy's events, and return their table."""
    rows = _rows(policy)
    table = policy.events(rows)
    weights, weight_sheet = _weights([row["weight"] for row in rows])
    factors, factor_sheet = _factors(policy, rows)
    share = f"/{policy.scenarios}" * (policy.scenarios > 1)
    events: list[Sequence[Any]] = []
    for line, (cells, weight, factor) in enumerate(
        zip(table.to_numpy(object), weights, factors, strict=True), 2
    ):
        value = _Formula(f"E{line}*F{line}*{factor}{share}", cells[6]) if factor else None
        events.append([*cells[:5], weight, value, *cells[7:]])
    formats = {"amount": _AMOUNT, "weight": _RATE, "present_value": _AMOUNT}
    sheets = {
        "result": ({name: formats.get(name) for name in table.columns}, events),
        "totals": _totals(policy, table),
        "weights": weight_sheet,
        "discount": factor_sheet,
    }
    if any(len(lines) > _EXCEL_ROWS for _, lines in sheets.values()):
        raise InputError(
            "The trail does not fit on a worksheet. Choose one --scenario, or write a .csv file."
        )
    with replacing(path) as scratch:
        _write(sheets, scratch)
    return table


def _rows(policy: PolicyTrail) -> list[Row]:
    """A replay's rows, whose weights carry their arithmetic. Without a replay, stored events serve."""
    if not policy.stored_events:
        return policy.replayed(formulas=True).rows
    with contextlib.suppress(NeedsProduct, Changed):
        policy.replay.reconcile([policy.position])
        return policy.replayed(formulas=True).rows
    note("The workbook's weights are stored numbers. For formulas, pass --as-run or the run's --product.")
    return policy.stored_events


def _weights(weights: list[float]) -> tuple[list[Any], Sheet]:
    """A cell for each of the trail's weights, and a sheet of the chances and the weights used again."""
    uses, numbers = Counter[int](), dict[int, Traced]()
    waiting = list({id(each): each for each in weights}.values())
    while waiting:
        if isinstance(number := waiting.pop(), Traced):
            uses[id(number)] += 1
            if id(number) not in numbers:
                numbers[id(number)] = number
                waiting += number.operands
    texts, lines = dict[int, str](), list[Sequence[Any]]()

    def text_of(operand: float) -> str:
        return texts.get(id(operand)) or repr(float(operand)).removesuffix(".0")

    for number in sorted(numbers.values(), key=lambda each: each.order):
        text = number.what.join(map(text_of, number.operands))
        if number.operands and (uses[id(number)] == 1 or number.what == "-") and len(text) < _LONGEST_FORMULA:
            texts[id(number)] = f"({text})"
            continue
        cell = _Formula(text.replace("weights!", ""), number) if number.operands else float(number)
        lines.append([*number.place, "weight" if number.operands else number.what, cell])
        texts[id(number)] = f"weights!F{len(lines) + 1}"
    cells = [
        _Formula(text[1:-1] if (text := text_of(each))[0] == "(" else text, each)
        if isinstance(each, Traced)
        else each
        for each in weights
    ]
    return cells, (dict.fromkeys(("scenario", "month", "event", "rider", "item")) | {"value": _RATE}, lines)


def _factors(policy: PolicyTrail, rows: list[Row]) -> tuple[list[str | None], Sheet]:
    """The cell that discounts each row that is a cash flow, and a sheet of the factors by month."""
    timing = {kind.name: kind.timing for kind in policy.book.kinds}
    later = sorted(set(timing.values()) - {0.0})
    numbers, months = (
        np.arange(policy.scenarios) + (policy.scenario or 1),
        2 + max((row["month"] for row in rows), default=0),
    )
    paths = np.broadcast_to(
        stored_economy(policy.stored).paths(numbers, months)["discount"], (len(numbers), months)
    )
    lines: list[Sequence[Any]] = []
    for scenario, path in zip(numbers.tolist(), paths, strict=True):
        timed = {at: within_month(path, at) for at in later}
        for month, factor in enumerate(path.tolist()):
            line = len(lines) + 2
            formulas = (
                _Formula(f"C{line}^(1-{at!r})*C{line + 1}^{at!r}", each[month]) if month < len(each) else None
                for at, each in timed.items()
            )
            lines.append([scenario, month, factor, *formulas])

    def cell(row: Row) -> str | None:
        from xlsxwriter.utility import xl_rowcol_to_cell

        if pd.isna(row["present_value"]):
            return None
        line = 1 + (row["scenario"] - int(numbers[0])) * months + row["month"]
        return f"discount!{xl_rowcol_to_cell(line, 2 + [0.0, *later].index(timing.get(row['kind'], 0.0)))}"

    headers = dict.fromkeys(("discount", *(f"at {at:g} of the month" for at in later)), _RATE)
    return list(map(cell, rows)), (dict.fromkeys(("scenario", "month")) | headers, lines)


def _totals(policy: PolicyTrail, table: pd.DataFrame) -> Sheet:
    """The present value of each cash flow, beside what the ledger holds."""
    stored = {
        kind.name: policy.stored_values[kind.name][0]
        for kind in policy.book.kinds
        if kind.role == "cash_flow"
    }
    found = table.dropna(subset="present_value").groupby("kind")["present_value"].sum()
    last, lines = len(table) + 1, list[list[Any]]()
    for line, kind in enumerate(dict.fromkeys([*stored, *found.index]), 2):
        total = f"SUMPRODUCT(--EXACT(result!D2:D{last},A{line}),result!G2:G{last})"
        lines.append([kind, _Formula(total, found.get(kind, 0.0)), stored.get(kind, 0.0)])
    sums = (
        _Formula(f"SUM({column}2:{column}{len(lines) + 1})", sum(each))
        for column, each in (("B", found), ("C", stored.values()))
    )
    lines.append(["net", *(sums if lines else (0.0, 0.0))])
    for line, cells in enumerate(lines, 2):
        one, other = (getattr(cell, "value", cell) for cell in cells[1:])
        cells.append(_Formula(f"B{line}-C{line}", one - other))
    # The ledger holds the mean over the scenarios, which one of them need not meet.
    width = 4 if policy.scenarios == policy.stored.scenarios else 2
    headers = {"kind": None} | dict.fromkeys(("present_value", "stored", "difference")[: width - 1], _AMOUNT)
    about = f"Policy {policy.policy_id} of book {policy.book.name}, in run {policy.stored.name}"
    about += f", on scenario {policy.scenario}." if policy.scenario else "."
    return headers, [*(cells[:width] for cells in lines), [], *([text] for text in (about, *policy.doubts))]


def _write(sheets: dict[str, Sheet], path: Path) -> None:
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, (headers, lines) in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for at, (header, form) in enumerate(headers.items()):
                style = book.add_format({"num_format": form}) if form else None
                sheet.set_column(at, at, 20 if form else max(len(header) + 2, 14), style)
                sheet.write_string(0, at, header, bold)
            for line, cells in enumerate(lines, 1):
                for at, cell in enumerate(cells):
                    if isinstance(cell, _Formula):
                        if np.isfinite(cell.value):
                            sheet.write_formula(line, at, f"={cell.text}", None, float(cell.value))
                    elif isinstance(cell, int | float | np.number):
                        if np.isfinite(cell):
                            sheet.write(line, at, cell if isinstance(cell, bool) else float(cell))
                    elif cell is not None:
                        sheet.write_string(line, at, str(cell))  # `write` would turn "=1+1" into a formula
