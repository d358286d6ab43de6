"""Linear regression on a panel: pooled, with random effects and with fixed effects."""

from typing import Annotated, Any, Literal

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector import InputError
from projector.extend import Findings, Inputs, Table, Vector, note

from .design import (
    Design,
    SkipBlanks,
    Terms,
    dependent_columns,
    design_of,
    entities_of,
    filled,
    listed,
    outcome_of,
)
from .estimation import SIGNIFICANT, calibration, chi_square, estimates, library, quietly, standing_out
from .predict import SavedFit

Effects = Literal["pooled", "random", "fixed"]
_TITLES = {"pooled": "pooled", "random": "random-effects", "fixed": "fixed-effects"}


@attrs.frozen(eq=False)
class _Fit:
    kept: list[int]  # the columns that it can estimate
    values: Vector
    covariance: Vector  # as reported
    classical: Vector
    variance: float  # of its residuals
    freedom: int
    figures: dict[str, float]


def fit_panel(
    data: Table,
    inputs: Inputs,
    *,
    outcome: Annotated[str, "The column to explain, as premium or log(premium)."],
    terms: Terms,
    entity: Annotated[
        str | None, "The column that says whose row it is. Without it the fit is pooled."
    ] = None,
    effects: Annotated[Effects | None, "The model to show first and to save; random by default."] = None,
    robust: Annotated[bool, "Errors that allow for unequal variance, and for clustering by entity."] = False,
    skip_blanks: SkipBlanks = False,
) -> Findings:
    """Fit an amount by pooled, random-effects and fixed-effects regression, and test which suits.

    Example: projector fit panel survey.csv --outcome "log(premium)" --terms "sex,log(income)" --entity person
    """
    chosen = effects or ("random" if entity else "pooled")
    if chosen != "pooled" and not entity:
        raise InputError(
            f"{chosen.capitalize()} effects need --entity, the column that says whose row it is."
        )
    data = filled(data, (outcome, *terms, entity), skip_blanks)
    part, actual = outcome_of(data, outcome)
    design = design_of(data, terms, part)
    if len(design.terms) == 1:
        raise InputError("--terms names no column. Give at least one.")
    if dependent_columns(np.column_stack([design.matrix, actual])):
        raise InputError(
            f"{data.source}: `{part}` follows exactly from the terms. Drop the one that gives it away."
        )
    entities = entities_of(data, entity) if entity else np.arange(len(data))
    fits = _fits(design, actual, entities, bool(entity), robust)
    if chosen not in fits:
        raise InputError(
            f"{data.source} has too few entities, or too few rows for each, for {chosen} effects. "
            "Drop some terms, or use --effects pooled."
        )
    if "fixed" in fits and len(fits["fixed"].kept) < len(design.terms):
        lost = listed(name for at, name in enumerate(design.names) if at not in fits["fixed"].kept)
        reason = f"Within each `{entity}`, nothing is left of {lost} that the other terms do not explain"
        if chosen == "fixed":
            raise InputError(
                f"{data.source}: {reason}: collinear with fixed effects. Drop it, or use --effects random."
            )
        note(f"{reason}, so the fixed-effects model goes without. Only --effects random can estimate that.")

    tables = {name: _coefficients(design, fit, actual) for name, fit in fits.items()}
    values = fits[chosen].values
    index = design.matrix @ values
    summary = [f"The {_TITLES[chosen]} fit of {part} has {len(data):,} rows. {standing_out(tables[chosen])}"]
    found: dict[str, pd.DataFrame] = {"coefficients": tables[chosen]}
    if entity:
        tests = [_breusch_pagan(actual - design.matrix @ fits["pooled"].values, entities)]
        if {"random", "fixed"} <= fits.keys() and len(fits["fixed"].kept) > 1:
            tests.append(_hausman(fits["fixed"], fits["random"], _within(design.matrix, entities)))
        rejected = [test["p_value"] < SIGNIFICANT for test in tests]
        favoured = "fixed" if any(rejected[1:]) else "random" if rejected[0] else "pooled"
        summary.append(f"The tests favour the {_TITLES[favoured]} model.")
        found |= {"models": _side_by_side(design, tables), "tests": pd.DataFrame(tests)}
    found["fit"] = pd.DataFrame(
        [{"effects": name, "rows": len(data)} | fit.figures for name, fit in fits.items()]
    )
    errors = design.named(tables[chosen]["standard_error"].to_numpy())
    saved = SavedFit(
        model="linear",
        outcome=str(part),
        smearing=float(np.exp(actual - index).mean()) if part.operation.startswith("log") else None,
        coefficients=design.named(values),
        levels=design.levels,
        about={"data": data.source, "rows": len(data), "effects": chosen, "standard_errors": errors},
    )
    return Findings(found, summary, [calibration(str(part), index, actual)], saved.document())


