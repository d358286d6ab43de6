"""`solve`: the value of a policy column, or of a key of the run file, that gives a margin."""

import contextlib
import os
from collections.abc import Iterator
from typing import Annotated, Any

import attrs
import numpy as np
import pandas as pd

from ..basis.settings import structure, under
from ..contracts.declare import CashFlow
from ..contracts.product import Column, Product
from ..contracts.shapes import Rate, Shape, Share, shape_of, shapes_of
from ..errors import InputError, ProductError, suggest
from ..inputs.opening import loaded
from ..inputs.policy_store import Chunks
from ..inputs.riders import RIDER_ID
from ..inputs.run_file import Run, Source, contents_of, overridden, portable_document
from ..notes import collected, note, silenced
from ..projecting.preparing import PreparedBook, prepare
from ..projecting.projection import collect, project
from ..projecting.streaming import connected
from ..projecting.totals import policy_key
from ..reporting.findings_page import Report, footing_of
from ..tables.findings import Findings, chosen
from ..tables.numbers import Between, Vector
from .rider_shares import RiderShares
from .roots import Outcome, Places, find_roots

_REASONS = {
    Outcome.FOUND: "",
    Outcome.REFUSED: "every value that was tried is refused",
    Outcome.FLAT: "the margin does not depend on it",
    Outcome.ABOVE: "the margin is higher at every value that was tried",
    Outcome.BELOW: "the margin is lower at every value that was tried",
    Outcome.JUMPS: "the margin jumps past the target",
}
_NAMED = 5


def solve(
    source: Source | Run,
    for_: str,
    *,
    margin: float = 0.0,
    premiums: str = "premium",
    table: str | None = None,
    report: str | os.PathLike[str] | None = None,
    language: str | None = None,
    **options: Any,
) -> Any:
    """Find the value of a column for each policy, or of a key for a whole book, that gives a margin.

    Args:
        source: A run file, a dict of the same form, or a `Run`.
        for_: A column of the product or its riders, an assumption that is one number, or a dotted key as
            `set` takes it.
        margin: The target for `net` over the present value of the premiums.
        premiums: The name of the cash flow that counts as premiums.
        table: "solution" or "unsolved", or "riders" for a column of the riders; or "all" for the `Findings`.
        report: An HTML file to write.
        language: "en" or "ko", for the report's labels.
        options: Any of the options of `load`.

    Returns:
        A DataFrame of `policy_id` and the column, or of `book` and the key. Where there is no solution its
        cell is NaN, and the table "unsolved" says why.

    Raises:
        InputError: `for_` names nothing that can be solved for, or the run is wrong.
    """
    page = Report.asked(report, language)
    with collected([]) as warnings:
        run = loaded(source, options)
        findings = _solution(run, for_, margin, premiums)
    if page:
        given = portable_document(run) | {"options": {"for": for_, "margin": margin, "premiums": premiums}}
        page.write("solve", findings, given, footing_of(run).warning(warnings), exact=["solution"])
    return chosen(findings, table)


def _solution(run: Run, unknown: str, margin: float, premiums: str) -> Findings:
    with under("--margin"):
        target = _Target(structure(margin, Annotated[float, Between(-1, 1)], None), premiums)
    products = {name: book.product for name, book in contents_of(run).books.items()}
    with_column = [name for name, each in products.items() if _column(each, unknown)]
    riders: list[pd.DataFrame] = []
    with connected(run) as live:
        if with_column:
            keys, noun = policy_key(len(products)), "policies"
            rows = pd.concat(_for_column(live.only(*with_column), unknown, target, riders), ignore_index=True)
        else:
            keys, noun = ["book"], "books"
            rows = pd.DataFrame(_for_key(*each, target) for each in _keys_meant(live, unknown))
    missed = rows[rows["outcome"] != Outcome.FOUND]
    unsolved = missed[keys].assign(reason=missed["outcome"].map(_REASONS)).reset_index(drop=True)
    if len(unsolved):
        named = "; ".join(f"{row[0]} ({row[-1]})" for row in unsolved.head(_NAMED).to_numpy())
        note(
            f"No `{unknown}` gives that margin for {len(unsolved):,} of the {len(rows):,} {noun}: {named}. "
            "Their cells are blank, and --table unsolved lists them all."
        )
    summary = (
        f"`{unknown}` gives a margin of {100 * target.margin:g}% "
        f"for {len(rows) - len(unsolved):,} of the {len(rows):,} {noun}."
    )
    shapes = [shapes_of(each.cls).get(unknown.rpartition(".")[2]) for each in products.values()]
    is_share = {shape.bounds for shape in shapes if shape} in (
        {shape_of(Rate).bounds},
        {shape_of(Share).bounds},
    )
    tables = {"solution": rows[keys].assign(**{unknown: rows["value"]}), "unsolved": unsolved}
    if riders:
        tables["riders"] = pd.concat(riders, ignore_index=True)[[*keys, RIDER_ID, unknown]]
    return Findings(
        tables,
        [summary],
        amounts=["premium", "sum_assured"],
        shares=[unknown] * is_share,
    )


