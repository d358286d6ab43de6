"""Errors, tails and yearly levels, on figures small enough to work by hand."""

import numpy as np
import pytest
from support.books import write_book

import projector
from projector.projecting.totals import standard_error, tails


def test_an_antithetic_pair_counts_as_one_draw():
    outcomes = np.array([1.0, 9.0, 2.0, 10.0, 0.0, 14.0])  # the pairs' means are 5, 6 and 7
    assert standard_error(outcomes, antithetic=True) == pytest.approx(3**-0.5)
    assert standard_error(outcomes[:2]) == pytest.approx(4)


def test_the_outcome_on_the_edge_of_a_tail_counts_in_part():
    assert tails(np.array([30.0, 0.0, 10.0, 20.0]), [35])["tail_mean"][0] == pytest.approx(0.4 * 10 / 1.4)


def test_a_year_shows_a_level_as_it_began_and_sums_a_count():
    projection = projector.project(write_book())
    months, years = projection.value("month"), projection.value("year")
    assert list(years["in_force"][:3]) == list(months["in_force"][[0, 12, 24]])
    assert years["deaths"][1] == pytest.approx(months["deaths"][12:24].sum())
