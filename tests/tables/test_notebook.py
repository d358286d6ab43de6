import numpy as np
import pandas as pd
import pytest
from support.toys import Couple, run_of

import projector
from projector.extend import Chart, Findings
from projector.tables.findings import chosen

MARKUP = "<script>alert(1)</script>"


def test_a_study_and_a_fit_return_everything_when_asked_and_else_one_table():
    levels = np.exp(np.random.default_rng(1).normal(0.005, 0.04, 120).cumsum())
    index = pd.DataFrame({"date": pd.date_range("2000-01-31", periods=120, freq="ME"), "close": levels})
    for call in (
        lambda **keys: projector.study("duopoly", **keys),
        lambda **keys: projector.fit("rsln", index, **keys),
    ):
        findings = call(table="all")
        assert findings.summary and findings.charts
        assert all(isinstance(table, pd.DataFrame) for table in findings.tables.values())
        pd.testing.assert_frame_equal(findings[next(iter(findings))], call())


def test_all_works_out_every_table_unless_one_has_that_name():
    table = pd.DataFrame({"a": [1]})
    assert chosen(Findings({"first": table, "later": lambda: table}), "all").tables["later"] is table
    assert chosen(Findings({"first": table.head(0), "all": table}), "all") is table
    with pytest.raises(projector.InputError, match="later"):
        chosen(Findings({"later": table}), "latter")


def test_findings_show_briefly_and_users_text_stays_text():
    table = pd.DataFrame({MARKUP: [MARKUP] * 5000, "net": 1234567.0})
    chart = Chart(MARKUP, lambda axes: axes.set(xlabel=MARKUP), MARKUP)
    findings = Findings({MARKUP: table}, [MARKUP], [chart])
    page = findings._repr_html_()
    assert "<script" not in page and "<svg" in page and "1,234,567" in page
    assert "4,980 more rows" in page and "4,980 more rows" in repr(findings)
    assert len(repr(findings)) < 2000


def test_a_run_and_its_projection_show_briefly_and_users_text_stays_text():
    policies = pd.DataFrame({"policy_id": ["a", "b"]})
    run = run_of(Couple).changed({"books": {MARKUP: {"product": Couple, "policies": policies}}})
    for shown, words in ((run, "a DataFrame of 2 rows"), (projector.project(run), "2 policies")):
        assert words in repr(shown) and "2025-12-31" in repr(shown) and len(repr(shown)) < 600
        assert words in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()
