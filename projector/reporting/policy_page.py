"""One policy in a report: its cash flows, its chance of being in force, and its value, year by year."""

from functools import partial

import pandas as pd

from ..analysis.periods import by_period, in_each_state
from ..analysis.policy_trail import PolicyTrail, Replayed
from ..analysis.replay import Changed, NeedsProduct
from ..projecting.totals import names
from ..tables.display import formatted
from ..tables.findings import Chart, Findings
from . import charts
from .labels import in_words
from .pages import Section

_FLOWS, _STATES, _EVENTS = "Cash flows and value by year", "Chance of each state", "Every event"
_MOST_STATES = 8


def policy_section(policy: PolicyTrail) -> Section:
    """On the policy's one scenario. Raises as a replay does, unless the run has stored its events."""
    stored, kinds = policy.stored, names(policy.book.kinds, "cash_flow")
    try:
        life, lacking = policy.replayed(), []
    except (NeedsProduct, Changed) as error:
        if not policy.stored_events:
            raise
        life, lacking = None, [f"Only the stored events are shown. {error}"]
    if life is not None:  # an edited product may have other cash flows than the run had
        kinds = life.prepared.cash_flows
    events = policy.events(life.rows if life else None)
    years = _from_events(events, kinds) if life is None else by_period(policy, "year", life)
    # A kind may have taken one of the usual names.
    in_force, value = (f"policy_{name}" if name in kinds else name for name in ("in_force", "value"))
    sampled = stored.row["mode"] == "sampled"
    caption = "Undiscounted." if sampled else "Expected amounts, undiscounted."
    draw = partial(charts.cash_flows, years, kinds)
    drawn, tables = [Chart("Cash flows by year", draw, caption, amounts="y")], {_FLOWS: years}
    if life is not None:
        count = float(life.batch.policies["count"].iloc[0])
        chances = _chances(life, years[in_force]) / (count or float("nan"))
        tables[_FLOWS] = years.assign(**{in_force: chances["In force"]}).drop(
            columns="policy_reserve" if "reserve" in kinds else "reserve"
        )
        if not sampled:
            title = _STATES if chances.shape[1] > 1 else "Chance of being in force"
            drawn.append(Chart(title, partial(charts.chances, chances), "At the start of each year."))
            tables |= {_STATES: chances.rename_axis("year").reset_index()} if chances.shape[1] > 1 else {}
        draw = partial(charts.lines, {"": years[value]}, "Value if in force")
        caption = (
            "The value of the later net cash flows, for one policy then in force. Below 0 it is a liability."
        )
        drawn.append(Chart("Value over time", draw, caption, amounts="y"))
    if sampled and len(events):
        drawn.append(Chart("Events of this life", partial(charts.timeline, events)))

    tables[_FLOWS] = tables[_FLOWS].rename(columns={} if "value" in kinds else {"value": "value_if_in_force"})
    money = [name for name in tables[_FLOWS] if name not in ("year", "date", in_force)]
    findings = Findings(
        tables | {_EVENTS: events},
        _sentences(policy, life, events),
        drawn,
        amounts=[*(f"{_FLOWS}.{name}" for name in money), f"{_EVENTS}.present_value"],
        shares=[
            f"{_FLOWS}.{in_force}",
            *(f"{_STATES}.{name}" for name in tables.get(_STATES, pd.DataFrame()).columns[1:]),
        ],
    )
    title = f"Policy {policy.policy_id}" + (f" of {policy.book.name}" if len(stored.books) > 1 else "")
    return Section(title, findings, [*policy.doubts, *lacking], exact=[_EVENTS], folded=[_EVENTS])


def _from_events(events: pd.DataFrame, kinds: list[str]) -> pd.DataFrame:
    year, amounts = events["month"] // 12, events["amount"] * events["weight"]
    flows = pd.DataFrame({kind: amounts.where(events["kind"] == kind, 0.0) for kind in kinds}, events.index)
    flows["net"] = flows.sum(axis=1)
    sums = flows.join(events["present_value"]).groupby(year).sum()
    return sums.reindex(range(year.max() + 1), fill_value=0.0).rename_axis("year").reset_index()


def _chances(life: Replayed, in_force: "pd.Series[float]") -> pd.DataFrame:
    """The number in force, and those in the likeliest states. A flag that is off is no state."""
    states = {
        in_words(field) + (f": {word}".replace("_", " ") if isinstance(word, str) else ""): numbers
        for (field, word), numbers in in_each_state(life, len(in_force)).items()
        if word and numbers.any()
    }
    likeliest = sorted(states, key=lambda name: -states[name].sum())[:_MOST_STATES]
    return pd.DataFrame({"In force": in_force} | {name: states[name] for name in likeliest})


def _sentences(policy: PolicyTrail, life: Replayed | None, events: pd.DataFrame) -> list[str]:
    stored = policy.stored
    mean = policy.stored_values[names(policy.book.kinds, "cash_flow")].iloc[0].sum()
    shown, kept = formatted(pd.Series([events["present_value"].sum(), mean]))
    sentences = [f"Its net present value is {shown}."]
    if stored.scenarios > 1:
        sentences = [f"This is scenario 1, with a net present value of {shown}. The mean over all is {kept}."]
    if stored.row["mode"] == "sampled":
        sentences.append("This is one sampled life.")
    if life is not None and (count := life.batch.policies["count"].iloc[0]) != 1:
        sentences.append(f"Its row stands for {count:,g} policies, and the cash flows are for them all.")
    if life is not None and policy.as_run:
        sentences.append("It was replayed as run, with the product's source that the ledger keeps.")
    return [" ".join(sentences)]
