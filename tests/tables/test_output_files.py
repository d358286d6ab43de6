from pathlib import Path

import pandas as pd

from projector.tables.output import write_file


def test_no_text_in_a_csv_file_starts_a_formula_and_numbers_keep_their_sign():
    texts = ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\tx"]
    write_file({"": pd.DataFrame({"id": [*texts, "a=b"], "net": -1.5})}, "csv", Path("out.csv"))
    table = pd.read_csv("out.csv")
    assert list(table["id"]) == [*(f"'{text}" for text in texts), "a=b"]
    assert set(table["net"]) == {-1.5}
