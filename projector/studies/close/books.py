"""One book's close: from its two runs to each group's `Period`, and the accounting of that."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import pandas as pd

from ...notes import note
from ...tables.numbers import Vector
from .accounting import Amounts, Balances, Closed, Entrants, Period, Service, close_period
from .choices import Choices
from .flows import CASH, MONTHS, SORTS, Flows, joined, net_outgo, onward
from .future_service import explained
from .groups import GROUP, PROPOSAL, Mask, proposal
from .intakes import BookInPeriod, Intake, new_intakes
from .openings import Opening
from .risk import Risk, diversification

UNITS, POLICY_MONTHS, ACQUISITION = map(SORTS.index, ("coverage_units", "policy_months", "acquisition"))
_RATES = np.linspace(-0.05, 0.25, 31)  # among which a constant rate is looked for


@attrs.frozen(eq=False)
class ClosedBook:
    """Each mapping is by group."""

    closed: dict[str, Closed]
    workings: dict[str, dict[str, dict[str, float]]]  # lines by part, from outside the accounting
    locked: dict[str, Vector]  # from the closing date
    proposed: pd.DataFrame


@attrs.frozen(eq=False)
class _Measured:
    """An intake, with what it brings to each group on the day that it joins."""

    intake: Intake
    locked: Vector  # the groups' curves from that day
    new: Mask  # the groups in which its contracts are recognised, and not carried in
    value: Vector  # on those curves
    ra: Vector
    expected: Risk  # at the close


@attrs.frozen(eq=False)
class _Position:
    """The closing run, by group."""

    total: Vector
    value: Vector
    locked_in: Vector
    ra: Vector


def _amounts(sums: Vector) -> Amounts:
    premiums, claims, expenses, acquisition, investment = sums[: len(CASH)].tolist()
    return Amounts(premiums, claims + expenses, acquisition, investment)


def close_book(
    book: BookInPeriod,
    openings: Sequence[Opening | None],
    actuals: Sequence[dict[str, float]],
    before: Choices,
    now: Choices,
) -> ClosedBook:
    """Sequences are by group, and a new group has no opening. `before` holds the last close's choices."""
    months, intakes = book.months, list(new_intakes(book))
    if book.opening is not None and (issued := book.opening.issued).any():
        intakes.insert(0, Intake.of(0, book.opening.side.basis, book.opening, issued, book))
    locked = _locked_in(openings, intakes)
    later = onward(locked, months)
    measured = [
        _measured(each, locked, openings, now if each.month == months else before, book) for each in intakes
    ]
    measured, expected_ra = _diversified(measured, before)
    starts, end = _starts(openings, measured), _position(book, later, now)

    def total(parts: Iterable[Vector]) -> Vector:
        return sum(parts, start=np.zeros((len(openings), len(SORTS))))

    expected = total(each.flows.period.total() + each.paid_in for each in intakes)
    survivors = total(each.flows.survivors(each.flows.whole.curve) for each in intakes)
    revalued = total(
        each.revalued.survivors(joined(each.flows.whole.curve, each.flows.months, book.closing_curve))
        for each in intakes
    )
    at_locked = [each.intake.revalued.survivors(each.locked) for each in measured]
    revalued_locked = net_outgo(total(at_locked))
    # What joins on the closing date is the same on both sides of Δ, so it is left out of the explanation.
    last_day = net_outgo(
        total(own for each, own in zip(intakes, at_locked, strict=True) if each.month == months)
    )
    steps = explained(book, later, revalued_locked - last_day, net_outgo(end.locked_in) - last_day)

    given, left = expected[:, UNITS], end.total[:, UNITS]
    if now.discount_units:
        values = (
            each.intake.flows.period.value(each.locked) / each.locked[:, [each.intake.flows.months]]
            for each in measured
        )
        given, left = total(values)[:, UNITS], end.locked_in[:, UNITS]
    oci, constant = now.has_oci(book.name), np.full(len(openings), np.nan)
    if oci and book.follows_economy and measured:
        constant = _at_constant_rate(measured, starts, locked, book)

    closed, workings = {}, {}
    for at, (label, actual) in enumerate(zip(book.labels, actuals, strict=True)):
        cash = {sort: actual.get(sort, amount) for sort, amount in zip(CASH, expected[at], strict=False)}
        units = given[at]
        if "coverage_units" in actual:
            units = actual["coverage_units"] * (given[at] / expected[at, UNITS] if given[at] else 1.0)
        period = Period(
            growth=1 / locked[at, months],
            entrants=tuple(
                Entrants(_amounts(each.value[at]), each.ra[at], 1 / locked[at, each.intake.month])
                for each in measured
                if each.new[at]
            ),
            expected=_amounts(expected[at]),
            actual=_amounts(np.array(list(cash.values()))),
            survivors=_amounts(survivors[at]),
            revalued=_amounts(revalued[at]),
            revalued_locked_in=revalued_locked[at],
            closing=_amounts(end.value[at]),
            closing_locked_in=_amounts(end.locked_in[at]).net_outgo,
            expected_ra=expected_ra[at] if measured else 0.0,
            closing_ra=end.ra[at],
            units=Service(units, left[at]),
            policy_months=Service(expected[at, POLICY_MONTHS], end.total[at, POLICY_MONTHS]),
            acquisition_left=end.total[at, ACQUISITION],
            claims_paid=actual["claims_paid"] + cash["expenses"] if "claims_paid" in actual else None,
            past_service=actual.get("past_service", 0.0),
            incurred_interest=actual.get("incurred_interest", 0.0),
            future_premium_share=now.future_premium_share,
            prepaid=actual.get("prepaid_acquisition", 0.0),
            recoverable=actual.get("recoverable"),
            oci=oci,
            at_constant_rate=None if np.isnan(constant[at]) else constant[at],
        )
        closed[label] = close_period(starts[at], period)
        workings[label] = {
            "future_service": {step: amounts[at] for step, amounts in steps.items()},
            "expected": dict(zip(CASH, expected[at], strict=False)),
            "actual": cash,
            "coverage_units": {"of_the_period": units, "remaining": left[at], "share": period.units.share},
        }
    held = [
        at
        for at, own in enumerate(openings)
        if (own and own.locked is not None) or any(each.new[at] for each in measured)
    ]
    return ClosedBook(closed, workings, {book.labels[at]: later[at] for at in held}, _proposed(measured))


