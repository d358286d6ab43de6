"""The sensitivities of `study profit`, after Ouh and Eun (2017)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from projector import Run
from projector.extend import note, under

_RATE_SHIFTS = {"rates_up": 0.01, "rates_down": -0.01}
_FIRST_YEAR_LAPSE = 0.4
_LAPSE_FACTORS = {"lapses_up": 1.2, "lapses_down": 0.8}
_PAID_UP_LAPSE = 0.3
_DYNAMIC_LAPSES = {
    "mild_dynamic_lapse": {"excess": [-0.03, -0.005, 0.01, 0.05], "factors": [0.5, 1, 1, 1.5]},
    "strong_dynamic_lapse": {"excess": [-0.02, -0.005, 0.005, 0.02], "factors": [0.5, 1, 1, 1.5]},
}
_HALF_POINT = 0.005


def sensitivities(run: Run, book: str) -> Iterator[tuple[str, Run]]:
    """Each one that applies to a run of this book alone."""
    model = run.setting("economy.scenarios.model") or "file"
    follows_curve = run.setting("economy.scenarios") is None or model != "file"
    if follows_curve:
        for name, shift in _RATE_SHIFTS.items():
            with under(name):
                shifted = run.what_if({"economy": {"shift": shift}})
            yield name, shifted
    else:
        note(
            "Scenarios from a file cannot follow a shifted curve, so there are no sensitivities to rates. "
            "Generate the scenarios with a `model` to get them."
        )
    if lapse := _with_first_year_lapse(run.setting(f"books.{book}.lapse")):
        yield "first_year_lapse", run.what_if({"set": {"lapse": lapse}})
    else:
        note(
            f"The lapse rates of book `{book}` are not a list in the run file, so there is no sensitivity "
            "`first_year_lapse`. To get one, add a what-if that sets `lapse` to a changed copy."
        )
    for name, points in _DYNAMIC_LAPSES.items():
        yield name, run.what_if({"set": {"dynamic_lapse": points}})
    if run.assumption(book, "crediting") is not None:
        yield "floors_up", run.what_if({"add": {"crediting": {"floor": _HALF_POINT}}})
    policies = run.policies(book)
    for name, change in (("pricing_rate_up", _HALF_POINT), ("pricing_rate_down", -_HALF_POINT)):
        yield name, run.with_policies(book, policies.assign(pricing_rate=policies["pricing_rate"] + change))
    for name, factor in _LAPSE_FACTORS.items():
        yield name, run.what_if({"scale": {"lapse": factor}})
    yield "paid_up_lapse", run.what_if({"add": {"paid_up_lapse": _PAID_UP_LAPSE}})
    if follows_curve and run.setting("economy.curve.method") == "smith_wilson":
        # Only the market's quotes move, and the curve still converges to its ultimate rate.
        spread = run.setting("economy.curve.spread") or 0.0
        for name, shift in _RATE_SHIFTS.items():
            with under(f"liquid_{name}"):
                shifted = run.what_if({"economy": {"curve.spread": spread + shift}})
            yield f"liquid_{name}", shifted


def _with_first_year_lapse(given: Any) -> dict[str, Any] | None:
    """None if the rates are not a list in the run file, as when each policy has its own."""
    keys = given if isinstance(given, dict) else {"rates": given}
    if not isinstance(keys.get("rates"), int | float | list):
        return None
    rates = np.minimum(np.atleast_1d(keys["rates"]) * keys.get("scale", 1.0), 1.0).tolist()
    return keys | {"rates": [_FIRST_YEAR_LAPSE, *(rates[1:] or rates)], "scale": 1.0}
