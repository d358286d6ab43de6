import pytest
from support.books import write_book

import projector
from projector.engine.driver import Worker


def test_totals_that_were_stored_wrong_fail_though_their_digests_hold(monkeypatch):
    project = Worker.project

    def slightly_off(*task):
        result = project(*task)
        result.totals *= 1 + 1e-6
        return result

    with monkeypatch.context() as patched:
        patched.setattr(Worker, "project", slightly_off)
        projector.run(write_book())
    with pytest.raises(projector.LedgerError, match="not the sum of the policies"):
        projector.verify("ledger.db")
