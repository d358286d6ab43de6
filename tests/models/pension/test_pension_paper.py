"""The figures that docs/validation/pension.md sets beside those of Sung, Shin and Bae (2017)."""

import numpy as np
import pytest
from pytest import approx
from support.pensions import AGES, by_age, staff
from support.small_examples import example_folder

import projector

SERVICE = np.arange(0, 30, 5)


def example(members, curve=0.0369, **keys):
    changes = {
        f"books.main.{key}": each for key, each in (keys | {"policies": members, "group": None}).items()
    }
    run = projector.load(f"{example_folder('pension').name}/run.toml")
    return run.changed(changes | {"economy.curve": curve, "what_ifs": None})


@pytest.mark.parametrize(
    ("service", "keys", "rises"),
    [
        (0, {}, [4.2, 10.1, 40.9]),
        (5, {}, [2.9, 6.7, 19.0]),
        (0, {"curve": 0.025}, [6.4, 13.0, 46.0]),
        (0, {"adjusted_turnover": {}}, [6.2, 14.9, 60.7]),
    ],
)
def test_the_rise_from_a_later_retirement(service, keys, rises):
    run = example(staff(*((age, service) for age in (30, 40, 50))), **keys)
    ratios = projector.study("retirement-age", run, table="members")["ratio_later"]
    assert list(100 * (ratios - 1)) == approx(rises, abs=0.05)


def test_the_printed_wage_peak_is_met_only_if_the_transfer_is_cut():
    exits = {"turnover": by_age(np.where(AGES < 55, 0.105, 0.256)), "mortality": by_age(0.0)}
    run = example(staff(*((50, years) for years in SERVICE)), curve=0.025, **exits)
    plain = projector.project(run).value("policy")["net"]
    terms = {"switch_age": 55, "pay_rates": [0.829, 0.768, 0.702, 0.702]}
    peak = projector.project(run.what_if({"set": {"wage_peak": terms}})).value("policy")
    at_55, at_56 = SERVICE + 5, 1.03 * (SERVICE + 6)
    cut = peak["net"] - peak["dc_transfer"] * (1 - 0.829) * at_56 / (at_55 + at_56)
    assert list(100 * peak["net"] / plain) == approx([106.8, 103.2, 102.0, 101.3, 101.0, 100.7], abs=0.05)
    assert list(100 * cut / plain) == approx([101.3, 98.0, 96.8, 96.2, 95.9, 95.6], abs=0.05)