@attrs.frozen
class _Target:
    margin: float
    premiums: str

    def cash_flows(self, run: Run) -> list[str]:
        """The names of the run's cash flows, among which the premiums must be."""
        kinds = (kind for book in contents_of(run).books.values() for kind in book.product.kinds)
        names = list(dict.fromkeys(kind.name for kind in kinds if isinstance(kind, CashFlow)))
        if self.premiums not in names and (self.margin or self.premiums != "premium"):
            raise InputError(
                f"A margin is a share of the premiums, but there is no cash flow `{self.premiums}`. "
                f"Name one with --premiums: {', '.join(names)}."
            )
        return names

    def gaps(self, values: pd.DataFrame, cash_flows: list[str]) -> Vector:
        """Two rows: `net` less the margin wanted, and the gross flows that rounding is judged against."""
        wanted = self.margin * values[self.premiums] if self.margin else 0.0
        return np.array([values["net"] - wanted, values.filter(cash_flows).abs().sum(axis=1)])


def _start(given: Vector, bounds: Between) -> Vector:
    guess = np.clip(1.0 if bounds.high > 1 else 0.01, bounds.low, bounds.high) or -0.01
    return np.where(np.isnan(given) | (given == 0), guess, given)


def _column(product: Product, unknown: str) -> tuple[Column, bool] | None:
    """The column that is meant, and whether it is the riders'. The contract's own comes first."""
    named = {column.name: (column, False) for column in product.columns}
    for column in product.riders.product.columns if product.riders else ():
        assert product.riders is not None
        named = {column.name: (column, True), f"{product.riders.field}.{column.name}": (column, True)} | named
    return named.get(unknown)


