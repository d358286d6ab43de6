"""A run file's top-level settings, and the options that go beside it."""

import datetime
from typing import Annotated, Any, Literal

import attrs

from .. import limits
from ..engine.driver import Engine
from ..tables.numbers import Between
from .currency import currency_code
from .what_if import Month

Mode = Literal["expected", "sampled"]


@attrs.frozen(kw_only=True)
class Settings:
    """The top level of a run file."""

    valuation_date: datetime.date
    economy: Any
    books: dict[str, Any] = attrs.Factory(dict)
    what_ifs: dict[str, Any] = attrs.Factory(dict)
    name: str | None = None
    mode: Mode = "expected"
    seed: Annotated[int, Between(0)] = 0
    replications: Annotated[int, Between(1, limits.SCENARIOS)] = 1
    horizon: Month | None = None
    currency: str | None = attrs.field(default=None, converter=attrs.converters.optional(currency_code))


@attrs.frozen(kw_only=True)
class Options:
    """How a run is carried out. None of this changes a result."""

    engine: Engine = "auto"
    workers: Annotated[int, Between(1, 1024)] | None = None
    cluster: str | None = None


@attrs.frozen(kw_only=True)
class Destination:
    """Where a run's results go."""

    ledger: str | None = None
    name: str | None = None
    replace: bool = False
    trail: Literal["all"] | None = None
