"""`trail --explain`: one month of one policy as a worked calculation, a line for each figure."""

import math
import numbers
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..basis.curves import spot_rates, within_month
from ..basis.rolled_economy import RolledEconomy
from ..engine.watching import Read, Turn
from ..errors import InputError
from ..inputs.economy_table import build_curve, build_scenarios
from ..inputs.run_file import economy_of
from ..notes import log
from .derivation import Line, derivation, shown, source_of
from .policy_trail import PolicyTrail, Replayed


def explanation(policy: PolicyTrail, month: int) -> pd.DataFrame:
    """For each turn of an event in `month`: where it is written, what it read, its chance and what it did.

    Raises `InputError` if the policy has no event then.
    """
    if isinstance(month, bool) or not isinstance(month, numbers.Integral):
        raise InputError(f"`{month}` is not a month. Give a whole number, counted from 0.")
    if policy.scenarios > 1:
        log.info("This is scenario 1 of %s. Choose another with --scenario.", policy.scenarios)
        policy = attrs.evolve(policy, scenario=1)
    life = policy.replayed(month=month)
    turns = [turn for turn in life.turns if turn.month == month]
    if not turns:
        held = {turn.month for turn in life.turns}
        nearest = f" The nearest is in month {min(held, key=lambda each: abs(each - month))}." if held else ""
        raise InputError(f"Policy {policy.policy_id} has no event in month {month}.{nearest}")
    riders = life.batch.riders.rows["rider_id"].tolist() if life.batch.riders else []
    rates = _source_of_rates(policy, life)
    rows = [
        (number, turn.event, *line, turn.branch, "" if turn.rider is None else riders[turn.rider])
        for number, turn in enumerate(turns, 1)
        for line in _lines(life, turn, riders, rates)
    ]
    table = pd.DataFrame(
        rows, columns=["turn", "event", "item", "name", "value", "detail", "branch", "rider"]
    )
    plain = ["branch"] * (table["branch"].nunique() == 1) + ["rider"] * (not riders)
    return table.drop(columns=plain).astype({"value": float})


def _source_of_rates(policy: PolicyTrail, life: Replayed) -> str:
    """The curve that discounts, or the scenarios if they have rates of their own."""
    table, scenarios = economy_of(policy.replay.run), life.prepared.plan.economy.scenarios
    if isinstance(table["curve"], RolledEconomy):
        return "the economy of another run, moved to this date"
    inputs, curve = life.prepared.book.timelines.builder.inputs, life.prepared.plan.economy.curve
    if scenarios and scenarios.paths(np.array([1]), 2).keys() & {"discount", "interest_rate"}:
        given = table["scenarios"]
        return f"scenarios {source_of(given, lambda: build_scenarios(given, inputs, curve))}"
    source, shift = source_of(table["curve"], lambda: build_curve(table["curve"], inputs)), table.get("shift")
    return f"curve {source}" + (f", shifted by {shift:g}" if shift else "")


