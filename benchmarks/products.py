"""Each product's first compile, and its policy-months a second under both runners, on its own example.

A policy-month is a month from the valuation date to a policy's last event, on one scenario.
"""

import json
import os
import sys
import tempfile
import time
from importlib.metadata import entry_points
from pathlib import Path

from measure import measured
from varied import varied

import projector

SAMPLE = 20


def seconds(run):
    """The policies are read beforehand. Give each call a new run, or it reuses their check and packing."""
    run.policies(next(iter(run.products)))
    start = time.perf_counter()
    projector.project(run)
    return time.perf_counter() - start


def sample(run_file, copies, **options):
    """The first policies of the example's first book, varied for each copy, on at most two scenarios."""
    run = projector.load(run_file, mode="expected", **options)
    run = varied(run, next(iter(run.products)), SAMPLE * copies, SAMPLE)
    return run.changed({"economy.scenarios.count": 2}) if run.setting("economy.scenarios.count") else run


def figures(run_file):
    small = sample(run_file, 1, engine="compiled")
    first_compile = seconds(small)
    months = int(
        (
            projector.project(small, trail=True).trail().groupby(["policy_id", "scenario"])["month"].max() + 1
        ).sum()
    )
    speeds = {"compile": first_compile}
    for name, copies, options in (
        ("simpy", 3, {"engine": "simpy"}),
        ("one core", 3000, {"engine": "compiled", "workers": 1}),
        ("all cores", 3000, {"engine": "compiled"}),
    ):
        speeds[name] = copies * months / min(seconds(sample(run_file, copies, **options)) for _ in range(3))
    return speeds


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(figures(sys.argv[1])))
        sys.exit()
    print(f"{'product':<18}{'compile':>9}{'SimPy':>12}{'one core':>16}{'all cores':>16}")
    for product in sorted(entry_points(group="projector.products").names):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["PROJECTOR_CACHE"] = f"{folder}/cache"
            projector.init(product, folder)
            found = measured(__file__, Path(folder) / "run.toml")
        print(
            f"{product:<18}{found['compile']:>7.1f} "
            f"s{found['simpy']:>12,.0f}{found['one core']:>16,.0f}{found['all cores']:>16,.0f}"
        )
