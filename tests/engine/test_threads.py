"""Ctrl-C is heard while compiled code runs."""

import signal
import subprocess
import sys

import pytest

# The loop never ends. The interrupt is sent once the product is compiled and has begun to run.
PROGRAM = """
import os, signal, sys, threading
import pandas as pd
import projector
from projector import CashFlow, contract, scheduled
from projector.engine.compiler.native import Kernel

PAY = CashFlow("pay")

@contract
class Endless:
    size: float = 1.0

    @scheduled(month=0)
    def pay(self, sim):
        while self.size > 0:
            sim.post(PAY, self.size)

    def check(self):
        while self.size > 1:
            self.size += 1

def call(kernel, job, original=Kernel.__call__):
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        return original(kernel, job)
    finally:
        timer.cancel()

Kernel.__call__ = call
signal.signal(signal.SIGINT, signal.default_int_handler)
for size, workers in ((1.0, 1), (1.0, 2), (2.0, 1)):
    book = {"product": Endless, "policies": pd.DataFrame({"policy_id": ["a"], "size": [size]})}
    document = {"valuation_date": "2025-12-31", "economy": {"curve": 0}, "books": {"main": book}}
    try:
        projector.project(projector.load(document, engine="compiled", workers=workers))
    except KeyboardInterrupt:
        print("heard")
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="Windows cannot send a process its own Ctrl-C")
def test_an_endless_loop_is_interrupted_and_the_program_can_end():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=300)
    assert (done.stdout.split(), done.returncode) == (["heard"] * 3, 0), done.stderr
