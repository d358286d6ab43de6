"""Take-up and saving against the premium share."""

from typing import TYPE_CHECKING

import pandas as pd

from projector.extend import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def charts(sweep: pd.DataFrame) -> list[Chart]:
    """The charts of a sweep."""
    shares = 100 * sweep["premium_share"]

    def take_up(ax: "Axes") -> None:
        ax.plot(shares, 100 * sweep["take_up"], marker="o")
        ax.set(xlabel="Premium share (%)", ylabel="Take-up (%)", ylim=(0, 100))

    def saving(ax: "Axes") -> None:
        booked, true, best = sweep["booked_saving"], sweep["true_saving"], sweep["best"]
        ax.plot(shares, booked, marker="o", linestyle="--", label="Booked on the table")
        ax.plot(shares, true, marker="o", label="True")
        ax.fill_between(shares, true, booked, color="grey", alpha=0.15, label="Cost of anti-selection")
        if best.any():
            ax.plot(shares[best], true[best], "k*", markersize=14, label="Best share")
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set(xlabel="Premium share (%)", ylabel="Saving")
        ax.legend()

    return [
        Chart("Take-up", take_up, "The contracts bought back, as a share of those that get an offer."),
        Chart(
            "Saving",
            saving,
            "The present value of the liability released, less the cash paid for it.",
            amounts="y",
        ),
    ]
