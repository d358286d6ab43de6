"""Capital for insurance risk in each future year, and the cost of holding it."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from ... import limits
from ...basis.curves import Curve
from ...basis.settings import structure, under
from ...engine.driver import cores
from ...inputs.book import Book
from ...inputs.run_file import Run, contents_of
from ...notes import note, progress
from ...projecting.preparing import PreparedBook, prepare
from ...projecting.projection import project
from ...tables.numbers import Vector, to_come
from ..curve_runs import on_curve, reads_series
from .losses import ANCHORS, Losses, YearlyBook
from .risks import leaves_a_mark
from .shocks import Shocks, read_shocks

RunOff = Literal["projected", "each_year", "outgo"]
Group = tuple[str, str]

MONTHS = np.arange(limits.MONTHS + 12, dtype=float)  # whole years that hold any projection
_YEARS = len(MONTHS) // 12
_POLICIES_AT_ONCE = 16384


def groups_of(flows: pd.DataFrame) -> pd.MultiIndex:
    """The books and groups of a table of monthly flows: books in their order, and groups sorted."""
    books = flows.groupby("book", sort=False)["group"]
    pairs = [(book, group) for book, groups in books for group in sorted(set(groups))]
    return pd.MultiIndex.from_tuples(pairs, names=["book", "group"])


def spread_out(flows: pd.DataFrame, amounts: "pd.Series[float]", groups: pd.MultiIndex) -> Vector:
    """An amount for each row of `flows`, as group × month."""
    table = np.zeros((len(groups), len(MONTHS)))
    rows = groups.get_indexer(pd.MultiIndex.from_frame(flows[["book", "group"]]))
    table[rows, flows["month"].to_numpy()] = amounts
    return table


def by_year(amounts: Vector) -> Vector:
    """From group × month to group × year."""
    return np.asarray(amounts.reshape(len(amounts), -1, 12).sum(axis=2))


def remaining(values: Vector, curve: Curve) -> Vector:
    """From each month's present value, the value at the start of each year of all that is still to come."""
    return to_come(by_year(values)) / curve.discount(MONTHS[::12])


def cost_of(capital: Vector, rate: float, risk_free: Curve, month: int = 0) -> Vector:
    """The value in `month` of a charge, at the end of each later year, on the capital held at its start."""
    discount = risk_free.discount(month + np.append(0, MONTHS[::12] + 12))
    return np.asarray(rate * capital @ discount[1:] / discount[0])


@attrs.frozen
class Method:
    """How capital is found."""

    shocks: Shocks
    run_off: RunOff = "projected"
    netted: bool = False  # within a group, one policy's gain offsets another's loss


@attrs.frozen
class Capital:
    """Each group's capital for insurance risk. No group's gain offsets another's loss."""

    groups: pd.MultiIndex
    losses: dict[str, Vector]  # by shock, now
    gains: dict[str, Vector]  # those that the losses leave out
    risks: dict[str, Vector]
    by_year: Vector  # the risks joined, group × year
    events_met: dict[str, set[str]]  # by book, the one-off events that some policy had a turn of
    yearly_losses: dict[str, Vector]  # by shock, group × year

    @classmethod
    def of(cls, run: Run, method: Method, month: int = 0) -> "Capital":
        """Project a run under its shocks, in memory. The years begin at `month`."""
        run, method = _in_expected_mode(run, method)
        method.shocks.warn_of_misses(run)
        books, scenarios = contents_of(run).books, run.scenario_count
        marks = {name: _marks(book, method.shocks, scenarios) for name, book in books.items()}
        for name, book in books.items():
            # Each book is about to be projected many times, which bears on whether to compile it.
            every_year = method.run_off == "each_year"
            times = sum(len(ANCHORS) if each or every_year else 1 for each in marks[name].values())
            contents_of(run).cache.lives_with(book.policies().chunks.size * scenarios * times)
        sums, met = dict[Group, Vector](), dict[str, set[str]]()
        for prepared in prepare(run):
            workers = (contents_of(run).options.workers or cores()) if prepared.engine == "compiled" else 1
            yearly_book = YearlyBook(prepared, month, workers)
            sums |= sorted(_by_group(yearly_book, method, marks[prepared.book.name]).items())
            met[prepared.book.name] = yearly_book.events_met
        groups = pd.MultiIndex.from_tuples(list(sums), names=["book", "group"])
        rises, falls = np.stack(list(sums.values()), axis=2) / run.curve.discount(month + MONTHS[::12])
        losses = dict(zip(method.shocks.shocks, rises + falls if method.netted else rises, strict=True))
        risks, joined = joined_risks(losses, method.shocks)
        if method.run_off == "outgo":
            joined = joined[:, :1] * _outgo_to_come(run, groups, month)
        touching = method.shocks.touching(run)
        gains = dict(zip(losses, falls * (not method.netted), strict=True))
        return cls(
            groups,
            _now(losses, touching),
            _now(gains, touching),
            _now(risks, list(risks)),
            joined,
            met,
            losses,
        )

    def changes(self, shock: str) -> bool:
        """Whether a shock, if it struck now, would move any policy's value."""
        return shock in self.losses and bool(self.losses[shock].any() or self.gains[shock].any())


