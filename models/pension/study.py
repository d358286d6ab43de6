"""`study retirement-age`: what a later retirement age and a wage peak cost the employer."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd

from projector import Age, InputError, Run, Share, project
from projector.extend import Chart, Findings, Vector, policy_key

from ..shared.books import expected_run
from .product import Pension, WagePeak

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Discount = Literal["curve", "staff", "member"]

# Sung, Shin and Bae (2017), for ages 56 to 59.
_PAY_RATES = (0.829, 0.768, 0.702, 0.702)
_SUMMED = ["count", "years_served", "pvfb", "accrued_obligation"]
_KEYS = ["book", "policy_id"]
_DISCOUNTING = {
    "staff": "Each design is discounted at the curve's spot rate for the staff's mean remaining service.",
    "member": "Each member is discounted at the curve's spot rate for their own remaining service.",
}


def retirement_age(
    run: Run,
    *,
    earlier: Annotated[Age, "The retirement age to compare with."] = 55,
    later: Annotated[Age, "The extended retirement age."] = 60,
    switch_age: Annotated[Age | None, "Of the wage peak. By default the book's, or else --earlier."] = None,
    pay_rates: Annotated[
        tuple[Share, ...] | None,
        "Shares of the wage after the switch. By default the book's, or else 0.829,0.768,0.702,0.702, "
        "with the last repeated up to --later.",
    ] = None,
    exits: Annotated[bool, "Let members die and leave after the switch, as in the other designs."] = False,
    discount: Annotated[
        Discount, "On the curve, or at its spot rate for the staff's or each member's remaining service."
    ] = "curve",
) -> Findings:
    """Compare retirement at 55, at 60, and at 60 with a wage peak.

    Gives the expected remaining service, the present value of future benefits (PVFB) and the accrued
    obligation, for the staff and for each member.
    """
    if later <= earlier:
        raise InputError(f"--later ({later}) must be above --earlier ({earlier}).")
    run = expected_run(run, Pension, "pension")
    papers = WagePeak(switch_age=earlier, pay_rates=_PAY_RATES)
    peaks = {
        book: _wage_peak(run.assumption(book, "wage_peak") or papers, later, switch_age, pay_rates, exits)
        for book in run.products
    }
    runs = {
        "earlier": _design(run, earlier, {}),
        "later": _design(run, later, {}),
        "wage_peak": _design(run, later, peaks),
    }
    staff = pd.concat(
        run.policies(book)[["policy_id", "age", "count"]].assign(book=book) for book in run.products
    )
    valued = {design: _valued(each, design, staff, discount) for design, each in runs.items()}
    # A bad row may be skipped in one design only, but a ratio needs the same members on both sides.
    rows = pd.concat(table.assign(design=design) for design, table in valued.items())
    rows = rows[rows.groupby(_KEYS)["design"].transform("size") == len(runs)]

    designs = _designs(rows, [earlier, later, later])
    ages = _side_by_side(rows, ["age"]).sort_values("age", ignore_index=True)
    labels = {"earlier": f"Retire at {earlier}", "later": f"Retire at {later}", "wage_peak": "Wage peak"}
    members = rows[rows["design"] == "wage_peak"]
    return Findings(
        {
            "designs": designs,
            "ages": ages,
            "members": partial(_side_by_side, rows, policy_key(len(peaks))),
        },
        [
            _verdict(designs),
            *dict.fromkeys(map(_terms, peaks.values())),
            *_settled_at_once(members, earlier, peaks),
            *([_DISCOUNTING[discount]] if discount != "curve" else []),
        ],
        [
            Chart("Cost of each design", partial(_draw_designs, designs, labels), amounts="x"),
            Chart(
                "Cost by the member's age",
                partial(_draw_ages, ages, labels),
                f"PVFB as a ratio to that of retirement at {earlier}.",
            ),
        ],
        amounts=[
            "pvfb",
            "accrued_obligation",
            *(f"{each}_{design}" for each in ("pvfb", "accrued") for design in runs),
        ],
        shares=["*_ratio", "ratio_*", "accrued_share", "discount_rate"],
    )


def _wage_peak(
    own: WagePeak, later: int, switch_age: int | None, pay_rates: tuple[float, ...] | None, exits: bool
) -> WagePeak:
    """The wage peak to try. It is new, so that all three designs pay for the same past service."""
    switch_age = own.switch_age if switch_age is None else switch_age
    years = later - switch_age
    if years < 1:
        raise InputError(f"The wage peak switches at {switch_age}. Give a --switch-age below {later}.")
    if pay_rates is None:
        pay_rates = (own.pay_rates + own.pay_rates[-1:] * years)[:years]
    elif not 1 <= len(pay_rates) <= years:
        raise InputError(f"--pay-rates: give 1 to {years} rates, for ages {switch_age + 1} to {later}.")
    return WagePeak(switch_age=switch_age, pay_rates=pay_rates, exits=exits or own.exits, new=True)


def _design(run: Run, age: int, peaks: dict[str, WagePeak]) -> Run:
    changes: dict[str, Any] = {}
    for book in run.products:
        peak = attrs.asdict(peaks[book]) if peaks else None
        terms = {"retirement_age": age, "retire_overdue": True, "wage_peak": peak}
        changes |= {f"books.{book}.{key}": value for key, value in terms.items()}
    return run.changed(changes)


def _valued(run: Run, design: str, staff: pd.DataFrame, discount: Discount) -> pd.DataFrame:
    """Each row's years of service, PVFB and obligation under one design."""
    name = "base" if design == "earlier" else design
    rows = _projected(run, staff, None if discount == "staff" else name)
    if not rows["count"].sum():
        raise InputError("Every `count` is 0, so there is no staff to compare the designs on.")
    if discount == "curve":
        return rows
    if discount == "staff":
        rate = _spot_rates(run, np.array([rows["years_served"].sum() / rows["count"].sum()]))[0]
        return _projected(_at_rate(run, rate), staff, name).assign(discount_rate=rate)
    # Members of one sex and age have the same service but for rounding, and so share a projection.
    service = (rows["years_served"] / rows["count"]).fillna(0.5).round(10)
    rows["discount_rate"] = _spot_rates(run, service.to_numpy())
    parts = []
    for book, members in rows.groupby("book", sort=False):
        policies = run.policies(str(book)).set_index("policy_id", drop=False)
        for rate in members["discount_rate"].unique():
            alike = members[members["discount_rate"] == rate]
            few = run.with_policies(str(book), policies.loc[alike["policy_id"]].reset_index(drop=True))
            part = _projected(_at_rate(few, rate), alike[staff.columns], None)
            parts.append(part.set_index(alike.index).assign(discount_rate=rate))
    return pd.concat(parts).sort_index()


