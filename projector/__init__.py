"""Project insurance contracts event by event, and value them from an SQLite ledger.

The names here, and those in `projector.extend`, are the public API. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING

from .version import VERSION

__version__ = VERSION

# Each name is imported when first used, so that `projector --help` loads neither numpy nor pandas.
_MODULES = {
    "analysis.compare": "compare",
    "analysis.delete": "delete",
    "analysis.export": "export",
    "analysis.value": "runs value",
    "analysis.verify": "verify",
    "basis.life_table": "AgeRates ByAge LifeTable",
    "basis.lookup": "Lookup",
    "basis.rates": "Budget ByYear Growth PerPolicy Rates",
    "contracts.declare": "CashFlow Measure Series assumption chance_event column contract decrement "
    "every require rider riders scheduled state",
    "contracts.policy": "MonthsSince Policy",
    "contracts.service": "ACQUISITION_COSTS COVERAGE_UNITS INVESTMENT_COMPONENT",
    "contracts.shapes": "Age Amount Rate Sex Share",
    "contracts.sim": "Sim",
    "errors": "InputError LedgerError ProductError ProjectorError",
    "inputs.opening": "load",
    "inputs.run_file": "Run",
    "studies.checking": "check",
    "projecting.previews": "curve scenarios table",
    "projecting.projection": "Projection project",
    "reporting.ledger_page": "report",
    "reporting.trail": "trail",
    "studies.close.closing": "close",
    "studies.examples": "demo init",
    "studies.movement.analysis": "movement",
    "studies.registered": "fit study",
    "studies.running": "run",
    "studies.solving": "solve",
    "tables.numbers": "Between",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from .analysis.compare import compare as compare
    from .analysis.delete import delete as delete
    from .analysis.export import export as export
    from .analysis.value import runs as runs
    from .analysis.value import value as value
    from .analysis.verify import verify as verify
    from .basis.life_table import AgeRates as AgeRates
    from .basis.life_table import ByAge as ByAge
    from .basis.life_table import LifeTable as LifeTable
    from .basis.lookup import Lookup as Lookup
    from .basis.rates import Budget as Budget
    from .basis.rates import ByYear as ByYear
    from .basis.rates import Growth as Growth
    from .basis.rates import PerPolicy as PerPolicy
    from .basis.rates import Rates as Rates
    from .contracts.declare import CashFlow as CashFlow
    from .contracts.declare import Measure as Measure
    from .contracts.declare import Series as Series
    from .contracts.declare import assumption as assumption
    from .contracts.declare import chance_event as chance_event
    from .contracts.declare import column as column
    from .contracts.declare import contract as contract
    from .contracts.declare import decrement as decrement
    from .contracts.declare import every as every
    from .contracts.declare import require as require
    from .contracts.declare import rider as rider
    from .contracts.declare import riders as riders
    from .contracts.declare import scheduled as scheduled
    from .contracts.declare import state as state
    from .contracts.policy import MonthsSince as MonthsSince
    from .contracts.policy import Policy as Policy
    from .contracts.service import ACQUISITION_COSTS as ACQUISITION_COSTS
    from .contracts.service import COVERAGE_UNITS as COVERAGE_UNITS
    from .contracts.service import INVESTMENT_COMPONENT as INVESTMENT_COMPONENT
    from .contracts.shapes import Age as Age
    from .contracts.shapes import Amount as Amount
    from .contracts.shapes import Rate as Rate
    from .contracts.shapes import Sex as Sex
    from .contracts.shapes import Share as Share
    from .contracts.sim import Sim as Sim
    from .errors import InputError as InputError
    from .errors import LedgerError as LedgerError
    from .errors import ProductError as ProductError
    from .errors import ProjectorError as ProjectorError
    from .inputs.opening import load as load
    from .inputs.run_file import Run as Run
    from .projecting.previews import curve as curve
    from .projecting.previews import scenarios as scenarios
    from .projecting.previews import table as table
    from .projecting.projection import Projection as Projection
    from .projecting.projection import project as project
    from .reporting.ledger_page import report as report
    from .reporting.trail import trail as trail
    from .studies.checking import check as check
    from .studies.close.closing import close as close
    from .studies.examples import demo as demo
    from .studies.examples import init as init
    from .studies.movement.analysis import movement as movement
    from .studies.registered import fit as fit
    from .studies.registered import study as study
    from .studies.running import run as run
    from .studies.solving import solve as solve
    from .tables.numbers import Between as Between
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'projector' has no attribute '{name}'")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
