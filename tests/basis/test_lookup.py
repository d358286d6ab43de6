import itertools

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from projector import Between, ByAge, InputError, Lookup
from projector.contracts.declare import RuleBroken
from projector.extend import Inputs


class Recovery(Lookup):
    axes = ("age", "months_disabled")
    bounds = Between(0, 1)


class Benefit(Lookup):
    axes = ("policy_year", "ratio")


def read(cls, **columns):
    pd.DataFrame(columns).to_csv("table.csv", index=False)
    return cls.from_setting("table.csv", Inputs())


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1), st.booleans(), st.booleans())
def test_a_value_is_the_one_that_a_search_of_the_rows_finds(
    tmp_path_factory, points, ages_banded, months_banded
):
    rows = {point: (at + 1) / 100 for at, point in enumerate(points)}
    headers = ["from_" * ages_banded + "age", "from_" * months_banded + "months_disabled"]
    file = tmp_path_factory.getbasetemp() / "lookup.csv"
    pd.DataFrame([(*point, rate) for point, rate in rows.items()], columns=[*headers, "rate"]).to_csv(
        file, index=False
    )
    table = Recovery.from_setting(str(file), Inputs())
    for wanted in itertools.product(range(-1, 9), repeat=2):
        left = list(rows)
        for axis, banded in sorted(enumerate([ages_banded, months_banded]), key=lambda each: each[1]):
            below = [point[axis] for point in left if point[axis] <= wanted[axis]]
            edge = max(below, default=None) if banded else wanted[axis]
            left = [point for point in left if point[axis] == edge]
        assert table.covers(*wanted) == bool(left)
        if left:
            assert table.at(*wanted) == rows[left[0]]
            assert (1 - table.monthly(*wanted)) ** 12 == pytest.approx(1 - rows[left[0]], rel=1e-13)


def test_axes_may_be_fractions_absent_or_in_another_order_and_values_may_pass_one():
    table = read(Benefit, from_ratio=[0, 0.75, 0, 0.75], policy_year=[0, 0, 1, 1], amount=[10, 20, 30, 40])
    assert [table.at(0, 0.74), table.at(0, 0.75), table.at(9, 0.1), table.changed(2, 1).at(1, 5)] == [
        10,
        20,
        30,
        81,
    ]
    with pytest.raises(RuleBroken, match="read as chances"):
        table.changed(0.001, 0).monthly(0, 0)
    flat = read(Recovery, from_months_disabled=[0, 24], rate=[0.8, 0.1])
    assert (flat.at(99, 30), flat.last(0), flat.last(1), flat.changed(2, 0).at(0, 0)) == (0.1, 0, 24, 1.0)
    assert Recovery.from_setting(0.3, Inputs()).at(50, 7) == 0.3


def test_a_point_that_the_file_lacks_is_an_error():
    table = read(Recovery, age=[40, 41], rate=[0.5, 0.4])
    with pytest.raises(RuleBroken, match=r"no value at \(42, 3\)"):
        table.at(42, 3)
    with pytest.raises(RuleBroken, match="has 2 axes, but 1"):
        table.at(40)
    with pytest.raises(InputError, match="row 3.*an earlier row"):
        read(Recovery, age=[40, 40], rate=[0.5, 0.4])
    with pytest.raises(InputError, match="starts at 1"):
        read(Benefit, policy_year=[1, 2], amount=[5, 4])


def test_a_table_by_age_may_pass_one_and_is_never_closed():
    days = read(ByAge, age=[99, 100], rate=[2.5, 0.5])
    assert (days.rate("M", 99), days.changed(3, 0).rate("F", 100)) == (2.5, 1.5)
    assert not days.is_closed("M") and not days.changed(0.1, 0).holds_chances()
    assert read(ByAge, age=[99, 100], rate=[0.5, 0.6]).changed(3, 0).holds_chances()
