"""Totals are summed in one order, however many workers there are and whichever finishes first."""

import itertools
import threading

import numpy as np
import pandas as pd
import pytest
from support.books import write_book

import projector
from projector.engine import driver
from projector.projecting import streaming

TASKS = 20  # more than three workers keep in hand; and with only two, every order gives the same sum


@pytest.fixture
def totals(monkeypatch):
    monkeypatch.setattr(driver, "_SIZES", (TASKS, 1, 1000))
    path = write_book(copies=TASKS)
    policies = pd.read_csv("policies.csv", dtype={"policy_id": str})
    counts = np.random.default_rng(1).lognormal(0, 3, len(policies))
    policies.assign(count=counts).to_csv("policies.csv", index=False)

    def bits(workers):
        run = projector.load(path, engine="compiled", workers=workers)
        return projector.project(run).flows().select_dtypes("number").to_numpy().tobytes()

    return bits


def test_a_task_that_finishes_late_is_still_summed_in_its_turn(totals, monkeypatch):
    alone, project, finished = totals(1), driver.Worker.project, []
    tickets, overtaken = itertools.count(), threading.Event()

    def first_waits(worker, *task):
        ticket = next(tickets)
        assert ticket or overtaken.wait(60)
        result = project(worker, *task)
        finished.append(ticket)
        if len(finished) == 6:
            overtaken.set()
        return result

    monkeypatch.setattr(driver.Worker, "project", first_waits)
    assert totals(3) == alone
    assert len(finished) == TASKS and finished.index(0) >= 6


def test_this_book_shows_a_sum_in_another_order(totals, monkeypatch):
    alone = totals(1)

    def one_late(*given):
        results = list(driver.on_threads(*given))
        return [*results[1:7], results[0], *results[7:]]

    monkeypatch.setattr(streaming, "on_threads", one_late)
    assert totals(1) != alone
