"""A premium and a sum assured of which only one states a unit, and which do not fit together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..tables.table import Table, unit_of
from .policy_calendar import Warn

# A year's premiums as a share of the sum. Even cover of accidental death costs several times the least.
_LEAST, _MOST = 1e-5, 10.0


def doubt_units(
    table: Table, headers: Mapping[str, str], amounts: Mapping[str, Any], every: Any, warn: Warn
) -> None:
    """Real files do mix 만원 with won, so only figures that cannot be right are warned of.

    `amounts` are the columns of floats that the file gives, and `every` the months between instalments.
    """
    cover = next((name for name in ("sum_assured", "amount") if name in amounts), None)
    for name in (name for name in amounts if cover and name.endswith("premium")):
        premium, assured = headers[name], headers[str(cover)]
        scaled = [each for each in (premium, assured) if (unit_of(table, each).power or 0) > 0]
        bare = [each for each in (premium, assured) if _says_nothing(table, each)]
        both = (amounts[name] > 0) & (amounts[str(cover)] > 0)
        if not (scaled and bare and both.any()):
            continue
        months = every if name == "premium" else 1 if "month" in name else 12
        yearly = amounts[name] * 12 / np.where(months > 0, months, 12)
        share = float(np.median(yearly[both] / amounts[str(cover)][both]))
        if share < _LEAST if bare == [premium] else share > _MOST:
            unit = table.unit(scaled[0])
            warn(
                f"unit of {bare[0]}",
                f"{table.source}: `{scaled[0]}` is in {unit}, but `{bare[0]}` states no unit and is read as "
                f"written. A year's premiums are then typically {share:.2g} times the sum assured. Put its "
                f'unit in its header, or set units = {{ "{bare[0]}" = "{unit}" }} if that is its unit.',
            )


def _says_nothing(table: Table, header: str) -> bool:
    unit = unit_of(table, header)
    return unit.power is None and not unit.currency
