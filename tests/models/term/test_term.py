import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import term_book
from term_book import lifelib_model, write_book

import projector
from projector.contracts.product import describe
from projector.models.term.product import Term

KINDS = {
    "premium": ("Premiums", 1),
    "claim": ("Claims", -1),
    "expense": ("Expenses", -1),
    "commission": ("Commissions", -1),
}


@pytest.fixture(scope="module")
def lifelib():
    return lifelib_model()


@pytest.fixture(scope="module")
def lifelib_values(tmp_path_factory):
    # numpy's AVX-512 power rounds its last bit differently, which moves lifelib's own near-zero nets by 1e-7
    # of themselves. So it runs in a process with numpy's optional instruction sets turned off.
    optional = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    file = tmp_path_factory.mktemp("lifelib") / "values.csv"
    code = "import sys, term_book; term_book.lifelib_model().result_pv().to_csv(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", code, file],
        cwd=Path(term_book.__file__).parent,
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(optional)},
        check=True,
    )
    return pd.read_csv(file, float_precision="round_trip")


def test_each_policy_has_lifelibs_values(lifelib, lifelib_values, engine):
    size = 10_000 if engine == "compiled" else 300
    projector.run(write_book(".", size, lifelib), engine=engine)
    ours, theirs = projector.value("ledger.db", by="policy"), lifelib_values.head(size)
    for kind, (name, sign) in KINDS.items():
        np.testing.assert_allclose(ours[kind], sign * theirs[f"PV {name}"], rtol=1e-9)
    np.testing.assert_allclose(ours["net"], theirs["PV Net Cashflow"], rtol=1e-9)


def test_each_month_has_lifelibs_flows_and_counts(lifelib):
    projector.run(write_book(".", 10_000, lifelib))
    ours, flows, counts = projector.value("ledger.db", by="month"), lifelib.result_cf(), lifelib.result_pols()
    for kind, (name, sign) in KINDS.items():
        np.testing.assert_allclose(ours[kind], sign * flows[name], rtol=1e-9)
    np.testing.assert_allclose(ours[["deaths", "lapses"]], counts[["pols_death", "pols_lapse"]], rtol=1e-9)
    np.testing.assert_allclose(ours["discount"], lifelib.disc_factors(), rtol=1e-12)


def test_compiled_code_may_keep_its_chances_for_a_year():
    assert [event.name for event in describe(Term).events if event.steady] == ["death", "lapse"]