def _locked_in(openings: Sequence[Opening | None], intakes: Sequence[Intake]) -> Vector:
    """Each group's curve, from the opening date. A new group takes that of its first contracts' day."""
    curves = np.ones((len(openings), MONTHS))
    for intake in reversed(intakes):
        curves[np.unique(intake.groups)] = joined(np.ones(MONTHS), intake.month, intake.flows.whole.curve)
    for at, held in enumerate(openings):
        if held and held.locked is not None:
            curves[at] = held.locked
    return curves


def _measured(
    intake: Intake, locked: Vector, openings: Sequence[Opening | None], choices: Choices, book: BookInPeriod
) -> _Measured:
    own, new = onward(locked, intake.month), np.bincount(intake.groups, minlength=len(openings)) > 0
    needs_ra = True
    if intake.members is book.opening:
        needs_ra = any(
            held is None or not held.complete for held, used in zip(openings, new, strict=True) if used
        )
        new &= np.array([held is None for held in openings])
    run, months = intake.run(), intake.flows.months
    later = Risk.of(run, months, book.labels, choices)
    ra = Risk.of(run, 0, book.labels, choices).ra if months and needs_ra else later.ra
    return _Measured(intake, own, new, intake.flows.whole.value(own) + intake.paid_in, ra, later)


