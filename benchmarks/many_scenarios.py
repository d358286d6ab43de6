"""The rates behind the estimate for a very large run: on threads, and on a local Dask cluster.

Each example is run at two sizes on 1,024 scenarios, so that the difference leaves out start-up.
"""

import math
import tempfile
import time

from varied import varied

import projector
from projector.engine.driver import batch_size
from projector.limits import SCENARIOS_IN_A_TASK

SCENARIOS, SMALL = 1024, 512
# The larger run must last well beyond the few seconds by which a cluster's start varies.
LARGE = {"term": 131_584, "variable_annuity": 4608}
HULL_WHITE = {"model": "hull_white", "mean_reversion": 0.05, "volatility": 0.006}


def times(folder, size, cluster):
    """Seconds on the clock, and of the client's own processor time, ledger included."""
    run = projector.load(f"{folder}/run.toml", engine="compiled", cluster=cluster)
    scenarios = (run.setting("economy.scenarios") or HULL_WHITE) | {"count": SCENARIOS}
    run = varied(run.changed({"economy.scenarios": scenarios, "what_ifs": None}), "main", size)
    start, cpu = time.perf_counter(), time.process_time()
    projector.run(run, ledger=f"{folder}/ledger.db")
    return time.perf_counter() - start, time.process_time() - cpu


def tasks(size):
    return math.ceil(size / batch_size("compiled", size, SCENARIOS, 1)) * SCENARIOS // SCENARIOS_IN_A_TASK


if __name__ == "__main__":
    for product, size in LARGE.items():
        with tempfile.TemporaryDirectory() as scratch:
            projector.init(product, scratch)
            for where in (None, "local"):
                times(scratch, 1, where)  # compiles
                small, large = times(scratch, SMALL, where), times(scratch, size, where)
                rate = (size - SMALL) * SCENARIOS / (large[0] - small[0])
                line = (
                    f"{product}, {'cluster' if where else 'threads'}: {rate:,.0f} policy-scenarios a second"
                )
                each = (large[1] - small[1]) / (tasks(size) - tasks(SMALL))
                print(line + (f"; client and scheduler, {1000 * each:.0f} ms a task" if where else ""))
    print(f"Ten million policies make {tasks(10_000_000):,} tasks.")
