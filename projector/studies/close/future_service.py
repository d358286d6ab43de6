"""Why the present value of future service changed: the closing policies, and then each assumption."""

import attrs
import numpy as np

from ...errors import InputError, ProductError
from ...inputs.policies import Policies
from ...notes import silenced
from ...tables.numbers import Vector
from ..movement.basis import Basis
from ..movement.steps import bases_between
from .flows import Flows, net_outgo
from .groups import GROUP
from .intakes import BookInPeriod, valued_by


def explained(book: BookInPeriod, locked: Vector, survivors: Vector, closing: Vector) -> dict[str, Vector]:
    """The steps from the survivors' value to the closing run's, by group and on the locked-in curves."""
    if book.closing is None or not (wanted := book.closing.issued & (book.entry != book.months)).any():
        return {"exits": closing - survivors}
    policies, steps, names, reached = book.closing.policies(wanted), {}, list[str](), survivors
    bases = bases_between(book.opening.side if book.opening else None, book.closing.side, book.months)
    apart = np.zeros_like(closing)
    if len(bases) > 1:
        # Those that the opening basis cannot value, such as a new plan, were recognised on the closing one.
        able = valued_by(bases[0][1], policies, book.closing)
        if able.any() and (others := wanted & ~able).any():
            value = _value(book.closing.side.basis, book.closing.policies(others), book, locked)
            if value is not None:
                policies, apart = book.closing.policies(able), value
    for name, basis in bases:
        names.append(name or "exits")
        if basis is bases[-1][1]:
            value = closing
        elif (value := _value(basis, policies, book, locked)) is not None:
            value = value + apart
        if value is not None:
            steps[", ".join(names)], reached, names = value - reached, value, []
    return steps


def _value(basis: Basis, policies: Policies, book: BookInPeriod, locked: Vector) -> Vector | None:
    """None if the basis cannot value every policy. Its step then joins the next."""
    try:
        with silenced():
            run = attrs.evolve(basis, economy=book.closing_economy).run(policies, group=GROUP)
        flows = Flows.of(run, book.labels, book.closing_curve, "Explaining future service", checked=True)
    except (InputError, ProductError):
        return None
    return net_outgo(flows.value(locked))
