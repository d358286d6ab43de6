"""A small term book on disk, with invented numbers."""

from pathlib import Path

HEADER = ["policy_id", "sex", "issue_age", "term", "sum_assured", "premium", "duration"]
ROWS = [
    ["001", "M", 40, 10, 50000000, 31500.5, 0],
    ["002", "F", 35, 20, 120000000, 28000.25, 14],
    ["003", "M", 52, 5, 8000000, 9100, 30],
    ["004", "F", 28, 10, 30000000, 5200.75, -2],
]
RUN_FILE = """\
valuation_date = 2025-12-31

[economy]
curve = 0.03

[books.main]
product = "term"
policies = "policies.csv"
mortality = "mortality.csv"
lapse = [0.1, 0.05]
maintenance_expense = 12000
expense_inflation = 0.02
"""


def csv_text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def death_rate(age, sex="M"):
    return round((0.0004 if sex == "M" else 0.0002) * 1.08 ** (age - 20), 6)


def write_book(more="", copies=1, folder="."):
    """Write the book, with `more` lines at the end of its run file."""
    folder = Path(folder)
    rows = [[f"{row[0]}-{copy}" if copy else row[0], *row[1:]] for copy in range(copies) for row in ROWS]
    (folder / "policies.csv").write_text(csv_text([HEADER, *rows]))
    rates = [[age, death_rate(age), death_rate(age, "F")] for age in range(20, 91)]
    (folder / "mortality.csv").write_text(csv_text([["age", "male", "female"], *rates]))
    (folder / "run.toml").write_text(RUN_FILE + more, "utf-8")
    return folder / "run.toml"
