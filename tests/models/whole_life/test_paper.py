"""The example's basis of Ouh and Eun (2017), whose figures docs/validation/whole_life.md compares."""

from pytest import approx
from support.small_examples import example_folder

import projector


def paper():
    return projector.load(f"{example_folder('whole_life').name}/paper.toml")


def percent(run):
    return 100 * projector.study("profit", run, cost_of_capital=0).set_index("book")


def test_the_margins_and_the_costs_of_the_guarantees():
    table = percent(paper())
    margins = {"guaranteed": -1.39, "unguaranteed": 2.82, "fixed": 4.00, "low_surrender": 7.25}
    assert dict(table["margin"]) == approx(margins, abs=0.005)
    assert list(table.loc["guaranteed", ["gmir", "gmsb", "gmdb"]]) == approx([4.8, 5.4, 4.9], abs=0.05)


def test_the_margin_rests_on_the_choice_of_alpha():
    solved = paper().only("fixed").changed({"economy.curve.alpha": None})
    assert percent(solved)["margin"]["fixed"] == approx(6.27, abs=0.005)
