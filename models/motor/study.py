"""Loss ratios, and what domestic cars pay towards foreign ones, as the foreign share grows."""

import functools
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from projector import InputError, Run, Share, project
from projector.extend import Chart, Findings, policy_key

from ..shared.books import expected_run
from .product import Motor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUMS = ["collision_claim", "collision_earned", "property_claim", "property_earned"]


def surcharge(
    run: Run,
    *,
    shares: Annotated[
        tuple[Share, ...], "Foreign shares of the cars with collision cover, besides the book's own."
    ] = (0.0, 0.1, 0.15, 0.2, 0.3),
) -> Findings:
    """Motor loss ratios and the cross-subsidy as the foreign share grows, with and without the surcharge."""
    run = expected_run(run, Motor, "motor")
    plain = run.changed({f"books.{book}.surcharge": "none" for book in run.products})
    without, within = _by_origin(plain, "no_surcharge"), _by_origin(run, "base")
    today = float(within["cars"].iloc[1] / within["cars"].sum())
    first = next(iter(run.products))
    collision, damage = (run.assumption(first, f"{cover}_regression") for cover in ("collision", "property"))
    rows, origins = [], []
    for share in sorted({today, *shares}):
        weights = np.array([(1 - share) / (1 - today), share / today])
        before, after = without.mul(weights, axis=0), within.mul(weights, axis=0)
        rows.append(
            {
                "foreign_share": share,
                "collision_without": _loss_ratio(before.sum(), "collision"),
                "collision_with": _loss_ratio(after.sum(), "collision"),
                "collision_regression": collision.at_foreign_share(share),
                "subsidy_without": _subsidy(before),
                "subsidy_with": _subsidy(after),
                "property": _loss_ratio(after.sum(), "property"),
                "property_regression": damage.at_foreign_share(share),
            }
        )
    for (origin, old), (_, new) in zip(without.iterrows(), within.iterrows(), strict=True):
        origins.append(
            {
                "origin": origin,
                "cars": new["cars"],
                "surcharge": new["collision_earned"] / old["collision_earned"] - 1,
                "collision_without": _loss_ratio(old, "collision"),
                "collision_with": _loss_ratio(new, "collision"),
                "property": _loss_ratio(new, "property"),
            }
        )
    table = pd.DataFrame(rows)
    lines = {"without": "Without the surcharge", "with": "With it", "regression": "By the regression"}
    charts = [
        Chart(
            "Collision loss ratio",
            functools.partial(_draw, table, "collision", lines, "Claims over earned premium"),
        ),
        Chart(
            "What domestic cars pay towards foreign ones",
            functools.partial(_draw, table, "subsidy", lines, "Share of their collision premium"),
        ),
    ]
    summary = [
        _sentence(row)
        for _, row in table.iterrows()
        if row["foreign_share"] in (today, max((today, *shares)))
    ]
    ratios = ["loss_ratios.*", "surcharge", "collision_*", "property"]
    return Findings({"loss_ratios": table, "origins": pd.DataFrame(origins)}, summary, charts, shares=ratios)


def _by_origin(run: Run, name: str) -> pd.DataFrame:
    """Present values, and the cars with collision cover, for the domestic cars and then the foreign ones."""
    keys = policy_key(len(run.products))
    columns = ["policy_id", "count", "foreign"]
    policies = pd.concat(run.policies(book)[columns].assign(book=book) for book in run.products)
    cars = project(run, name=name).value("policy").merge(policies, on=keys)
    cars["cars"] = cars["count"].where(cars["collision_earned"] > 0, 0.0)
    origins = np.where(cars["foreign"], "foreign", "domestic")
    sums = cars[["cars", *_SUMS]].groupby(origins).sum().reindex(["domestic", "foreign"], fill_value=0.0)
    for origin in sums.index[sums["cars"] == 0]:
        raise InputError(
            f"No {origin} car has collision cover in the months projected, so the foreign share cannot be "
            "varied. Check the columns `foreign` and `collision_premium`, and the key `renewals`."
        )
    return sums


def _loss_ratio(sums: "pd.Series[float]", cover: str) -> float:
    earned = sums[f"{cover}_earned"]
    return 0.0 - sums[f"{cover}_claim"] / earned if earned > 0 else np.nan


def _subsidy(sums: pd.DataFrame) -> float:
    """The share of their collision premium that domestic cars would save at the whole book's loss ratio."""
    whole = _loss_ratio(sums.sum(), "collision")
    return 1 - _loss_ratio(sums.iloc[0], "collision") / whole if whole > 0 else np.nan


def _sentence(row: "pd.Series[float]") -> str:
    words = (
        f"At a foreign share of {row['foreign_share']:.1%}, the surcharge takes the collision loss ratio "
        f"from {row['collision_without']:.1%} to {row['collision_with']:.1%}"
    )
    if np.isnan(row["subsidy_with"]):
        return f"{words}."
    return (
        f"{words}, and the part of domestic cars' premiums that pays for foreign ones "
        f"from {row['subsidy_without']:.1%} to {row['subsidy_with']:.1%}."
    )


def _draw(table: pd.DataFrame, figure: str, lines: dict[str, str], label: str, ax: "Axes") -> None:
    for suffix, name in lines.items():
        if (column := f"{figure}_{suffix}") in table:
            style = "--" if suffix == "regression" else "o-"
            ax.plot(100 * table["foreign_share"], 100 * table[column], style, label=name)
    ax.set(xlabel="Foreign share of the cars, %", ylabel=f"{label}, %")
    ax.legend()
