"""Standard errors and tails, on figures small enough to work by hand."""

import numpy as np
import pytest

from projector.projecting.totals import standard_error, tails


def test_an_antithetic_pair_counts_as_one_draw():
    outcomes = np.array([1.0, 9.0, 2.0, 10.0, 0.0, 14.0])  # the pairs' means are 5, 6 and 7
    assert standard_error(outcomes, antithetic=True) == pytest.approx(3**-0.5)
    assert standard_error(outcomes[:2]) == pytest.approx(4)


def test_the_outcome_on_the_edge_of_a_tail_counts_in_part():
    assert tails(np.array([30.0, 0.0, 10.0, 20.0]), [35])["tail_mean"][0] == pytest.approx(0.4 * 10 / 1.4)