def _lines(life: Replayed, turn: Turn, riders: list[str], rates: str) -> Iterator[Line]:
    yield Line("source", turn.handler.__qualname__, math.nan, _place(turn.handler))
    yield Line("weight before", "", turn.weight_before)
    if turn.rider is not None:
        yield Line("rider in force", "", turn.rider_weight, "the share that still has the rider")
    if turn.chance is not None:
        yield from _chance(life, turn)
    if turn.weight is None:
        yield Line("weight", "", 0.0, "it does not happen")
        return
    how = ["weight before", *["rider in force"] * (turn.rider is not None)]
    how += ["chance"] * (turn.chance is not None and not life.prepared.plan.sampled)
    drawn = "; the draw makes it happen" * (turn.chance is not None and life.prepared.plan.sampled)
    yield Line("weight", "", turn.weight, " × ".join(how) + drawn + "; the contract ends" * turn.ends)
    yield from _reads(life, turn.reads, turn.month)
    changed = {name: after for name, after in turn.after.items() if repr(after) != repr(turn.before[name])}
    for name, after in changed.items():
        number = after if isinstance(after, numbers.Real) else math.nan
        yield Line("state", name, number, f"{shown(turn.before[name])} → {shown(after)}")
    if kept := [f"{name} = {shown(value)}" for name, value in turn.after.items() if name not in changed]:
        yield Line("state", "unchanged", math.nan, "; ".join(kept))
    for place, row in enumerate(turn.postings):
        whose = f", for rider {riders[turn.posted_for[place]]}" if place in turn.posted_for else ""
        yield Line("amount", row["kind"], row["amount"], f"for one policy{whose}")
        if not math.isnan(row["present_value"]):
            at = life.prepared.plan.timing.get(row["kind"], 0.0)
            path = life.prepared.plan.economy.paths(np.array([turn.scenario]), turn.month + 2)["discount"]
            factor = within_month(path[0], at)[turn.month]
            month = turn.month + at
            detail = f"at month {month:g}"
            if month:
                detail += f", a spot rate of {100 * spot_rates(factor, np.array(month / 12)):.6g}%; {rates}"
            yield Line("discount factor", row["kind"], factor, detail)
            yield Line(
                "present value", row["kind"], row["present_value"], "amount × weight × discount factor"
            )


def _chance(life: Replayed, turn: Turn) -> Iterator[Line]:
    """Only the last line is called "chance"."""
    lines: list[Line] = []
    for own in turn.own_chances:
        lines += _reads(life, own.reads, own.month)
        phase = f", on the assumptions of month {own.month}" * (
            len(turn.own_chances) > 1 or own.month != turn.month
        )
        lines.append(Line("own chance", own.method.__name__, own.value, _place(own.method) + phase))
    assert turn.ordinary_chance is not None and turn.chance is not None
    if len(turn.own_chances) > 1:
        lines.append(
            Line("blended chance", "", turn.ordinary_chance, "each force for its months of the period")
        )
    if turn.chance != turn.ordinary_chance:
        one_off = 1 - (1 - turn.chance) / (1 - turn.ordinary_chance)
        lines.append(Line("what-if", "one-off event", one_off))
        lines.append(Line("", "", turn.chance, "1 − (1 − ordinary chance) × (1 − one-off event)"))
    yield from (*lines[:-1], Line("chance", *lines[-1][1:]))


def _reads(life: Replayed, reads: list[Read], month: int) -> Iterator[Line]:
    batch, told = life.batch, set()
    for read in reads:
        first = batch.phases[batch.first_phases[0]].basis
        if batch.riders and read.address.rider is not None:
            first = batch.riders.bases[batch.riders.first_bases[read.address.rider]]
        if read.owner is None and read.method in ("cover", "while_covered", "share_with"):
            lines = _shares(read)
        else:
            lines = derivation(life.prepared.book.timelines, first, read, month)
        if repr(lines) not in told:
            told.add(repr(lines))
            yield from lines


def _shares(read: Read) -> list[Line]:
    """The share of policies that have a rider, or of the month that is covered. A whole month has no line."""
    if read.method == "share_with":
        detail = f"the share that still has rider {read.arguments['rider']}"
        return [Line("share with rider", read.method, read.result, detail)]
    covered = "the share of this month that is covered"
    if read.method == "cover":
        return [Line("covered share", read.method, read.result, covered)] * (read.result != 1.0)
    whole = read.arguments["chance"]
    if read.result == whole or not 0.0 < whole < 1.0:
        return []
    # 1 − (1 − q) ^ share leaves the share known only to about ten places.
    share = round(math.log1p(-read.result) / math.log1p(-whole), 10)
    return [
        Line("covered share", read.method, share, covered),
        Line("covered rate", read.method, read.result, f"1 − (1 − {whole:.10g}) ^ covered share"),
    ]


def _place(function: Any) -> str:
    code = getattr(function, "__code__", None)
    if code is None:
        return ""
    file = Path(code.co_filename)
    name = f"{file.parent.name}/{file.name}" if "models." in (function.__module__ or "") else file.name
    return f"{name}, line {code.co_firstlineno}"
