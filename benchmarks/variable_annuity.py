"""Variable annuities beside lifelib's CashValue_ME_EX4, and the memory of a large book.

    python benchmarks/variable_annuity.py

Both sides value nine ten-year accumulation guarantees, with no fees, deaths or lapses, on 10,000 lognormal
scenarios of 120 months. The time covers making the scenarios and projecting. It leaves out imports, loading
the model, and a first pass on two scenarios, in which Projector compiles its product or loads it. lifelib is
timed twice: for `result_pv()`, as its own example runs it, and for the guarantee's value alone.
"""

import json
import math
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from measure import measured

SCENARIOS, SHARED_SCENARIOS, REPEATS = 10_000, 200, 3
YEARS, INTEREST, VOLATILITY, GUARANTEE, COUNT = 10, 0.02, 0.03, 500_000, 100
FUNDS = range(500_000, 299_999, -25_000)


def lifelib_model():
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX4").Projection
    # As shipped, four of its nine points pay monthly premiums, which leaves their guarantees worthless.
    model.model_point_table = model.model_point_table.assign(spec_id="A")
    return model


def lifelib_values(model, scenarios, whole=False):
    """The guarantee's present value by policy and scenario. `whole` also makes the table of results."""
    model.scen_size = scenarios
    if whole:
        model.result_pv()
    return model.pv_claims_over_av("MATURITY").reshape(len(FUNDS), scenarios)


def projector_values(scenarios):
    """As `lifelib_values`, on generated scenarios or on a table of them."""
    import pandas as pd

    import projector

    if isinstance(scenarios, int):
        scenarios = {"model": "lognormal", "count": scenarios, "sigma": VOLATILITY / math.sqrt(12)}
    terms = {"sex": "M", "age": 20, "count": COUNT, "equity_share": 1.0, "withdrawal_rate": 0.0}
    terms |= {"accumulation_guarantee": GUARANTEE, "accumulation_years": YEARS}
    book = {
        "product": "variable_annuity",
        "policies": pd.DataFrame({"policy_id": range(len(FUNDS)), "fund": FUNDS, **terms}),
        "mortality": {"gompertz": {"b": 0, "c": 0.1}},
        "end_age": 20 + YEARS,
    }
    economy = {"curve": math.expm1(INTEREST), "scenarios": scenarios}
    document = {"valuation_date": "2025-12-31", "economy": economy, "books": {"main": book}}
    return -projector.project(projector.load(document, engine="compiled"), by_scenario=True).outcomes()


def timed(values):
    values(2)
    start, cpu = time.perf_counter(), time.process_time()
    outcomes = values(SCENARIOS)
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - cpu}
    errors = outcomes.std(axis=1, ddof=1) / math.sqrt(SCENARIOS)
    return times | {"means": outcomes.mean(axis=1).tolist(), "errors": errors.tolist()}


def lifelib_whole():
    return timed(partial(lifelib_values, lifelib_model(), whole=True))


def lifelib_guarantee():
    return timed(partial(lifelib_values, lifelib_model()))


def projector_whole():
    return timed(projector_values)


def same_paths():
    """The largest gap on lifelib's own paths, as a share of the guarantee."""
    import numpy as np
    import pandas as pd

    model = lifelib_model()
    theirs = lifelib_values(model, SHARED_SCENARIOS)
    returns = model.inv_return_table()[:SHARED_SCENARIOS, : 12 * YEARS]
    scenario, month = np.indices(returns.shape).reshape(2, -1)
    paths = pd.DataFrame({"scenario": scenario + 1, "month": month, "equity_return": returns.ravel()})
    return {"gap": float(np.abs(projector_values(paths) - theirs).max() / (COUNT * GUARANTEE))}


def large_book():
    """The example's policies, varied to 1,000, on 1,000 RSLN scenarios to age 100, into a ledger."""
    from varied import varied

    import projector

    with tempfile.TemporaryDirectory() as folder:
        projector.init("variable_annuity", folder)
        run = projector.load(f"{folder}/run.toml", engine="compiled")
        run = varied(run.changed({"what_ifs": None, "economy.scenarios.count": 1000}), "main", 1000)
        start = time.perf_counter()
        projector.run(run, ledger=f"{folder}/ledger.db")
        return {"seconds": time.perf_counter() - start}


def black_scholes(fund):
    spread, strike = VOLATILITY * math.sqrt(YEARS), GUARANTEE * math.exp(-INTEREST * YEARS)
    d1, normal = math.log(fund / strike) / spread + spread / 2, statistics.NormalDist().cdf
    return COUNT * (strike * normal(spread - d1) - fund * normal(-d1))


SIDES = {
    "Projector": projector_whole,
    "lifelib, result_pv()": lifelib_whole,
    "lifelib, guarantee only": lifelib_guarantee,
}


def main():
    gap = measured(__file__, "same_paths")["gap"]  # first, so that no later process has to compile
    print(f"On {SHARED_SCENARIOS} of lifelib's own paths, values differ by up to {gap:.1e} of the guarantee.")
    if gap > 1e-9:
        raise SystemExit("The two sides do not value the same guarantee.")

    print(f"\n{len(FUNDS)} policies × {SCENARIOS:,} scenarios × {12 * YEARS} months, median of {REPEATS}")
    print(
        f"{'':24}{'seconds':>8}{'× ours':>8}{'CPU s':>8}"
        f"{'process s':>11}{'peak MiB':>10}{'× ours':>8}{'|z|':>6}"
    )
    ours = None
    for name, side in SIDES.items():
        runs = [measured(__file__, side.__name__) for _ in range(REPEATS)]
        run = sorted(runs, key=lambda each: each["seconds"])[REPEATS // 2]
        ours = ours or run
        figures = zip(FUNDS, run["means"], run["errors"], strict=True)
        z = max(abs(mean - black_scholes(fund)) / error for fund, mean, error in figures)
        print(
            f"{name:24}{run['seconds']:8.2f}{run['seconds'] / ours['seconds']:8.1f}{run['cpu_seconds']:8.2f}"
            f"{run['process_seconds']:11.2f}{run['peak_mib']:10.0f}"
            f"{run['peak_mib'] / ours['peak_mib']:8.1f}{z:6.2f}"
        )
        if z > 4:
            raise SystemExit(f"{name} is more than 4 standard errors from Black-Scholes.")
    print("|z| is the largest distance of a policy's value from Black-Scholes, in standard errors.")

    large = measured(__file__, "large_book")
    print("\n1,000 policies × 1,000 scenarios to age 100, into a ledger")
    print(f"{large['seconds']:.1f} seconds, {large['peak_mib']:.0f} MiB at the peak")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        parts = {part.__name__: part for part in (*SIDES.values(), same_paths, large_book)}
        print(json.dumps(parts[sys.argv[1]]()))
    else:
        main()
