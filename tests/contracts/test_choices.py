"""A choice that is given a word it does not have stops the run, however the word gets there."""

from typing import Literal

import pandas as pd
import pytest
from support.toys import run_of, values

import projector
from projector import CashFlow, ProductError, ProjectorError, contract, every, state

PRODUCT = """
from typing import Literal
from projector import *

PAY = CashFlow("pay")

def word():
    return "WORD"

@rider
class Extra:
    stage: Literal["active", "waived"] = "active"

    @every(months=1)
    def turn(self, policy, sim):
        {rider}

@contract
class Mine(Policy):
    extras: tuple[Extra, ...] = riders()

    @scheduled(month=3)
    def expiry(self, sim):
        sim.end()

    @chance_event(chance=lambda self, sim: 0.5, months=1)
    def change(self, sim):
        sim.post(PAY, 1.0 * (self.status == "active"))
        {contract}
"""
WRITTEN_OUT = [
    {"contract": 'self.status = "WORD"'},
    {"contract": 'self.status = "active" if self.status == "waived" else "WORD"'},
    {"contract": 'new = "WORD"; self.status = new'},
    {"rider": 'self.stage = "WORD"'},
    {"rider": 'policy.status = "WORD"'},
]
WAYS = [
    {"contract": "self.status = word()"},
    {"contract": 'new = "WORD" if sim.month < 9 else ""; self.status = new'},
    {"contract": 'self.status, other = "WORD", 1'},
    {"contract": 'setattr(self, "status", "WORD")'},
    {"rider": "self.stage = word()"},
    {"rider": "policy.status = word()"},
]


def run_with(folder, way, word, engine):
    source = PRODUCT.format(**{"contract": "pass", "rider": "pass"} | way).replace("WORD", word)
    (file := folder / f"{word}.py").write_text(source)
    extras = {"file": pd.DataFrame({"policy_id": ["A"], "stage": ["active"]})}
    return run_of(
        f"{file}:Mine", {"policy_id": ["A"], "duration": [0]}, options={"engine": engine}, extras=extras
    )


def project(*given):
    return projector.project(run_with(*given))


@pytest.mark.parametrize("way", WRITTEN_OUT, ids=str)
def test_a_word_that_is_written_out_is_refused_before_anything_is_projected(tmp_path, way):
    projector.check(run_with(tmp_path, way, "waived", "simpy"))
    with pytest.raises(
        ProductError, match='gives `sta\\w+` the text "disabled", but it is one of active, waived'
    ):
        projector.check(run_with(tmp_path, way, "disabled", "simpy"))


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_word_that_is_no_option_stops_the_run(tmp_path, way):
    project(tmp_path, way, "waived", "simpy")
    told = r'line \d+\) failed on .*policy A.* is given "disabled", but it is one of active, waived'
    with pytest.raises(ProductError, match=told):
        project(tmp_path, way, "disabled", "simpy")


@pytest.mark.parametrize("way", [WAYS[2], WAYS[-1]], ids=str)
def test_compiled_code_refuses_it_too(tmp_path, way):
    with pytest.raises(ProjectorError, match='`status` is given "disabled", but it is one of active, waived'):
        project(tmp_path, way, "disabled", "compiled")


def test_a_default_that_is_no_option_is_refused_at_load():
    pay = CashFlow("pay")

    @contract
    class Mine:
        stage: Literal["well", "ill"] = state("healthy")

        @every(months=1)
        def turn(self, sim):
            sim.post(pay, 1.0)

    with pytest.raises(ProjectorError, match="stage has the default 'healthy', but it is one of well, ill"):
        values(Mine, "simpy")
