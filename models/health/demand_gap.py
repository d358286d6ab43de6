"""Who pays less for health cover than they might, and how much cover a level premium keeps in force."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Self

import attrs
import numpy as np
import pandas as pd

from projector import Age, Between, InputError, LifeTable, Run, Share, project
from projector.extend import Chart, FileSpec, Findings, Inputs, Table

from ..shared.books import expected_run
from .demand import PRESET, PRESET_COLUMNS, Demand, gaps, life_expectancies, potential_premium
from .product import Health

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREMIUMS = ("rising", "level")
_SEXES = {"M": "Men", "F": "Women"}
_HEADERS = {
    "sex": ("sex", "gender", "성별"),
    "age": ("age", "나이", "연령"),
    "actual": ("premium", "보험료", "월보험료"),
    "income": ("income", "월소득"),
    "count": ("count", "survey_weight", "가중치"),
}


@attrs.frozen
class Survey:
    """A file with a row for each person, insured or not."""

    table: Table

    @classmethod
    def from_setting(cls, value: Any, inputs: Inputs) -> Self:
        """A file's name, or `{ file, sheet, … }`."""
        expected = [name for names in _HEADERS.values() for name in names]
        return cls(inputs.table(inputs.setting(value, FileSpec), expected))


def demand_gap(
    run: Run,
    *,
    survey: Annotated[
        Survey | None, "A file of people, insured or not, in place of the policyholders."
    ] = None,
    demand: Annotated[Demand | None, f"A saved fit of the monthly premium. [default: {PRESET}]"] = None,
    income_floor: Annotated[
        Share, "Potential demand is that of people with this share of the median income."
    ] = 0.5,
    bands: Annotated[tuple[Age, ...], "The ages at which the bands start."] = (30, 40, 50, 65),
) -> Findings:
    """The gap between potential and actual health premiums, and the cover that a level premium keeps."""
    run = expected_run(run, Health, "health")
    cover = _cover(run)
    in_force = Chart(
        "Cover in force",
        functools.partial(_draw_cover, cover),
        "As if each policy had paid that way since issue.",
    )
    if demand is None and (fault := _lacking([survey.table] if survey else map(run.table, run.products))):
        refuse = functools.partial(_refuse, fault)
        return Findings({"gap": refuse, "falling_short": refuse, "cover": cover}, [_kept(cover)], [in_force])
    model = demand or Demand.from_setting(PRESET, Inputs())
    if survey is None:
        people = pd.concat([_holders(run.only(book), book, model) for book in run.products])
    else:
        people = _surveyed(survey.table, model, _mortality(run, next(iter(run.products))))
    people = people[people["count"] > 0].reset_index(drop=True)
    if people.empty:
        raise InputError(
            "There is nobody to count: no row is in force with a `count` above 0. Check the file."
        )
    people["sex"] = pd.Categorical(people["sex"], ["M", "F"])
    potential = potential_premium(people, income_floor)
    short = people[people["actual"] < potential]
    everybody = gaps(people, potential, bands)
    widest, share = everybody.iloc[everybody["gap"].argmax()], short["count"].sum() / people["count"].sum()
    whom = "policyholders" if survey is None else "people surveyed"
    summary = [
        f"Potential demand is {potential:,.0f} a month, and {share:.0%} of the {whom} pay less. On average "
        f"{_SEXES[widest['sex']].lower()} aged {widest['age']} pay least: {widest['actual']:,.0f}.",
        _kept(cover),
    ]
    charts = [
        Chart("Actual and potential premiums", functools.partial(_draw_gaps, everybody), amounts="y"),
        in_force,
    ]
    return Findings(
        {"gap": everybody, "falling_short": gaps(short, potential, bands), "cover": cover},
        summary,
        charts,
        amounts=["potential", "actual", "gap", "*_gap"],
        shares=["insured"],
    )


def _lacking(tables: Iterable[Table]) -> str:
    """Why the preset cannot be applied, if it cannot."""
    for table in tables:
        if missing := [name for name in PRESET_COLUMNS if not table.find(name)]:
            return (
                f"{table.source} lacks columns that the preset for demand reads: {', '.join(missing)}. "
                "Add them, or give another --survey or --demand. --table cover needs none of them."
            )
    return ""


def _refuse(message: str) -> NoReturn:
    raise InputError(message)


def _mortality(run: Run, book: str) -> LifeTable:
    mortality: LifeTable = run.assumption(book, "mortality")
    if any(mortality.last_age(sex) >= 0 and not mortality.is_closed(sex) for sex in ("M", "F")):
        raise InputError(
            f"books.{book}.mortality gives no life expectancy. Use a table that reaches age 100."
        )
    return mortality