def _for_column(
    run: Run, unknown: str, target: _Target, riders: list[pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Each chunk's solutions. Those of each rider are added to `riders`."""
    if run.setting("mode") == "sampled":
        raise InputError("A policy's margin is an expected value, not one life's. Add --mode expected.")
    for prepared in prepare(run):
        book = prepared.book
        found = _column(book.product, unknown)
        assert found is not None
        (column, of_riders), bounds = found, found[0].shape.bounds
        if column.shape.kind != "float":
            raise InputError(f"`{unknown}` cannot take every value, so no margin can be met. {_choices(run)}")
        for frame in prepared.policies.chunks:
            shared = RiderShares.of(book, frame, column) if of_riders else None
            # A row with a count of 0 still has a price.
            trials = _Trials(
                run.only(book.name), prepared, frame.assign(count=1.0), column.name, target, shared
            )
            start = _start(shared.given if shared else frame[column.name].to_numpy(float), bounds)
            with silenced():
                roots, outcomes = find_roots(trials.gaps, start, bounds)
            if (outcomes == Outcome.REFUSED).all():
                trials.project(start, np.arange(len(frame)), skipping=False)  # it says why
            ids = frame["policy_id"]
            if shared:
                each = shared.rows[[RIDER_ID]].assign(policy_id=ids.to_numpy()[shared.owners], book=book.name)
                riders.append(each.assign(**{unknown: shared.values(roots)}))
            yield pd.DataFrame({"policy_id": ids, "book": book.name, "value": roots, "outcome": outcomes})


@attrs.frozen
class _Trials:
    """Projects a chunk of a book with trial values in one column."""

    run: Run
    prepared: PreparedBook
    frame: pd.DataFrame
    column: str
    target: _Target
    riders: RiderShares | None  # if the column is theirs

    def gaps(self, values: Vector, at: Places) -> tuple[Vector, Vector]:
        """See `find_roots`."""
        cash_flows, gaps = self.target.cash_flows(self.run), np.full((2, len(at)), np.nan)
        try:
            rows, found = self.project(values, at, skipping=True)
            gaps[:, self.frame.index[at].isin(rows)] = self.target.gaps(found, cash_flows)
        except InputError:  # `check` refuses them all
            pass
        except ProductError:  # a value that breaks one policy must not stop the others
            for half in np.array_split(np.arange(len(at)), 2) if len(at) > 1 else ():
                gaps[:, half] = self.gaps(values[half], at[half])
        return gaps[0], gaps[1]

    def project(self, values: Vector, at: Places, *, skipping: bool) -> tuple[Any, pd.DataFrame]:
        """The rows of the file that the product accepts with these values, and their present values."""
        book, policies = attrs.evolve(self.prepared.book, skip_bad_rows=skipping), self.prepared.policies
        chunks, frame = Chunks(), self.frame.iloc[at]
        if self.riders:
            tried = self.riders.tried(values, at)
            book = attrs.evolve(book, riders=lambda: tried)
        chunks.append(frame if self.riders else frame.assign(**{self.column: values}))
        kept = book.checked(attrs.evolve(policies, chunks=chunks), self.prepared.runner)
        projection = collect(self.run, [attrs.evolve(self.prepared, book=book, policies=kept)], [], "Solving")
        return np.concatenate([frame.index for frame in kept.chunks]), projection.value("policy")


def _keys_meant(run: Run, unknown: str) -> list[tuple[Run, str, Between]]:
    """Each dotted key to be solved, with the part of the run that it is solved on."""
    found = []
    for name, book in contents_of(run).books.items():
        own = unknown.removeprefix(f"books.{name}.")
        if any(f"{own}.".startswith(f"{each}.") for each in book.product.all_assumptions):
            shape = _shapes(book.product).get(own)
            if shape and shape.kind in ("int", "bool", "choice", "text"):
                raise InputError(f"`{own}` cannot take every value, so no margin can be met. {_choices(run)}")
            found.append((run.only(name), f"books.{name}.{own}", shape.bounds if shape else Between()))
    if not found and "." not in unknown:
        raise InputError(
            f"`{unknown}` is neither a column nor an assumption. {suggest(unknown, _numbers(run))}"
        )
    return found or [(run, unknown, Between())]


def _for_key(run: Run, key: str, bounds: Between, target: _Target) -> dict[str, Any]:
    cash_flows, given = target.cash_flows(run), run.setting(key)
    if not isinstance(given, int | float | None):
        numbers = {f"books.{book}.{name}" for book in run.products for name in _numbers(run)}
        raise InputError(
            f"`{key}` comes from a file. To solve for one value for the whole book, add --set {key}=0."
            if key in numbers
            else f"`{key}` is not one number. Solve for one of its keys, such as `{key}.scale`."
        )
    prepare(run)  # so that faults and warnings of the run itself show

    def gaps(values: Vector, _: Places) -> tuple[Vector, Vector]:
        found = np.full((2, 1), np.nan)
        with contextlib.suppress(InputError, ProductError):
            found = target.gaps(project(overridden(run, {key: float(values[0])})).value(), cash_flows)
        return found[0], found[1]

    start = _start(np.array([given or (1.0 if key.endswith(".scale") else 0.01)], float), bounds)
    with silenced():
        (root,), (outcome,) = find_roots(gaps, start, bounds)
    if outcome == Outcome.REFUSED:
        project(overridden(run, {key: float(start[0])}))  # it says why
    return {"book": ", ".join(run.products), "value": root, "outcome": outcome}


def _shapes(product: Product) -> dict[str, Shape]:
    """Those of its columns and assumptions, and of its riders' under names such as `coverages.amount`."""
    shapes = shapes_of(product.cls)
    names = (*(column.name for column in product.columns), *product.assumptions)
    own = {name: shapes[name] for name in names if name not in ("due_offset", "term_shortfall")}
    if product.riders is None:
        return own
    theirs = _shapes(product.riders.product)
    return own | {f"{product.riders.field}.{name}": shape for name, shape in theirs.items()}


def _numbers(run: Run) -> list[str]:
    shapes = (each for book in contents_of(run).books.values() for each in _shapes(book.product).items())
    return list(dict.fromkeys(name for name, shape in shapes if shape.kind == "float"))


def _choices(run: Run) -> str:
    return f"Solve for one of: {', '.join(_numbers(run))}."
