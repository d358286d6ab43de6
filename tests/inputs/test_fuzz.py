from pathlib import Path

import fuzz
from hypothesis import given
from hypothesis import strategies as st
from support.books import HEADER


def test_damaged_inputs_give_a_result_or_a_clear_error():
    results, faults = fuzz.fuzz(500, seed=1)
    assert not faults, faults[0]
    assert 25 < results < 475


CELLS = st.one_of(st.text(max_size=6), st.sampled_from(["M", "40", "10", "0", "1,5", "-1", "", '"']))


@given(
    st.lists(st.lists(CELLS, max_size=8), max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16", "cp949"]),
)
def test_any_rows_under_a_good_header(rows, separator, encoding):
    if not Path("run.toml").exists():
        fuzz.samples()
    Path("damaged").write_bytes("\n".join(map(separator.join, [HEADER, *rows])).encode(encoding, "replace"))
    # Rows too short to hold a policy must never pass for one.
    assert not fuzz.attempt("run.toml", {"books.main.policies": "damaged"}) or any(
        len(separator.join(row)) >= 13 for row in rows
    )
