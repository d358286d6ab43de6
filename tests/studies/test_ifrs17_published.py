"""The fair value paper's two policies, in thousands of won."""

import pytest
from support.fair_value_paper import MARKET, published_run

import projector


# The RAs are not the paper's, whose shocks are unknown. They come from a separate monthly loop over the same
# product rules, which applies Solvency II's shocks afresh in every year.
@pytest.mark.parametrize(
    ("design", "reserve", "ra", "estimates"),
    [("fixed", 34_035, 1_141, {"bel": 35_172, "ecf": 34_602}), ("sensitive", 13_532, 1_111, {})],
)
def test_the_printed_figures_and_the_ra_of_shocking_each_year(design, reserve, ra, estimates):
    table = projector.study("ifrs17", published_run(design), engine="compiled", **MARKET)
    found = table.select_dtypes("number").iloc[0] / 1000
    assert found["reserve"] == pytest.approx(reserve, rel=0.015)
    assert found["ra"] == pytest.approx(ra, rel=0.03)
    assert dict(found[list(estimates)]) == pytest.approx(estimates, rel=0.02)
    assert found["csm"] == 0
