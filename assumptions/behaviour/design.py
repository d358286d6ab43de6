"""From a file and a list of terms to a regression's matrix, with the faults that no estimator survives."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import InputError
from projector.extend import Table, Vector, note

from .terms import SEXES, TRUTHS, Levels, Part, Term

Terms = Annotated[tuple[str, ...], "What explains it, as age,sex,log(income),age^2,age>=65,factor(region)."]
SkipBlanks = Annotated[bool, "Leave out the rows that have a blank in a column of the model."]

_BLANKS = ("", "-", ".", "na", "n/a", "nan", "null")
_NUMBER = re.compile(r"[-+(₩$€£ ]*[.,]?\d")
_MOST_LEVELS = 200
_DEPENDENT = 1e-7  # the share of a column's length that the earlier columns must leave unexplained
_ROWS_TO_SCREEN = 2000


@attrs.frozen(eq=False)
class Design:
    """The constant and the terms, with each factor spread over its levels but the first."""

    source: str
    terms: list[Term]
    levels: dict[str, tuple[str, ...]]
    parts: dict[Part, Vector]
    matrix: Vector

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return list(map(str, self.terms))

    def named(self, coefficients: Vector) -> dict[str, float]:
        """Coefficients as they are saved."""
        return dict(zip(self.names, coefficients.tolist(), strict=True))

    def matrix_with(self, changed: Mapping[Part, Vector | float]) -> Vector:
        """The matrix if some parts had other values."""
        return _matrix(self.terms, {**self.parts, **changed}, len(self.matrix))


def _matrix(terms: Sequence[Term], parts: Mapping[Part, Vector | float], rows: int) -> Vector:
    matrix = np.ones((rows, len(terms)))
    for at, term in enumerate(terms):
        for part in term.parts:
            matrix[:, at] *= parts[part]
    return matrix


def blanks(data: Table, column: str) -> NDArray[np.bool_]:
    """The rows in which a column says nothing."""
    codes, texts = pd.factorize(data.texts(data.need(column)))
    return np.array([text.lower() in _BLANKS for text in texts], bool)[codes]


def filled(
    data: Table, terms: Iterable[str | None], skip: bool, among: NDArray[np.bool_] | bool = True
) -> Table:
    """The rows that have every column of these terms. Only those `among` need to."""
    lacking = np.zeros(len(data), bool)
    for column in dict.fromkeys(part.column for text in terms if text for part in Term.parse(text).parts):
        blank = blanks(data, column) & among
        if not skip:
            data.refuse(blank, data.need(column), "it is blank; fill it in, or add --skip-blanks")
        lacking |= blank
    if lacking.all():
        raise InputError(f"{data.source} has no row with every column of the model. Check the columns.")
    if lacking.any():
        note(
            f"{data.source}: {lacking.sum():,} of {len(data):,} rows have a blank, and are left out. "
            "Fill them in, or drop that term, to use them."
        )
    return data.take(~lacking)


def outcome_of(data: Table, text: str) -> tuple[Part, Vector]:
    """An outcome that a prediction can be turned back from, and its values."""
    parts = Term.parse(text).parts
    if len(parts) != 1 or parts[0].operation in ("^", "factor"):
        raise InputError(f"`{text}` cannot be an outcome. Give x, log(x), log1p(x), x=level or x>number.")
    (part,) = parts
    levels = _levels(data, part) if part.operation == "=" else None
    values = part.values(data, {part.column: levels} if levels else {})
    if np.ptp(values) == 0:
        raise InputError(
            f"{data.source}: `{part}` is {values[0]:g} in every row, so there is nothing to fit."
        )
    return part, values


def choice_of(data: Table, text: str) -> tuple[Part, Vector]:
    """An outcome that is 0 or 1."""
    part, values = outcome_of(data, text)
    remedy = f"to count one value as 1, write {part.column}=VALUE"
    data.refuse(
        (values != 0) & (values != 1),
        data.need(part.column),
        lambda at: f"{values[at]:g} is not 0 or 1; {remedy}",
    )
    return part, values


def groups_of(data: Table, column: str) -> NDArray[np.intp]:
    """A number from 0 for each distinct value of a column."""
    return pd.factorize(data.texts(data.need(column)))[0]


def entities_of(data: Table, column: str) -> NDArray[np.intp]:
    """`groups_of` for a panel, which needs several entities and some that are seen again."""
    entities = groups_of(data, column)
    if entities.max() in (0, len(data) - 1):
        fault = "is different in every row" if entities.max() else "is the same in every row"
        raise InputError(f"{data.source}: `{column}` {fault}, so this is no panel. Leave --entity out.")
    return entities


def design_of(data: Table, texts: Sequence[str], outcome: Part, known: Levels | None = None) -> Design:
    """Read the terms. `known` holds levels that another equation of the model has fixed."""
    levels, terms = {column: tuple(each) for column, each in (known or {}).items()}, [Term()]
    for term in filter(lambda term: term.parts, map(Term.parse, texts)):
        choices = []
        for part in term.parts:
            if data.need(part.column) == data.need(outcome.column):
                raise InputError(f"`{part.column}` is the outcome, and cannot explain itself. Drop `{term}`.")
            if part.column not in levels and (found := _levels(data, part)):
                levels[part.column] = found
            if part.operation == "factor" or (not part.operation and _levels(data, part)):
                # A lone level is kept, to be refused below as a term that never varies.
                others = levels[part.column][1:] or levels[part.column]
                choices.append([Part(part.column, "=", level) for level in others])
            else:
                choices.append([part])
        terms += map(Term, itertools.product(*choices))
    parts = {part: part.values(data, levels) for part in dict.fromkeys(p for t in terms for p in t.parts)}
    design = Design(data.source, terms, levels, parts, _matrix(terms, parts, len(data)))
    if len(data) <= len(terms) + 1:
        raise InputError(
            f"{data.source}: {len(data)} rows are too few for {len(terms)} coefficients. Drop some terms."
        )
    refuse_collinear(design.matrix, design.names, data.source)
    return design


def _levels(data: Table, part: Part) -> tuple[str, ...] | None:
    """A factor's values in order, or None if the column holds numbers."""
    if part.operation not in ("", "=", "factor"):
        return None
    header = data.need(part.column)
    texts = set(data.texts(header))
    # One number makes a column numeric, so that a mistyped cell is refused and does not become a level.
    numeric = any(_NUMBER.match(text) for text in texts) or {text.lower() for text in texts} <= TRUTHS.keys()
    if numeric and part.operation != "factor":
        return None
    if len(texts) > _MOST_LEVELS:
        raise InputError(
            f"{data.source}: `{header}` has {len(texts):,} values, and a factor may have {_MOST_LEVELS}. "
            "Group them, or drop the term."
        )
    if part.operation != "=" or part.operand in SEXES:
        try:
            if len(set(data.choices(header, SEXES))) == len(SEXES):
                return SEXES
        except InputError:
            pass
    try:
        return tuple(np.format_float_positional(code, trim="-") for code in sorted(set(map(float, texts))))
    except ValueError:
        return tuple(sorted(texts))