def joined_risks(losses: Mapping[str, Vector], shocks: Shocks) -> tuple[dict[str, Vector], Vector]:
    """From the loss under each shock, as group × year: each risk's capital, and that of all together."""
    risks = {
        risk: np.max([losses[name] for name in names], axis=0).clip(0) for risk, names in shocks.risks.items()
    }
    apart = np.reshape(list(risks.values()), (len(risks), *next(iter(losses.values())).shape))
    return risks, np.sqrt(np.einsum("igy,ij,jgy->gy", apart, shocks.matrix(), apart).clip(0))


def _now(yearly: Mapping[str, Vector], names: list[str]) -> dict[str, Vector]:
    return {name: yearly[name][:, 0] for name in names}


def _in_expected_mode(run: Run, method: Method) -> tuple[Run, Method]:
    """On sampled lives, a policy's loss under a shock would be mostly chance."""
    if run.setting("mode") != "sampled":
        return run, method
    books = contents_of(run).books.values()
    if not any(book.shared or "draw" in book.product.code.names for book in books):
        return run.changed({"mode": "expected", "replications": 1}), method
    if (method.run_off, method.netted) != ("outgo", True):
        note(
            "These contracts can only be sampled, so their losses are netted and their capital runs off with "
            "the outgo. Give --netted and --run-off outgo to accept that."
        )
    return run, Method(method.shocks, "outgo", netted=True)


def _parts(prepared: PreparedBook) -> Iterator[pd.DataFrame]:
    if prepared.plan.shared:
        yield pd.concat(prepared.policies.chunks)
        return
    for frame in prepared.policies.chunks:
        yield from (frame.iloc[at : at + _POLICIES_AT_ONCE] for at in range(0, len(frame), _POLICIES_AT_ONCE))


def _marks(book: Book, shocks: Shocks, scenarios: int) -> dict[str, bool]:
    """For each shock that touches a book, whether it may leave a mark on the policies in force."""
    # Over scenarios, those in force are a mix of paths, which a shock may shift as it does a mix of states.
    return {
        name: scenarios > 1 or leaves_a_mark(book.product, shock.keys(book))
        for name, shock in shocks.shocks.items()
        if shock.tables(book)
    }


def _by_group(yearly_book: YearlyBook, method: Method, marks: Mapping[str, bool]) -> dict[Group, Vector]:
    """The present values of each group's losses and of its gains, as 2 × shock × year."""
    prepared, shocks = yearly_book.prepared, method.shocks.shocks
    book = prepared.book
    changes = {name: shock.on(book) for name, shock in shocks.items()}
    sums, done = dict[Group, Vector](), 0
    for frame in _parts(prepared):
        batch, losses = book.batch(frame, prepared.policies), Losses(yearly_book, frame)
        order = np.argsort(batch.groups, kind="stable")
        starts = np.searchsorted(batch.groups[order], np.arange(len(batch.labels)))
        found = np.zeros((len(starts), 2, len(shocks), _YEARS))
        for at, (name, own) in enumerate(changes.items()):
            if own and losses.years:
                if method.run_off == "projected":
                    yearly = losses.in_every_year(own, leaves_a_mark=marks[name])
                else:
                    years = range(losses.years if method.run_off == "each_year" else 1)
                    yearly = np.stack([losses.begun_in(own, year) for year in years], axis=1)
                yearly = yearly[order, :_YEARS]
                for side, amounts in enumerate((yearly.clip(min=0), yearly.clip(max=0))):
                    found[:, side, at, : yearly.shape[1]] = np.add.reduceat(amounts, starts)
            done += len(frame)
            progress(f"Shocking {book.name}", done, len(shocks) * prepared.policies.chunks.size)
        for label, amounts in zip(batch.labels, found, strict=True):
            sums[book.name, label] = sums.get((book.name, label), 0.0) + amounts
    return sums


def _outgo_to_come(run: Run, groups: pd.MultiIndex, month: int) -> Vector:
    """The value of the outgo still to come, as a share of that in `month`.

    Unlike the best estimate, it is never negative or near nothing. A group with no outgo goes by its income.
    """
    flows = project(run).flows(discounted=True)
    cash = flows.iloc[:, 3 : list(flows.columns).index("net")]
    sides = (spread_out(flows, (sign * cash).clip(lower=0).sum(axis=1), groups) for sign in (-1, 1))
    outgo, income = (to_come(each)[:, month::12] for each in sides)
    driver = np.where(outgo[:, :1] > 0, outgo, income) / run.curve.discount(MONTHS[month::12])
    driver = np.pad(driver, ((0, 0), (0, _YEARS - driver.shape[1])))
    return np.asarray(driver / np.where(driver[:, :1] > 0, driver[:, :1], 1.0))


def capital_for_margin(run: Run, method: Method, month: int) -> Capital:
    """On the curve, unless the run has a fund: a guarantee on that may be worth nothing there."""
    return Capital.of(run if reads_series(run) else on_curve(run), method, month)


def risk_margin(
    run: Run, cost_of_capital: float, *, run_off: RunOff = "projected", netted: bool = False
) -> float:
    """Return the cost of a `run`'s capital for insurance risk, at the yearly rate `cost_of_capital`.

    It is found as `study ifrs17` finds RA, but with no ledger, and covers the run as it is given, with any
    future business and renewals. `run_off` and `netted` are that study's options.
    """
    with under("run_off"):
        structure(run_off, RunOff, None)
    capital = capital_for_margin(run, Method(read_shocks()[0], run_off, netted), 0)
    return float(cost_of(capital.by_year, cost_of_capital, run.curve).sum())
