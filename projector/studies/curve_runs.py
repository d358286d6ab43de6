"""A run in other economies: on its curve alone, at a flat rate, or with a spread."""

from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..basis.curves import spot_rates
from ..inputs.overrides import plain_values
from ..inputs.run_file import Run, contents_of, derived, economy_of
from ..notes import note
from ..projecting.previews import scenarios

_SPREAD_YEARS = 20
_FEWEST_TO_TEST, _DOUBTFUL_ERRORS = 50, 5.0
_MONTHS = np.arange(limits.MONTHS + 2)


def with_economy(run: Run, **keys: Any) -> Run:
    """The run with another `curve` or other `scenarios`, whatever a what-if has made of them."""
    keys = {"shift": None} | keys if "curve" in keys else keys
    economy = plain_values(economy_of(run) | keys, contents_of(run).cache.files, depth=1)
    what_if: list[dict[str, Any]] = [
        change | {"economy": {}}
        for change in contents_of(run).what_if
        if any(change.get(part) for part in ("set", "scale", "add", "event"))
    ]
    checked = len(what_if) if contents_of(run).checked else 0
    return derived(run, contents_of(run).document | {"economy": economy}, what_if, checked=checked)


def with_spread(run: Run, spread: float) -> Run:
    """The run with a spread on its curve's liquid rates.

    A Smith-Wilson curve is fitted again. Any other takes the spread on its spot rates up to 20 years, and
    keeps its forward rates from there on.
    """
    if not spread:
        return run
    curve, shift = map(economy_of(run).get, ("curve", "shift"))
    if isinstance(curve, dict) and curve.get("method") == "smith_wilson":
        return with_economy(run, curve=curve | {"spread": curve.get("spread", 0.0) + spread}, shift=shift)
    years, discount = _MONTHS[1:] / 12, run.curve.discount(_MONTHS[1:].astype(float))
    ratio = (1 + spread * discount ** (1 / years)) ** -years
    ratio[12 * _SPREAD_YEARS :] = ratio[12 * _SPREAD_YEARS - 1]
    return with_economy(
        run, curve=pd.DataFrame({"month": _MONTHS[1:], "spot": spot_rates(discount * ratio, years)})
    )


def with_ultimate_rate(run: Run, change: float) -> Run | None:
    """The run with its ultimate forward rate moved, or None if its curve has none."""
    curve, shift = map(economy_of(run).get, ("curve", "shift"))
    if not (isinstance(curve, dict) and curve.get("method") == "smith_wilson"):
        return None
    return with_economy(run, curve=curve | {"ufr": curve["ufr"] + change}, shift=shift)


def _first_path(run: Run) -> dict[str, Any]:
    scenarios = contents_of(run).economy.scenarios
    return dict(scenarios.paths(np.array([1]), 12 * _SPREAD_YEARS)) if scenarios else {}


def same_scenarios(one: Run, other: Run) -> bool:
    """Whether two runs have the same paths, as a file's are on any curve."""
    left, right = _first_path(one), _first_path(other)
    return bool(left) and all(np.array_equal(left[name], right[name]) for name in left)


def reads_series(run: Run) -> bool:
    """Whether a product reads a series of the run's scenarios, such as the return on a fund."""
    carried = _first_path(run)
    return any(
        series.name in carried for book in contents_of(run).books.values() for series in book.product.series
    )


def on_curve(run: Run) -> Run:
    """Return the `run` with no uncertainty in its economy.

    Interest follows the curve, and so does any series whose name ends in `_return`. Other series follow their
    mean over the scenarios.
    """
    if contents_of(run).economy.scenarios is None:
        return run
    names = [name for name in _first_path(run) if name != "discount"]
    if not names:
        return with_economy(run, scenarios=None)
    discount = run.curve.discount(np.arange(len(_MONTHS) + 1.0))
    growth, path = discount[:-1] / discount[1:], pd.DataFrame({"month": _MONTHS})
    for name in names:
        if name == "interest_rate":
            path[name] = growth**12 - 1
        elif name.endswith("_return"):
            path[name] = growth - 1
        else:
            path[name] = _mean_path(run, name)
    return with_economy(run, scenarios={"file": path.dropna(), "columns": {name: name for name in names}})


def _mean_path(run: Run, name: str) -> Any:
    numbers = np.arange(1, run.scenario_count // contents_of(run).economy.replications + 1)
    blocks = np.array_split(numbers, len(numbers) // 512 + 1)
    return sum(
        contents_of(run).economy.paths(block, len(_MONTHS))[name].sum(axis=0) for block in blocks
    ) / len(numbers)


def doubt_scenarios(run: Run) -> None:
    """Warn if the scenarios of a `run` plainly fail the martingale test.

    Call it before valuing guarantees, which needs risk-neutral scenarios. A few scenarios are not tested.
    """
    paths = contents_of(run).economy.scenarios
    if paths is not None and paths.count >= _FEWEST_TO_TEST:
        errors = scenarios(run, months=12 * _SPREAD_YEARS, test=True)["z"].abs()
        if (errors.fillna(np.inf) > _DOUBTFUL_ERRORS).any():
            note(
                "The scenarios do not reprice the curve, so TVOG holds more than the value of guarantees. "
                "Use risk-neutral scenarios; `projector scenarios --test` shows the errors."
            )
