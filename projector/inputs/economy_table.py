"""The `[economy]` table of a run file."""

from typing import Annotated, Any

import attrs

from .. import limits
from ..basis.curves import Curve, FlatCurve, ShiftedCurve
from ..basis.economy import Economy, Scenarios
from ..basis.rolled_economy import RolledEconomy
from ..basis.settings import structure, under
from ..basis.sources import Inputs
from ..contracts.shapes import Rate
from ..errors import InputError
from ..plugins import plugin
from ..tables.numbers import Between
from .overrides import with_value


@attrs.frozen
class _EconomySetting:
    curve: Any
    scenarios: Any = None
    shift: Annotated[float, Between(-0.2, 0.2)] = 0.0


def changed_economy(table: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """The table under a what-if's `economy`. Its keys replace the table's, but shifts add up."""
    for key, value in keys.items():
        if key == "shift":
            with under("shift"):
                value = structure(table.get("shift", 0.0), float, None) + structure(value, float, None)
        table = with_value(table, key, value)
    return table


def build_curve(value: Any, inputs: Inputs) -> Curve:
    """A flat rate, a file of spot rates, or a table whose `method` is a registered curve."""
    if isinstance(value, RolledEconomy):
        return value
    if not isinstance(value, dict | str):
        return FlatCurve(structure(value, Rate, inputs))
    keys = {"file": value} if isinstance(value, str) else dict(value)
    curve: Curve = plugin("curves", keys.pop("method", "table"))(keys, inputs)
    return curve


def build_scenarios(value: Any, inputs: Inputs, curve: Curve) -> Scenarios:
    """A file, or a table whose `model` is a registered generator."""
    if isinstance(value, RolledEconomy):
        return value
    if not isinstance(value, dict | str):
        raise InputError('give a file name, or a table such as { model = "lognormal", count = 1000, … }.')
    keys = {"file": value} if isinstance(value, str) else dict(value)
    scenarios: Scenarios = plugin("scenarios", keys.pop("model", "file"))(keys, inputs, curve)
    return scenarios


def build_economy(table: Any, replications: int, inputs: Inputs) -> Economy:
    """The curve and the scenarios."""
    given = inputs.fields(table, _EconomySetting)
    with under("curve"):
        curve = build_curve(given.curve, inputs)
    economy = Economy(ShiftedCurve(curve, given.shift) if given.shift else curve, replications=replications)
    with under("scenarios"):
        if given.scenarios is not None:
            economy.scenarios = build_scenarios(given.scenarios, inputs, economy.curve)
        if economy.count > limits.SCENARIOS:
            raise InputError(
                f"{economy.count:,} scenarios and replications are over the limit of {limits.SCENARIOS:,}."
            )
    return economy
