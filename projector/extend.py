"""The public API for writing studies, fits, curves, scenario generators and other sources of assumptions."""

import importlib
from typing import TYPE_CHECKING, Any

from .basis.curves import Curve
from .basis.economy import Scenarios
from .basis.settings import under
from .basis.sources import Inputs
from .contracts.draws import normals, uniforms
from .contracts.sim import LAST_MONTH
from .errors import SharedBudgetError, suggest
from .inputs.run_dates import policy_dates
from .notes import log, note
from .plugins import plugin as _plugin
from .projecting.totals import policy_key
from .tables.findings import Chart, Findings
from .tables.numbers import Vector
from .tables.reader import read_cells
from .tables.spec import FileSpec
from .tables.table import Table

if TYPE_CHECKING:
    from .studies.curve_runs import doubt_scenarios, on_curve
    from .studies.ifrs17.capital import risk_margin
    from .studies.movement.extracts import later_extract
else:
    # Every run imports this module for its tables, but few need the studies.
    _STUDIES = {
        "doubt_scenarios": "curve_runs",
        "on_curve": "curve_runs",
        "risk_margin": "ifrs17.capital",
        "later_extract": "movement.extracts",
    }

    def __getattr__(name: str) -> object:
        if name not in _STUDIES:
            raise AttributeError(f"module 'projector.extend' has no attribute '{name}'")
        return getattr(importlib.import_module(f".studies.{_STUDIES[name]}", __package__), name)


__all__ = [
    "LAST_MONTH",
    "Chart",
    "Curve",
    "FileSpec",
    "Findings",
    "Inputs",
    "Scenarios",
    "SharedBudgetError",
    "Table",
    "Vector",
    "doubt_scenarios",
    "later_extract",
    "log",
    "normals",
    "note",
    "on_curve",
    "policy_dates",
    "policy_key",
    "read_cells",
    "risk_margin",
    "source",
    "suggest",
    "under",
    "uniforms",
]


def source(name: str) -> Any:
    """Return the function that is registered as `name` under the entry point `projector.sources`.

    A product reaches saved fits in this way. Raises `InputError` if there is no such function.
    """
    return _plugin("sources", name)
