"""Where a contract stands in its policy year and in its holder's year of age."""

import math
from typing import Annotated

from projector import Between, MonthsSince

Duration = Annotated[int, Between(-1200, 1800)]  # months since issue; negative if still to be issued
MonthsSinceIssue = Annotated[float | None, MonthsSince("issue_date")]
AgeInMonths = Annotated[float | None, MonthsSince("birth_date", age=True)]

ROUNDING = 1e-9  # of a month, so that two dates on one day of the month are whole months apart


def age_at_issue(age: int, age_in_months: float | None, duration: int, since_issue: float | None) -> int:
    """The age at issue of a holder who is `age` now. Without a birthday, ages rise on anniversaries."""
    months = float(duration)
    if since_issue is not None and math.ceil(since_issue) == duration:
        months = since_issue  # the date adds a fraction of a month, unless `duration` overrules it
    if age_in_months is None:
        return age - math.floor(max(months, 0.0) / 12)
    return age + math.floor((age_in_months % 12 - months + ROUNDING) / 12)
