"""The dates of a book's policies, for a study that needs the calendar itself."""

import numpy as np
import pandas as pd

from ..tables.cells import BadCell
from ..tables.dates import DateOrder, date_of
from .run_file import Run, contents_of

_DATES = ("issue_date", "birth_date", "hire_date", "maturity_date")


def policy_dates(run: Run, book: str) -> dict[str, "pd.Series[pd.Timestamp]"]:
    """Return the dates of the policies in one `book` of a `run`, as a dict of pandas Series.

    It has those of `issue_date`, `birth_date`, `hire_date` and `maturity_date` that the product reads. Each
    is in the order of `run.policies(book)`, and is named after its column there. A cell that holds no date is
    missing.
    """
    headers, policies = contents_of(run).books[book].policies().headers, run.policies(book)
    order, found = run.setting(f"books.{book}.policies.date_order"), {}
    for name in (name for name in _DATES if headers.get(name) in policies):
        codes, texts = pd.factorize(policies[headers[name]].astype(str))
        days = np.array([_day(text, order) for text in texts], "M8[D]")
        found[name] = pd.Series(days[codes].astype("M8[s]"), name=headers[name])
    return found


def _day(text: str, order: DateOrder | None) -> np.datetime64:
    try:
        return np.datetime64(date_of(text, order), "D")
    except BadCell:
        return np.datetime64("NaT", "D")
