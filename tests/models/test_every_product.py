"""What must hold for every registered product, shown on a few policies of its own example."""

from importlib.metadata import entry_points

import pandas as pd
import pytest
from support.small_examples import small

import projector

PRODUCTS = sorted(point.name for point in entry_points(group="projector.products"))
pytestmark = pytest.mark.parametrize("product", PRODUCTS)
modes = pytest.mark.parametrize("mode", ["expected", "sampled"])


def numbers(table):
    return table.select_dtypes("number")


@modes
def test_the_runners_agree(product, mode):
    simpy, compiled = (
        projector.project(small(product, mode=mode, engine=each)) for each in ("simpy", "compiled")
    )
    for by in ("policy", "month"):
        left, right = numbers(simpy.value(by)), numbers(compiled.value(by))
        assert left.shape == right.shape
        assert ((left - right).abs() <= 1e-12 * left.abs().sum().max()).all().all()
        # Each kind apart too, so that a count of deaths is not lost among amounts in won.
        assert ((left - right).abs() <= 1e-11 * left.abs().sum()).drop(columns="net").all().all()
        assert left["net"].abs().sum() > 0


@modes
def test_a_trail_sums_to_its_policys_value(product, mode):
    landed = projector.run(small(product, mode=mode, engine="compiled"), ledger="ledger.db")
    assert list(landed["engine"]) == ["compiled"]
    for _, policy in projector.value("ledger.db", by="policy").head(3).iterrows():
        trail = projector.trail("ledger.db", policy["policy_id"], book=policy.get("book"))
        gross = trail["present_value"].abs().sum()
        assert trail["present_value"].sum() == pytest.approx(policy["net"], abs=1e-12 * gross)
    assert set(projector.verify("ledger.db")["result"]) == {"ok"}


def test_sampled_means_meet_expected_values(product, second_compiles):
    expected = projector.project(small(product, engine="compiled")).value().iloc[0]
    run = small(product, engine="compiled", mode="sampled")
    lives = projector.project(run.changed({"replications": 8000 // run.scenario_count})).value("scenario")
    # The replications of all the economic paths together make one independent draw.
    draws = lives.groupby((lives["scenario"] - 1) // run.scenario_count).mean().drop(columns="scenario")
    for kind, values in draws.items():
        assert abs(values.mean() - expected[kind]) <= 4 * values.sem() + 1e-9 * abs(expected[kind]), kind
    assert draws["net"].std() > 0


@modes
def test_row_order_and_workers_change_no_policy(product, mode):
    def values(order, workers):
        run = small(
            product, policies=270, scenarios=2, order=order, mode=mode, engine="compiled", workers=workers
        )
        projection = projector.project(run.changed({"replications": 2}))
        table = projection.value("policy")
        return table.sort_values([key for key in ("book", "policy_id") if key in table], ignore_index=True)

    plain, shuffled = values(None, 1), values(7, 3)
    pd.testing.assert_frame_equal(plain, shuffled, check_exact=True)
