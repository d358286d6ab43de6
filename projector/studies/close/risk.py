"""The risk adjustment of a book's groups, as the transition study finds it."""

import tomllib
from collections.abc import Sequence

import attrs
import numpy as np

from ...inputs.run_file import Run
from ...notes import silenced
from ...tables.numbers import Vector
from ..ifrs17.capital import Method, capital_for_margin, cost_of, joined_risks
from ..ifrs17.shocks import Shocks, read_shocks, shocks_from
from ..movement.stored import places_in
from .choices import Choices


@attrs.frozen(eq=False)
class Risk:
    """The RA that a run of one book expects in a month, and the losses behind it. Each is by group."""

    ra: Vector
    losses: dict[str, Vector]  # by shock, and by year from that month
    run: Run
    month: int

    @classmethod
    def of(cls, run: Run, month: int, labels: Sequence[str], choices: Choices) -> "Risk":
        if not choices.cost_of_capital:
            return cls(np.zeros(len(labels)), {}, run, month)
        with silenced():
            capital = capital_for_margin(run, Method(_shocks(choices)), month)
        spread = np.eye(len(labels))[:, places_in(capital.groups.get_level_values("group"), labels)]
        ra = spread @ cost_of(capital.by_year, choices.cost_of_capital, run.curve, month)
        return cls(ra, {name: spread @ each for name, each in capital.yearly_losses.items()}, run, month)


def _shocks(choices: Choices) -> Shocks:
    return shocks_from(tomllib.loads(choices.shocks)) if choices.shocks else read_shocks()[0]


def diversification(parts: Sequence[Risk], choices: Choices) -> Vector | float:
    """How much less RA some parts of the groups need together than apart, all at one date."""
    parts = [each for each in parts if each.losses and each.losses.keys() == parts[0].losses.keys()]
    if len(parts) < 2:
        return 0.0
    shocks, first = _shocks(choices), parts[0]
    together = {name: np.sum([each.losses[name] for each in parts], axis=0) for name in first.losses}
    saved = sum(joined_risks(each.losses, shocks)[1] for each in parts) - joined_risks(together, shocks)[1]
    return cost_of(saved, choices.cost_of_capital, first.run.curve, first.month)
