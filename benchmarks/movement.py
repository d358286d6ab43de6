"""A movement on a large book of term assurance, beside one run of the same book.

python benchmarks/movement.py [SIZE]

A year on, a tenth of the policies have gone and as many are new. Mortality, the lapse rates, the expense and
the curve have all changed.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import measured
from term_book import LAPSE, lifelib_model, write_book

REPEATS = 2


def write_closing(folder):
    policies = pd.read_csv(folder / "policies.csv", dtype={"policy_id": str})
    new = policies.iloc[5::10].assign(policy_id=lambda rows: "N" + rows["policy_id"], duration=6)
    kept = policies[policies.index % 10 > 0].assign(duration=lambda rows: rows["duration"] + 12)
    pd.concat([kept, new]).sample(frac=1, random_state=0).to_csv(folder / "closing.csv", index=False)
    text = (folder / "run.toml").read_text()
    for old, changed in (
        ("2025-12-31", "2026-12-31"),
        ("policies.csv", "closing.csv"),
        ('"attained_age"', '"attained_age", scale = 1.1'),
        (str(LAPSE), str([1.2 * rate for rate in LAPSE])),
    ):
        text = text.replace(old, changed)
    (folder / "closing.toml").write_text(text)


def fastest(*words):
    runs = [measured("-m", "projector", *words) for _ in range(REPEATS)]  # the first may have to compile
    return min(runs, key=lambda each: each["process_seconds"])


def benchmark(folder, size):
    write_book(folder, size, lifelib_model())
    write_closing(folder)
    ledger, runs = folder / "ledger.db", []
    for _ in range(REPEATS):
        ledger.unlink(missing_ok=True)
        runs.append(measured("-m", "projector", "run", folder / "run.toml", "--name", "opening"))
    measured("-m", "projector", "run", folder / "closing.toml", "--name", "closing")
    sides = {"run": min(runs, key=lambda each: each["process_seconds"])}
    sides["movement"] = fastest("movement", ledger, "opening", "closing")
    for side, figures in sides.items():
        print(f"{side:<10}{figures['process_seconds']:>8.2f} s{figures['peak_mib']:>8,.0f} MiB")
    ratio = sides["movement"]["process_seconds"] / sides["run"]["process_seconds"]
    print(f"{size:,} policies: movement / run = {ratio:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