def _holders(run: Run, book: str, demand: Demand) -> pd.DataFrame:
    """The holders of a book's policies at the valuation date, each with the monthly premium then due."""
    # Somebody who is priced out on that very day is counted, as paying nothing.
    policies, monthly = run.policies(book), run
    if (policies["premium_every"] > 1).any():
        modes = policies["premium_every"].clip(upper=1)
        monthly = run.with_policies(book, policies.assign(premium_every=modes))
    now = project(monthly.changed({"horizon": 0})).value("policy").set_index("policy_id")
    now = now.reindex(policies["policy_id"], fill_value=0.0).reset_index(drop=True)
    held = (now["in_force"] + now["priced_out"] > 0).to_numpy()
    people = policies.loc[held, ["sex", "income", "count"]]
    people["age"] = (policies["issue_age"] + policies["duration"] // 12)[held].astype(int)
    people["actual"] = now["premium"][held] / people["count"]
    return _completed(people, run.table(book).take(held), demand, _mortality(run, book))


def _surveyed(table: Table, demand: Demand, mortality: LifeTable) -> pd.DataFrame:
    def numbers(name: str, **keys: Any) -> Any:
        return table.numbers(table.need(*_HEADERS[name]), bounds=Between(0), **keys)

    sexes = np.asarray(table.choices(table.need(*_HEADERS["sex"]), ("M", "F")))
    ages = numbers("age", whole=True, unit="age").astype(int)
    first, last = (
        np.where(sexes == "M", edge("M"), edge("F")) for edge in (mortality.first_age, mortality.last_age)
    )
    table.refuse(
        (ages < first) | (ages > last),
        table.need(*_HEADERS["age"]),
        lambda at: (
            f"`mortality` has no rate for sex {sexes[at]} at age {ages[at]}; mend it, or use a longer table"
        ),
    )
    people = pd.DataFrame(
        {"sex": sexes, "age": ages, "actual": numbers("actual"), "income": numbers("income")}
    )
    people["count"] = numbers("count") if table.find(*_HEADERS["count"]) else 1.0
    return _completed(people, table, demand, mortality)


def _completed(people: pd.DataFrame, table: Table, demand: Demand, mortality: LifeTable) -> pd.DataFrame:
    return people.assign(
        fitted=demand.fitted(table, people["age"].to_numpy()),
        life_expectancy=life_expectancies(mortality, people["sex"].tolist(), people["age"].tolist()),
    )


def _cover(run: Run) -> pd.DataFrame:
    """The policies in force and priced out by year, under each way of paying."""
    years, own = {}, {run.setting(f"books.{book}.premiums") for book in run.products}
    for premiums in _PREMIUMS:
        changed = run.changed({f"books.{book}.premiums": premiums for book in run.products})
        months = project(changed, name="base" if own == {premiums} else premiums).value("month")
        sums = months[["in_force", "priced_out"]].groupby(months["month"].rename("year") // 12).sum()
        years[f"{premiums}_in_force"] = sums["in_force"] / 12
        years[f"{premiums}_priced_out"] = sums["priced_out"]
    table = pd.DataFrame(years).fillna(0.0)
    return table.assign(kept=table["level_in_force"] - table["rising_in_force"]).reset_index()


def _kept(cover: pd.DataFrame) -> str:
    total = cover.sum()
    return (
        f"A level premium keeps {total['level_in_force']:,.0f} policy-years of cover in force, "
        f"and a rising one {total['rising_in_force']:,.0f}. The level one prices out "
        f"{total['level_priced_out']:,.0f} holders, and the rising one {total['rising_priced_out']:,.0f}."
    )


def _draw_gaps(table: pd.DataFrame, ax: "Axes") -> None:
    bands = sorted(set(table["age"]), key=lambda label: int(label.rstrip("+").split("-")[0]))
    for sex, shift in (("M", -0.2), ("F", 0.2)):
        rows = table[table["sex"] == sex]
        ax.bar([bands.index(band) + shift for band in rows["age"]], rows["actual"], 0.4, label=_SEXES[sex])
    ax.axhline(table["potential"].iloc[0], color="black", linestyle="--", label="Potential")
    ax.set_xticks(range(len(bands)), bands)
    ax.set(xlabel="Age", ylabel="Monthly premium")
    ax.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def _draw_cover(cover: pd.DataFrame, ax: "Axes") -> None:
    for premiums in _PREMIUMS:
        ax.plot(cover["year"], cover[f"{premiums}_in_force"], label=f"{premiums.capitalize()} premium")
    ax.set(xlabel="Years from the valuation date", ylabel="Policies in force")
    ax.legend()
