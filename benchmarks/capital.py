"""How near each way of finding capital comes to shocking every year afresh, on the synthetic examples.

`python benchmarks/capital.py [EXAMPLE...]` takes the first 30 policies of the first book, and 8 scenarios.
"""

import sys
import tempfile
from importlib.metadata import entry_points

import projector

POLICIES, SCENARIOS = 30, 8


def valued(run: projector.Run, run_off: str, ledger: str) -> tuple[float, object]:
    """RA, and the capital of each year."""
    found = projector.study("ifrs17", run, table="all", run_off=run_off, sensitivities=False, ledger=ledger)
    return found["liability"]["ra"].iloc[-1], found["run_off"]["insurance_capital"]


def errors(example: str, folder: str) -> str:
    """A row of the table."""
    projector.init(example, folder)
    whole = projector.load(f"{folder}/run.toml", engine="compiled")
    if whole.setting("economy.scenarios.count"):
        whole = whole.changed({"economy.scenarios.count": SCENARIOS})
    book = next(iter(whole.products))
    run = whole.with_policies(book, whole.policies(book).head(POLICIES))
    (ra, capital), (fast, yearly), (by_outgo, _) = (
        valued(run, run_off, f"{folder}/ledger.db") for run_off in ("each_year", "projected", "outgo")
    )
    worst = (yearly - capital).abs().max() / capital.max()
    return f"| `{example}` | {fast / ra - 1:+.2%} | {worst:.2%} | {by_outgo / ra - 1:+.0%} |"


if __name__ == "__main__":
    print("| Example | RA | Worst year | RA by outgo |")
    for name in sys.argv[1:] or sorted(point.name for point in entry_points(group="projector.products")):
        with tempfile.TemporaryDirectory() as scratch:
            print(errors(name, scratch), flush=True)
