"""`auto` takes machine code for a small book only if it need not be made."""

import pytest
from support.small_examples import small

from projector.engine import kernels
from projector.projecting.preparing import prepare


def engine_for(product, policies, **options):
    (book,) = prepare(small(product, policies=policies, **options))
    return book.engine


@pytest.mark.parametrize(("product", "policies"), [("term", 21), ("protection", 1)])
def test_a_small_book_is_compiled_only_if_its_code_is_kept(product, policies, monkeypatch):
    engine_for(product, policies, engine="compiled")
    monkeypatch.setattr(kernels, "_known", {})  # as in a new process
    assert engine_for(product, policies) == "compiled"
    assert engine_for("term", 20) == "simpy"
    monkeypatch.setattr(kernels, "_known", {})
    monkeypatch.setenv("PROJECTOR_CACHE", "empty")
    assert engine_for(product, policies) == "simpy"