def _fits(
    design: Design, actual: Vector, entities: NDArray[np.intp], panel: bool, robust: bool
) -> dict[str, _Fit]:
    """The models that the data can bear."""
    models = library("linearmodels.panel")
    turn = pd.Series(entities).groupby(entities).cumcount()
    index = pd.MultiIndex.from_arrays([entities, turn])
    # linearmodels judges rank by absolute size, so columns in won are brought near 1.
    sizes = np.sqrt((design.matrix**2).mean(axis=0))
    left, right = pd.Series(actual, index), pd.DataFrame(design.matrix / sizes, index, design.names)
    everything, count = list(range(len(sizes))), int(entities.max()) + 1

    def fitted(model: Any, kept: list[int]) -> _Fit:
        plain, scale = model.fit(), np.outer(sizes[kept], sizes[kept])
        shown, freedom = plain, int(plain.df_resid)
        if robust and panel:
            shown = model.fit(cov_type="clustered", cluster_entity=True, group_debias=True)
            freedom = count - 1
        elif robust:
            shown = model.fit(cov_type="robust")
        figures = {"r_squared": float(plain.rsquared), "sigma": float(np.sqrt(plain.s2))}
        if hasattr(plain, "theta"):
            effect, residual = np.sqrt(plain.variance_decomposition[["Effects", "Residual"]])
            figures |= {"sigma": float(residual), "sigma_entity": float(effect)}
        values = plain.params.to_numpy() / sizes[kept]
        return _Fit(
            kept,
            values,
            shown.cov.to_numpy() / scale,
            plain.cov.to_numpy() / scale,
            plain.s2,
            freedom,
            figures,
        )

    with quietly():
        fits = {"pooled": fitted(models.PooledOLS(left, right), everything)}
        if panel and len(actual) > count + len(sizes):
            if count > len(sizes):
                fits["random"] = fitted(models.RandomEffects(left, right), everything)
            absorbed = dependent_columns(_within(design.matrix, entities), sizes * np.sqrt(len(actual)))
            kept = [at for at in everything if at == 0 or at not in absorbed]
            fits["fixed"] = fitted(models.PanelOLS(left, right.iloc[:, kept], entity_effects=True), kept)
    return fits


def _within(matrix: Vector, entities: NDArray[np.intp]) -> Vector:
    return np.asarray(matrix - pd.DataFrame(matrix).groupby(entities).transform("mean").to_numpy())


def _coefficients(design: Design, fit: _Fit, actual: Vector) -> pd.DataFrame:
    table = estimates([design.names[at] for at in fit.kept], fit.values, fit.covariance, fit.freedom)
    columns = design.matrix[:, fit.kept[1:]]
    inflation: Vector = (
        np.diag(np.linalg.inv(np.atleast_2d(np.corrcoef(columns.T)))) if columns.size else np.zeros(0)
    )
    table["standardised"] = np.r_[np.nan, fit.values[1:] * columns.std(axis=0) / actual.std()]
    table["variance_inflation"] = np.r_[np.nan, inflation]
    return table


def _side_by_side(design: Design, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    joined = pd.DataFrame({"term": design.names})
    for name, table in tables.items():
        columns = {"term": "term", "coefficient": name, "standard_error": f"{name}_error"}
        joined = joined.merge(table[list(columns)].rename(columns=columns), how="left")
    return joined


def _breusch_pagan(residuals: Vector, entities: NDArray[np.intp]) -> dict[str, Any]:
    """The Lagrange multiplier test on pooled residuals, in Baltagi and Li's form for an unbalanced panel."""
    rows, sizes = len(residuals), np.bincount(entities)
    excess = (np.bincount(entities, residuals) ** 2).sum() / (residuals @ residuals) - 1
    statistic = rows**2 / (2 * ((sizes**2).sum() - rows)) * excess**2
    return chi_square("Breusch-Pagan: no entity effects", float(statistic), 1)


def _hausman(fixed: _Fit, random: _Fit, within: Vector) -> dict[str, Any]:
    shared, errors = fixed.kept[1:], np.sqrt(np.diag(fixed.classical))[1:]
    # A column that fixed effects drop, such as age beside the year, passes its effect on to those kept.
    passed = np.linalg.lstsq(within[:, shared] * errors, within)[0]
    gap = fixed.values[1:] / errors - passed @ random.values
    loose, tight = fixed.classical[1:, 1:] / np.outer(errors, errors), passed @ random.classical @ passed.T
    name = "Hausman: random effects suffice"
    if np.linalg.eigvalsh(loose - tight).min() <= 1e-9:
        # On one estimate of the residual variance, the difference cannot be negative.
        loose, name = loose * random.variance / fixed.variance, f"{name} (one variance)"
    sizes, directions = np.linalg.eigh(loose - tight)
    kept = sizes > 1e-9
    return chi_square(name, float(((gap @ directions[:, kept]) ** 2 / sizes[kept]).sum()), int(kept.sum()))