def dependent_columns(matrix: Vector, lengths: Vector | None = None) -> list[int]:
    """The columns that the ones before them explain. `lengths` are those to measure what is left against."""
    lengths = np.linalg.norm(matrix, axis=0) if lengths is None else lengths
    small = np.asarray(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1.0), mode="r"))
    kept, dependent = np.zeros((len(small), 0)), []
    for at, column in enumerate(small.T):
        rest = column - kept @ (kept.T @ column)
        rest -= kept @ (kept.T @ rest)
        if (length := np.linalg.norm(rest)) < _DEPENDENT:
            dependent.append(at)
        else:
            kept = np.column_stack([kept, rest / length])
    return dependent


def refuse_collinear(matrix: Vector, names: Sequence[str], source: str) -> None:
    """Name a column that adds nothing, and those that it repeats. The first column is the constant."""
    for at in dependent_columns(matrix)[:1]:
        if np.ptp(matrix[:, at]) <= _DEPENDENT * np.abs(matrix[:, at]).max():
            raise InputError(
                f"{source}: `{names[at]}` is {matrix[0, at]:g} in every row, so it is collinear with the "
                "constant. Drop it."
            )
        scaled = matrix[:, : at + 1] / np.linalg.norm(matrix[:, : at + 1], axis=0)
        shares = np.linalg.lstsq(scaled[:, :at], scaled[:, at])[0]
        others = listed(name for name, share in zip(names, shares, strict=False) if abs(share) > 1e-5)
        raise InputError(
            f"{source}: the columns are collinear, since `{names[at]}` follows exactly from {others}. "
            "Drop one of them."
        )


def refuse_separation(design: Design, sides: Vector, what: str) -> None:
    """Refuse data in which the likelihood rises without end as some coefficients grow.

    A row's side is 1 or -1 if its likelihood always rises or falls with the index, and otherwise 0.
    """
    matrix = design.matrix / np.abs(design.matrix).max(axis=0)
    # If some of the rows pin every coefficient down, all of them do.
    some = slice(None, None, max(len(matrix) // _ROWS_TO_SCREEN, 1))
    if not dependent_columns(matrix[some]) and _endless_direction(matrix[some], sides[some]) is None:
        return
    if (direction := _endless_direction(matrix, sides)) is not None:
        sizes = np.abs(direction)
        names = [name for name, size in zip(design.names, sizes, strict=True) if size > 1e-6 * sizes.max()]
        raise InputError(
            f"{design.source}: perfect separation. For some or all rows, {what} can be told for sure from "
            f"{listed(names[1:] if len(names) > 1 and names[0] == design.names[0] else names)}, so a "
            "coefficient would be infinite. Drop the term, merge its rare values, or add data."
        )


def _endless_direction(matrix: Vector, sides: Vector) -> Vector | None:
    """By linear programme, the sparsest change of coefficients that helps some rows and harms none."""
    from scipy.optimize import linprog

    if not sides.any():
        return None
    helped = np.unique(matrix[sides != 0] * sides[sides != 0, None], axis=0)
    fixed = np.linalg.qr(matrix[sides == 0], mode="r")
    equal = np.vstack([helped.mean(axis=0), fixed])
    cost = np.r_[0.0, np.ones(matrix.shape[1] - 1)]
    found = linprog(
        np.r_[cost, cost],
        A_ub=np.hstack([-helped, helped]),
        b_ub=np.zeros(len(helped)),
        A_eq=np.hstack([equal, -equal]),
        b_eq=np.r_[1.0, np.zeros(len(fixed))],
    )
    return None if found.x is None else np.asarray(found.x[: len(cost)] - found.x[len(cost) :])


def orthonormal(matrix: Vector) -> tuple[Vector, Vector]:
    """Uncorrelated columns of unit size with the same span, and the matrix that turns coefficients back.

    Optimisers work on these, so that a sum assured in won beside a 0 or 1 does not stall them.
    """
    lengths = np.linalg.norm(matrix, axis=0)
    upper = np.linalg.qr(matrix / lengths, mode="r")
    back = np.linalg.inv(upper * np.sign(np.diag(upper))[:, None]) / lengths[:, None] * np.sqrt(len(matrix))
    return matrix @ back, back


def listed(names: Iterable[str]) -> str:
    """Names in a sentence."""
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last
