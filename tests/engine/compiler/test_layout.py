"""What an assumption holds reaches compiled code whole, or not at all."""

import attrs
import pandas as pd
import pytest
from support.toys import values

import projector
from projector import CashFlow, assumption, contract, scheduled, state

PAID = CashFlow("paid")


@attrs.frozen
class Multiple:
    times: int

    @classmethod
    def from_setting(cls, value, inputs):
        return cls(value)


@contract
class Gift:
    amount: float
    multiple: Multiple = assumption()

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAID, self.amount * self.multiple.times)


def paid(multiple):
    policies = pd.DataFrame({"policy_id": ["A"], "amount": [10.0]})
    book = {"product": Gift, "policies": policies, "multiple": multiple}
    run = {"valuation_date": "2025-12-31", "economy": {"curve": 0.0}, "books": {"main": book}}
    return projector.project(projector.load(run, engine="compiled")).value()["paid"][0]


def test_a_fraction_in_an_int_field_is_refused_and_not_cut_short():
    assert paid(3.0) == 30
    with pytest.raises(projector.ProductError, match=r"`times` of Multiple holds 2\.5"):
        paid(2.5)


@contract
class Stepped:
    steps: tuple[float, ...] = state((1.0, 2.0, 3.0, 4.0))

    @scheduled(month=3)
    def pay(self, sim):
        sim.post(PAID, sum(self.steps))


def test_a_tuple_that_a_state_starts_with_outlives_its_packing():
    assert values(Stepped, "compiled").loc["a", "paid"] == 10
