"""Heckman's two-step model of an amount that is seen only for those who chose to take part."""

from typing import Annotated

import numpy as np

from projector import InputError
from projector.extend import Findings, Inputs, Table, Vector, note

from .design import (
    Design,
    SkipBlanks,
    Terms,
    blanks,
    choice_of,
    design_of,
    filled,
    orthonormal,
    outcome_of,
    refuse_collinear,
    refuse_separation,
)
from .estimation import (
    SIGNIFICANT,
    calibration,
    estimates,
    library,
    not_converged,
    one_row,
    quietly,
    standing_out,
)
from .predict import SavedFit, inverse_mills
from .terms import Part

_MOST_STEPS = 100


def fit_heckman(
    data: Table,
    inputs: Inputs,
    *,
    outcome: Annotated[str, "The column to explain, as premium or log(premium)."],
    terms: Terms,
    selection: Annotated[tuple[str, ...], "The terms that explain who is selected."],
    selected: Annotated[
        str | None,
        "A column of 0 and 1, or a condition such as premium>0. By default, rows that have an outcome.",
    ] = None,
    skip_blanks: SkipBlanks = False,
) -> Findings:
    """Fit an amount that only some rows have, such as the premium of the insured, allowing for who they are.

    Example: projector fit heckman survey.csv --outcome premium --terms age --selection age,children
    """

    def chosen(table: Table) -> tuple[Part, Vector]:
        if selected:
            return choice_of(table, selected)
        column = Part.parse(outcome).column
        seen = ~blanks(table, column)
        if seen.all() or not seen.any():
            raise InputError(
                f"{table.source}: `{column}` is blank in {'no' if seen.all() else 'every'} row. "
                f'Say who is selected, as in --selected "{column}>0".'
            )
        return Part(column), seen.astype(np.float64)

    data = filled(data, (selected, *selection), skip_blanks)
    data = filled(data, (outcome, *terms), skip_blanks, among=chosen(data)[1] == 1)
    choice, taken = chosen(data)
    first = design_of(data, selection, choice)
    refuse_separation(first, 2 * taken - 1, "who is selected")
    odds, odds_covariance, probit = _probit(first, taken)

    inside, gates = data.take(taken == 1), first.matrix[taken == 1]
    part, actual = outcome_of(inside, outcome)
    second = design_of(inside, terms, part, first.levels)
    if {each.column for each in first.parts} <= {each.column for each in second.parts}:
        note(
            "Every column of --selection is also in --terms, so lambda rests on the normal curve alone. "
            "Add a column that bears only on selection."
        )
    names, ratio = [*second.names, "lambda"], inverse_mills(gates @ odds)
    matrix = np.column_stack([second.matrix, ratio])
    refuse_collinear(matrix, names, data.source)

    # Heckman (1979): the errors allow for unequal variance, and for the first step's own error.
    even, back = orthonormal(matrix)
    bread = back @ back.T / len(actual)
    values = back @ (actual @ even) / len(actual)
    shrink = ratio * (ratio + gates @ odds)
    sigma = float(np.sqrt(np.mean((actual - matrix @ values) ** 2) + values[-1] ** 2 * shrink.mean()))
    rho = float(values[-1] / sigma)
    if abs(rho) > 1:
        note(f"The two steps imply a correlation of {rho:.2f}, which is cut to ±1. Doubt the model.")
        sigma, rho = abs(float(values[-1])), float(np.sign(rho))
    link = (matrix.T * shrink) @ gates
    meat = (matrix.T * (1 - rho**2 * shrink)) @ matrix + rho**2 * link @ odds_covariance @ link.T
    coefficients = estimates(names, values, sigma**2 * bread @ meat @ bread)

    figures = {"rows": len(data), "selected": len(inside), "sigma": sigma, "rho": rho}
    errors = dict(zip(names, coefficients["standard_error"], strict=True))
    saved = SavedFit(
        model="heckman",
        outcome=str(part),
        sigma=sigma,
        rho=rho,
        coefficients=second.named(values[:-1]),
        selection=first.named(odds),
        levels=second.levels,
        about={"data": data.source, "rows": len(data), "selected": len(inside), "standard_errors": errors},
    )
    chance = coefficients["p_value"].iloc[-1]
    verdict = "biases" if chance < SIGNIFICANT else "shows no sign of biasing"
    return Findings(
        {
            "coefficients": coefficients,
            "selection": estimates(first.names, odds, odds_covariance),
            "fit": one_row(figures | {"selection_log_likelihood": probit}),
        },
        [
            f"{part} is seen in {len(inside):,} of {len(data):,} rows. {standing_out(coefficients[:-1])}",
            f"Selection {verdict} a plain regression: lambda is {values[-1]:.4g} (p = {chance:.3f}).",
        ],
        [calibration(str(part), matrix @ values, actual)],
        saved.document(),
    )


def _probit(design: Design, taken: Vector) -> tuple[Vector, Vector, float]:
    """The coefficients, their covariance and the log-likelihood."""
    models, (matrix, back) = library("statsmodels.discrete.discrete_model"), orthonormal(design.matrix)
    with quietly():
        try:
            found = models.Probit(taken, matrix).fit(disp=False, maxiter=_MOST_STEPS)
            covariance = found.cov_params()
        except (ValueError, np.linalg.LinAlgError):
            raise not_converged(design.source) from None
        if not (found.mle_retvals["converged"] and np.isfinite(covariance).all()):
            raise not_converged(design.source)
        return back @ found.params, back @ covariance @ back.T, float(found.llf)
