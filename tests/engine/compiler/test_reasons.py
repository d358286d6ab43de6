"""What does not compile is named in the product's terms, with its line."""

import re

import pytest

from projector.contracts.product import describe
from projector.engine.compiled_runner import CompiledRunner
from projector.engine.compiler.native import CannotCompile

PRODUCT = """\
import math, numpy as np
from typing import Literal
from projector import CashFlow, contract, scheduled, state
PAY, RATES = CashFlow("pay"), [0.1, 0.2]
def made():
    return [0.0] * 3

@contract
class Mine:
    age: int
    name: str
    years: int = state({start})
    stage: Literal["well", "ill"] = state("well")
    row: list[float] = state([0.0] * 3)

    def check(self):
        {statement}

    @scheduled(month=0)
    def pay(self, sim):
        sim.post(PAY, self.years)
        {in_event}
"""


def reason_for(**parts):
    scope = {"__name__": __name__}
    source = PRODUCT.format(**{"start": 0, "statement": "pass", "in_event": "pass"} | parts)
    exec(compile(source, "mine.py", "exec"), scope)
    with pytest.raises(CannotCompile) as caught:
        CompiledRunner(describe(scope["Mine"]))
    return str(caught.value)


@pytest.mark.parametrize(
    ("statement", "line", "words"),
    [
        ("self.years = self.age / 2", 17, "`years` is declared int but is given a float"),
        ("self.years = 2**self.age", 17, "`years` is declared int but may be given a float"),
        ('self.stage, x = "sick", 1', 17, '`stage` is given "sick", but it is one of well, ill'),
        ("x = math.gamma(self.age)", 17, "`gamma` does not compile"),
        ("x = np.exp(self.age)", 17, "numpy's `exp` .* use `math`"),
        ("x = RATES[self.age]", 17, "make it a tuple"),
        ("x = self.age * 10**19", 17, "too large for an int of 64 bits"),
        ("x = self.row[self.age / 12]", 17, r"`\[\]` does not compile for a list and a float"),
        ("self.row.append(1.0)", 17, "a list keeps its length"),
        ("self.row = [0.0] * 3", 17, r"fill it with `self.row\[:\] ="),
        ("x = [0.0] * self.age", 17, "the length of a list must be a constant"),
        ("x = made()", 6, "a list cannot be returned"),
        ("x = [each for each in self.row]", 17, "write a loop"),
        ("x = self.name", 17, "the field `name` is not a number"),
        ("x = f'{self.age}'", 17, "an f-string does not compile"),
        ("x = PAY + 1", 17, "a kind and an int"),
        ("self.pay(None)", 17, "an event cannot be called directly"),
        ("try: x = 1 / self.age\n        except ZeroDivisionError: pass", 18, "`try`"),
    ],
)
def test_the_reason_names_the_line(statement, line, words):
    assert re.match(f"mine.py, line {line}: .*{words}", reason_for(statement=statement))


def test_a_kind_is_not_taken_for_an_amount():
    assert reason_for(in_event="sim.post(0, PAY)") == "mine.py, line 22: `post` is given an int as its `kind`"


def test_a_state_that_starts_outside_its_type_is_not_cut_to_fit():
    assert "`years` starts as 0.5" in reason_for(start=0.5)
