"""Whether a wellness programme for diabetics pays for itself."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError, Projection, Run, project
from projector.extend import Chart, Findings

from ..shared.books import expected_run
from .habits import Habits
from .product import Health

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CASH = ["premium", "claim", "wellness", "expense", "net"]
HabitSettings = Mapping[str, Mapping[str, Any]]


def wellness(
    run: Run,
    *,
    effects: Annotated[
        tuple[Annotated[float, Between(0, 3)], ...],
        "Powers to raise each habit's relative risk to: 0 is no effect, and 1 the run file's.",
    ] = (0.0, 0.5, 1.0, 1.5),
) -> Findings:
    """What a wellness programme for diabetics costs, and the complications and claims that it saves."""
    run = expected_run(run, Health, "health")
    _require_programme(run)
    if not effects:
        raise InputError("--effects: the list is empty. Give at least one power.")
    without, within = (
        project(_switched(run, False), name="no_programme"),
        project(_switched(run, True), name="base"),
    )
    if not without.flows()["diabetics"].any():
        raise InputError('No policy in force is a diabetic\'s. Put "diabetic" in their column `condition`.')
    totals = pd.DataFrame([_totals(without), _totals(within)])
    change = totals.iloc[1] - totals.iloc[0]
    programme = pd.DataFrame([*totals.to_dict("records"), change.to_dict()])
    programme.insert(0, "programme", ["without", "with", "change"])

    @functools.cache
    def by_effect() -> pd.DataFrame:
        rows = [change if power == 1 else _change(_with_effect(run, power)) for power in effects]
        return pd.DataFrame(rows, index=pd.Index(effects, name="effect")).reset_index()

    years = within.value("year").set_index("year").sub(without.value("year").set_index("year"), fill_value=0)

    def draw_payback(ax: "Axes") -> None:
        ax.plot(years.index + 1, years["present_value"].cumsum())
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel="Years from the valuation date", ylabel="Present value of the gain so far")

    def draw_effects(ax: "Axes") -> None:
        table = by_effect().sort_values("effect")
        ax.plot(table["effect"], table["net"], marker="o")
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xlabel="Effect of the habits (1 is the run file's)", ylabel="Present value of the gain")

    return Findings(
        {"programme": programme, "habits": lambda: _habits(run), "effects": by_effect},
        _summary(change, totals["complications"].iloc[0]),
        [
            Chart("When the programme pays back", draw_payback, amounts="y"),
            Chart("If habits matter less or more", draw_effects, amounts="y"),
        ],
        amounts=_CASH,
        shares=["habits.*"],
    )


def _require_programme(run: Run) -> None:
    habits = [habit for book in run.products for habit in run.assumption(book, "habits").each if habit]
    if all(run.assumption(book, "complication") is None for book in run.products):
        raise InputError("No health book has the key `complication`, so there is nothing to prevent. Add it.")
    if all(habit.wellness_odds == 1 for habit in habits):
        raise InputError("The programme changes no habit. Under `habits`, give one of them `wellness_odds`.")


def _switched(run: Run, on: bool) -> Run:
    return run.changed({f"books.{book}.wellness": on for book in run.products})


def _totals(projection: Projection) -> "pd.Series[float]":
    values = projection.value()[_CASH].iloc[0]
    return pd.Series({"complications": projection.flows()["complications"].sum(), **values.to_dict()})


def _change(run: Run) -> "pd.Series[float]":
    return _totals(project(_switched(run, True))) - _totals(project(_switched(run, False)))


def _with_habits(run: Run, edit: Callable[[HabitSettings], HabitSettings]) -> Run:
    keys = [f"books.{book}.habits" for book in run.products]
    return run.changed({key: edit(run.setting(key)) for key in keys})


def _with_effect(run: Run, power: float) -> Run:
    def edit(habits: HabitSettings) -> HabitSettings:
        return {
            name: {**keys, "relative_risk": keys["relative_risk"] ** power} for name, keys in habits.items()
        }

    return _with_habits(run, edit)


def _habits(run: Run) -> pd.DataFrame:
    """The share of the diabetics who keep each habit at the valuation date."""

    def share(name: str, on: bool) -> float:
        alone = _with_habits(run, lambda habits: {key: habits[key] for key in habits if key == name})
        now = project(_switched(alone, on).changed({"horizon": 0})).flows()
        return float(now["habits"].sum() / now["diabetics"].sum()) if now["diabetics"].any() else np.nan

    given = {name for book in run.products for name in run.setting(f"books.{book}.habits")}
    rows = [
        (name, share(name, False), share(name, True)) for name in attrs.fields_dict(Habits) if name in given
    ]
    return pd.DataFrame(rows, columns=["habit", "without", "with"])


def _summary(change: "pd.Series[float]", complications: float) -> list[str]:
    cost, gain = 0.0 - change["wellness"], change["net"]
    sentences = [
        f"The programme takes the number of complications from {complications:,.1f} "
        f"to {complications + change['complications']:,.1f}. In present values it costs {cost:,.0f}, "
        f"and the insurer {'gains' if gain >= 0 else 'loses'} {abs(gain):,.0f} after that cost."
    ]
    if cost > 0 and gain + cost > 0:
        sentences.append(f"It would break even at {1 + gain / cost:.2f} times that cost.")
    return [*sentences, "This rests on the relative risks in the run file, which are assumptions."]