def _diversified(measured: Sequence[_Measured], choices: Choices) -> tuple[list[_Measured], Vector]:
    """New contracts bring only the RA that they add to their group. The RA expected at the close follows."""
    saved = diversification([each.expected for each in measured], choices)
    brought = np.sum([each.ra * each.new for each in measured], axis=0)
    kept = 1 - saved / np.where(brought > 0, brought, np.inf)
    lessened = [attrs.evolve(each, ra=np.where(each.new, each.ra * kept, each.ra)) for each in measured]
    return lessened, np.sum([each.expected.ra for each in measured], axis=0) - brought * (1 - kept)


def _starts(openings: Sequence[Opening | None], measured: Sequence[_Measured]) -> list[Balances]:
    """Balances that come from outside a close take their present values and RA from the opening run."""
    starts = [held.balances if held else Balances() for held in openings]
    if unvalued := [at for at, held in enumerate(openings) if held and not held.complete]:
        old = measured[0]
        current = old.intake.flows.whole.value(old.intake.flows.whole.curve)
        for at in unvalued:
            value, at_locked = _amounts(current[at]), _amounts(old.value[at])
            starts[at] = attrs.evolve(
                starts[at],
                pv=value.net_outgo,
                pv_of_claims=value.claims,
                pv_for_profit=at_locked.net_outgo,
                ra=old.ra[at],
            )
    return starts


def _position(book: BookInPeriod, locked: Vector, choices: Choices) -> _Position:
    if book.closing is None or not book.closing.issued.any():
        none = np.zeros((len(book.labels), len(SORTS)))
        return _Position(none, none, none, none[:, 0])
    policies, basis = book.closing.policies(book.closing.issued), book.closing.side.basis
    run = basis.run(policies, group=GROUP, cut_at=-1)
    flows = Flows.of(run, book.labels, book.closing_curve, f"Closing {book.name}")
    ra = Risk.of(basis.run(policies, group=GROUP), 0, book.labels, choices).ra
    return _Position(flows.total(), flows.value(flows.curve), flows.value(locked), ra)


def _proposed(measured: Sequence[_Measured]) -> pd.DataFrame:
    parts = []
    for each in (each for each in measured if each.new.any()):
        intake = each.intake
        table = proposal(intake.members, intake.wanted, intake.fulfilment_values(each.ra))
        parts.append(table[each.new[intake.groups]])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=PROPOSAL)


def _at_constant_rate(
    measured: Sequence[_Measured], starts: Sequence[Balances], locked: Vector, book: BookInPeriod
) -> Vector:
    """The survivors' value at the one rate that carries each group's balance to its flows [B132].

    Of several such rates, the one nearest to the locked-in curve's is taken. Where there is none it is NaN.
    """

    def curves(rates: Vector) -> Vector:
        return np.asarray((1 + rates[:, None]) ** (-np.arange(MONTHS) / 12))

    def excess(rates: Vector) -> Vector:
        flat, total = curves(rates), -np.array([each.pv_for_profit for each in starts])
        for each in measured:
            value = net_outgo(each.intake.flows.whole.value(flat) + each.intake.paid_in)
            total += (value - each.new * net_outgo(each.value)) * flat[:, each.intake.month]
        return total

    above = np.array([excess(np.full(len(starts), rate)) > 0 for rate in _RATES])
    distance = np.abs(_RATES[:-1, None] - ((locked[:, 0] / locked[:, 120]) ** 0.1 - 1))
    distance[above[:-1] == above[1:]] = np.inf
    nearest, found = distance.argmin(axis=0), np.isfinite(distance.min(axis=0))
    low, high, side = _RATES[nearest], _RATES[nearest + 1], above[nearest, np.arange(len(starts))]
    for _ in range(45):
        middle = (low + high) / 2
        rises = (excess(middle) > 0) == side
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    values = sum(net_outgo(each.intake.flows.survivors(curves(low))) for each in measured)
    if (lacking := np.flatnonzero(~found & (values != 0))).size:
        note(
            f"In book `{book.name}`, no constant rate carries the balance of group "
            f"`{book.labels[lacking[0]]}` to its flows, so its profit bears the locked-in curve. Check its "
            "opening balances."
        )
    return np.where(found, values, np.nan)
