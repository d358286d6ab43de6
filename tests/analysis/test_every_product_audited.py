"""Every registered product is explained, summarised, replayed from its stored source and exported."""

from importlib.metadata import entry_points

import numpy as np
import pandas as pd
import pytest
from support.small_examples import small

import projector

PRODUCTS = sorted(point.name for point in entry_points(group="projector.products"))


@pytest.fixture(scope="module", params=PRODUCTS)
def ledger(request, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param) / "ledger.db"
    run = small(request.param, policies=2, scenarios=1, engine="simpy").changed({"horizon": 26})
    projector.run(run.only(next(iter(run.products))), ledger=path)
    return path


@pytest.fixture
def policy(ledger):
    return projector.value(ledger, by="policy").iloc[0]


def test_the_explained_rates_multiply_out_to_the_trails_weights(ledger, policy):
    trail = projector.trail(ledger, policy["policy_id"], scenario=1)
    month = trail["month"][trail["weight"].idxmin()]  # that of the rarest event
    lines = projector.trail(ledger, policy["policy_id"], scenario=1, explain=int(month))
    weights, values = [], []
    for _, turn in lines.groupby("turn"):
        figures = turn.groupby("item")["value"].first()
        weight = figures["weight before"] * figures.get("rider in force", 1.0) * figures.get("chance", 1.0)
        weights += [weight] * max((turn["item"] == "amount").sum(), int(weight > 0))
        for (_, amount), (_, factor) in zip(turn.iterrows(), turn.iloc[1:].iterrows(), strict=False):
            if factor["item"] == "discount factor":
                values.append(amount["value"] * weight * factor["value"])
            if factor["item"] == "monthly rate":
                assert factor["value"] == pytest.approx(1 - (1 - amount["value"]) ** (1 / 12), rel=1e-9)
            if factor["detail"].startswith("× "):
                assert factor["value"] == pytest.approx(
                    amount["value"] * float(factor["detail"][2:]), rel=1e-8
                )
    rows = trail[trail["month"] == month]
    np.testing.assert_allclose(weights, rows["weight"], rtol=1e-12)
    np.testing.assert_allclose(values, rows["present_value"].dropna(), rtol=1e-12)
    assert (lines["item"] == "chance").any()
    assert lines["detail"][lines["item"] == "source"].str.contains(r"\.py, line \d+").all()


def test_the_first_years_value_is_the_policys(ledger, policy):
    first = projector.trail(ledger, policy["policy_id"], by="year", as_run=True).iloc[0]
    assert first["value"] * first["in_force"] == pytest.approx(policy["net"], rel=1e-9)


def test_an_export_runs_again_to_the_same_figures(ledger, caplog):
    projector.export(ledger, "out")
    again = projector.project(projector.load("out/run.toml", engine="simpy")).value("policy")
    stored = projector.value(ledger, by="policy")
    pd.testing.assert_frame_equal(again[stored.columns], stored, rtol=1e-12, check_dtype=False)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