def _projected(run: Run, staff: pd.DataFrame, name: str | None) -> pd.DataFrame:
    values = project(run, name=name).value("policy")
    values = values.assign(book=values.get("book", next(iter(run.products))), pvfb=0.0 - values["net"])
    return values.merge(staff, on=_KEYS)[[*_KEYS, "age", *_SUMMED]]


def _spot_rates(run: Run, years: Vector) -> Vector:
    return run.curve.discount(12 * years) ** (-1 / years) - 1


def _at_rate(run: Run, rate: float) -> Run:
    return run.changed({"economy": {"curve": rate}})


def _designs(rows: pd.DataFrame, ages: list[int]) -> pd.DataFrame:
    sums = rows.groupby("design", sort=False)[_SUMMED].sum()
    service, pvfb = sums["years_served"] / sums["count"], sums["pvfb"]
    table = pd.DataFrame({"retirement_age": ages, "remaining_service": service, "pvfb": pvfb}).assign(
        service_ratio=service / service["earlier"],
        pvfb_ratio=pvfb / pvfb["earlier"],
        ratio_to_later=pvfb / pvfb["later"],
        accrued_obligation=sums["accrued_obligation"],
        accrued_share=sums["accrued_obligation"] / pvfb,
    )
    if "discount_rate" in rows:
        weighted = (rows["discount_rate"] * rows["count"]).groupby(rows["design"]).sum()
        table["discount_rate"] = weighted / sums["count"]
    return table.reset_index()


def _side_by_side(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The three designs in columns, for each value of `keys`."""
    sums = {
        str(design): part.groupby(keys, sort=False)[_SUMMED].sum() for design, part in rows.groupby("design")
    }
    columns = {f"service_{design}": each["years_served"] / each["count"] for design, each in sums.items()}
    columns |= {f"pvfb_{design}": each["pvfb"] for design, each in sums.items()}
    columns |= {
        f"ratio_{design}": sums[design]["pvfb"] / sums["earlier"]["pvfb"] for design in list(sums)[1:]
    }
    columns |= {f"accrued_{design}": each["accrued_obligation"] for design, each in sums.items()}
    return pd.DataFrame(columns).reset_index()


def _verdict(designs: pd.DataFrame) -> str:
    earlier, later, peak = designs.to_dict("records")
    return (
        f"Moving retirement from {earlier['retirement_age']} to {later['retirement_age']} takes the expected "
        f"remaining service from {earlier['remaining_service']:.1f} to {later['remaining_service']:.1f} "
        f"years, and changes the PVFB by {later['pvfb_ratio'] - 1:+.1%}. With a wage peak the PVFB is "
        f"{peak['ratio_to_later']:.1%} of that of the plain extension."
    )


def _terms(peak: WagePeak) -> str:
    switch_age, rates = peak.switch_age, peak.pay_rates
    exits = (
        "Members still die and leave after the switch."
        if peak.exits
        else "Nobody dies or leaves after the switch, which lengthens service; --exits lets them."
    )
    return (
        f"The wage peak switches at {switch_age} and uses {len(rates)} pay rate{'s' * (len(rates) > 1)}, "
        f"up to age {switch_age + len(rates)}: {', '.join(f'{rate:g}' for rate in rates)}. {exits}"
    )


def _settled_at_once(members: pd.DataFrame, earlier: int, peaks: dict[str, WagePeak]) -> list[str]:
    switch_ages = members["book"].map({book: peak.switch_age for book, peak in peaks.items()})
    past = members["count"][members["age"] > switch_ages.clip(upper=earlier)].sum()
    sentence = (
        f"Members already past a design's retirement or switch age ({past:,.0f} of "
        f"{members['count'].sum():,.0f}) are settled in its first year."
    )
    return [sentence] if past else []


def _draw_designs(designs: pd.DataFrame, labels: dict[str, str], ax: "Axes") -> None:
    names, accrued = list(labels.values()), designs["accrued_obligation"]
    ax.barh(names, accrued, label="Accrued obligation")
    ax.barh(names, designs["pvfb"] - accrued, left=accrued, label="Future service")
    ax.invert_yaxis()
    ax.set_xlabel("PVFB")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _draw_ages(ages: pd.DataFrame, labels: dict[str, str], ax: "Axes") -> None:
    for design in ("later", "wage_peak"):
        ax.plot(ages["age"], 100 * ages[f"ratio_{design}"], marker=".", label=labels[design])
    ax.axhline(100, color="grey", linewidth=0.8)
    ax.set(xlabel="Age", ylabel="Ratio (%)")
    ax.legend()
