"""How near each way of finding capital comes to shocking every year afresh, on the synthetic examples.

`python benchmarks/capital.py [EXAMPLE...]` takes the first 30 policies of the first book, and 8 scenarios.
"""

import sys
import tempfile
from importlib.metadata import entry_points

import projector
from projector.extend import Vector
from projector.studies.curve_runs import on_curve, reads_series
from projector.studies.ifrs17.boundary import within_boundary
from projector.studies.ifrs17.capital import Capital, Method, RunOff, cost_of
from projector.studies.ifrs17.shocks import read_shocks

POLICIES, SCENARIOS = 30, 8


def valued(run: projector.Run, run_off: RunOff) -> tuple[float, Vector]:
    """RA, and the capital of each year."""
    capital = Capital.of(
        run if reads_series(run) else on_curve(run), Method(read_shocks()[0], run_off)
    ).by_year
    return cost_of(capital, 0.05, run.curve).sum(), capital.sum(axis=0)


def errors(example: str, folder: str) -> str:
    """A row of the table."""
    projector.init(example, folder)
    whole = projector.load(f"{folder}/run.toml", engine="compiled")
    if whole.setting("economy.scenarios.count"):
        whole = whole.changed({"economy.scenarios.count": SCENARIOS})
    book = next(iter(whole.products))
    run = within_boundary(whole.with_policies(book, whole.policies(book).head(POLICIES)))
    (ra, capital), (fast, yearly), (by_outgo, _) = (
        valued(run, run_off) for run_off in ("each_year", "projected", "outgo")
    )
    worst = abs(yearly - capital).max() / capital.max()
    return f"| `{example}` | {fast / ra - 1:+.2%} | {worst:.2%} | {by_outgo / ra - 1:+.0%} |"


if __name__ == "__main__":
    print("| Example | RA | Worst year | RA by outgo |")
    for name in sys.argv[1:] or sorted(point.name for point in entry_points(group="projector.products")):
        with tempfile.TemporaryDirectory() as scratch:
            print(errors(name, scratch), flush=True)
