"""An experience study: actual exits against those expected of the policies that were there to leave."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import numpy as np
import pandas as pd

from projector import Between, InputError, Run, project
from projector.extend import (
    LAST_MONTH,
    Chart,
    Findings,
    SharedBudgetError,
    Vector,
    note,
    policy_dates,
    suggest,
)

from .dated_exposure import Calendars, dated_sums, study_dates
from .exit_file import ANY_OTHER, STILL_IN_FORCE, ExitFile, Records, cause_of
from .exposure import OTHER, Exits, Outlook, by_policy, outlook_of, sampled_exits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_CAUSES = ("deaths", "lapses")
_SAMPLED_MONTHS = 60
_POLICY_MONTHS_AT_ONCE = 500_000
_LIVES_AT_ONCE, _SCENARIOS_OF_A_FULL_SLICE = 2048, 8  # the engine keeps totals by group and scenario
_SUMS = ["exposure", "actual", "expected", "variance"]
_Z_95 = 1.96

_Observed = tuple[Outlook, Exits, Iterator[dict[str, Vector]]]


def experience(
    run: Run,
    *,
    exits: Annotated[
        ExitFile | None, "The file of exits. Without it, lives are sampled from the run."
    ] = None,
    what_if: Annotated[str | None, "A what-if of the run file, under which the lives are sampled."] = None,
    months: Annotated[
        int | None,
        Between(1, LAST_MONTH - 1),
        "The length of the study: by default up to the last exit, or 60.",
    ] = None,
    causes: Annotated[tuple[str, ...], "Measures that count exits, besides deaths and lapses."] = (),
    age_band: Annotated[int, Between(1, 130), "The years in a band of ages."] = 5,
) -> Findings:
    """Compare actual exits with expected ones, by age and policy year.

    The study starts at the valuation date. Its table `exits` is ready for `fit logit`.

    Example: projector study experience run.toml --exits exits.csv --months 36
    """
    if exits and what_if:
        raise InputError("--what-if is for sampled lives, and --exits gives real ones. Leave one out.")
    measures = _measures(run, causes)
    books = {book: run.policies(book) for book in run.products}
    if exits:
        records = exits.records(books, measures, run.valuation_date)
        months = _length(records, months)
        # Policies that share a row share a life, unless the file shows them leaving one by one.
        together, lives = bool((records.frame["count"] == records.frame["held"]).all()), 1
        actual: Run | Records = records
    else:
        actual = run.what_if(what_if) if what_if else run
        months, together, lives = months or _SAMPLED_MONTHS, True, actual.scenario_count
        project(actual.changed({"mode": "sampled", "horizon": months}), name="sampled")
    project(run.changed({"mode": "expected", "horizon": months}), name="base")

    cells, histories = [], []
    for book, policies in books.items():
        for outlook, left, sums in _observed(run, actual, book, policies, measures, months):
            cells += [each.assign(book=book) for each in _cells(outlook, sums, together, age_band)]
            histories.append(_histories(outlook, left, lives).assign(book=book))
    table = pd.concat(cells)
    if table.empty:
        raise InputError(
            f"No policy is in force within {months} months of the valuation date. Check the run."
        )
    lead = ["book"] * (len(books) > 1) + ["cause"]

    def exits_table() -> pd.DataFrame:
        joined = pd.concat(histories, ignore_index=True)
        last = ["months", "exit", "exit_month"]
        own = [name for name in joined if name not in ("book", *last)]
        return _whole_numbers(joined[[*lead[:-1], *own, *last]])

    aged = ["age"] if table["age"].notna().any() else []
    return Findings(
        {
            "by_age_and_year": _compared(table, [*lead, "age", "policy_year"]),
            "by_age": _compared(table, [*lead, "age"]),
            "by_policy_year": _compared(table, [*lead, "policy_year"]),
            "total": _compared(table, lead),
            "exits": exits_table,
        },
        [_verdict(row, months) for _, row in _compared(table, ["cause"]).iterrows()],
        [
            Chart(
                f"{cause.capitalize()}: actual over expected, by {key.replace('_', ' ')}",
                functools.partial(_draw, _compared(table[table["cause"] == cause], [key]), key),
                "If the assumptions hold, about 19 points in 20 lie within the grey band.",
            )
            for cause in table.loc[table["expected"] > 0, "cause"].unique()
            for key in (*aged, "policy_year")
        ],
        shares=[f"{name}.{column}" for name in ("by_*", "total") for column in ("ratio", "standard_error")],
    )


def _measures(run: Run, causes: Sequence[str]) -> list[str]:
    """The measures that count exits."""
    try:
        opening = run.changed({"mode": "expected", "horizon": 0, "replications": None})
        columns = list(project(opening).flows().columns)
    except SharedBudgetError:
        raise InputError(
            "Expected exits cannot be projected for contracts that share a budget. Move the budget into a "
            "what-if, and name that with --what-if."
        ) from None
    known = columns[columns.index("net") + 1 :]
    for name in (name for name in causes if name not in known):
        raise InputError(f"--causes: no product of the run has a measure `{name}`. {suggest(name, known)}")
    measures = [name for name in dict.fromkeys((*_USUAL_CAUSES, *causes)) if name in known]
    if not measures:
        raise InputError(
            "No product of the run posts the measure `deaths` or `lapses`. Post one in each decrement, or "
            "name the measures that count exits with --causes."
        )
    return measures


def _length(records: Records, months: int | None) -> int:
    source, given = records.table.source, records.frame["month"]
    if months is None:
        if given.empty:
            raise InputError(f"{source} holds no exit, so the study has no end. Give --months.")
        months = min(int(given.max()) + 1, LAST_MONTH - 1)
        note(f"The study runs to the last exit, {months} months in all. Give --months if it ran longer.")
    if late := int((given >= months).sum()):
        note(
            f"{source}: {late:,} exits come after the study's {months} months, and are left out. "
            "Raise --months to count them."
        )
    return months


def _observed(
    run: Run,
    actual: Run | Records,
    book: str,
    policies: pd.DataFrame,
    measures: list[str],
    months: int,
) -> Iterator[_Observed]:
    """A book's chances, its exits and each cause's exposure, in slices that fit in memory."""
    size = _POLICY_MONTHS_AT_ONCE // months
    if run.scenario_count > _SCENARIOS_OF_A_FULL_SLICE:
        size = min(size, max(_LIVES_AT_ONCE // run.scenario_count, 16))
    dates = policy_dates(run, book) if isinstance(actual, Records) and actual.dates is not None else {}
    for first in range(0, len(policies), size):
        some = policies[first : first + size]

        def sliced(whole: Run, some: pd.DataFrame = some) -> Run:
            return whole.only(book) if len(some) == len(policies) else whole.with_policies(book, some)

        if not isinstance(actual, Records):
            outlook = _outlook(sliced(run), book, some, measures, months)
            lived = by_policy(sliced(actual), book, "sampled", months)
            if len(some) < len(policies) and len(lived.allocations()):
                raise InputError(
                    f"Book `{book}` shares a budget, and is too large. Use fewer months or scenarios."
                )
            left = sampled_exits(lived.flows(), outlook, actual.scenario_count)
            yield outlook, left, _monthly_sums(outlook, left, actual.scenario_count)
        elif dates.keys() - {"maturity_date"}:
            yield _by_dates(run, actual, book, some, dates, measures, months)
        else:
            outlook = _real_outlook(sliced(run), book, some, measures, months)
            left = actual.among(book, outlook, months)
            yield outlook, left, _monthly_sums(outlook, left, 1)


def _by_dates(
    run: Run,
    records: Records,
    book: str,
    policies: pd.DataFrame,
    dates: Mapping[str, Any],
    measures: list[str],
    months: int,
) -> _Observed:
    nearest = run.setting(f"books.{book}.age_basis") == "nearest_birthday"
    calendars = Calendars.of(policies, dates, run.valuation_date, months, nearest)
    # A policy's own months straddle those of the study, so it needs one more of them.
    own = _real_outlook(
        run.with_policies(book, calendars.policies), book, calendars.policies, measures, months + 1
    )
    kept = policies.index.isin(own.policies.index)
    calendars = calendars.only(kept)
    left = records.among(book, own, months, calendars)
    assert left.date is not None
    in_study = np.searchsorted(study_dates(run.valuation_date, np.arange(1, months)), left.date)
    outlook = Outlook(
        policies[kept], own.measures, own.chances[..., :months], own.covered[:, :months], own.lag
    )
    return outlook, attrs.evolve(left, month=in_study), dated_sums(own, left, calendars)


def _outlook(run: Run, book: str, policies: pd.DataFrame, measures: list[str], months: int) -> Outlook:
    flows = by_policy(run, book, "expected", months).flows()
    return outlook_of(flows, policies, [name for name in measures if name in flows], months)


def _real_outlook(run: Run, book: str, policies: pd.DataFrame, measures: list[str], months: int) -> Outlook:
    """Real policies may stay where the product has them leave for certain, as when it prices them out."""
    outlook = _outlook(run, book, policies, measures, months)
    if not outlook.ended_for_certain.any():
        return outlook
    if keys := getattr(run.products[book], "forced_exits", ()):
        unforced = run.changed({f"books.{book}.{key}": None for key in keys})
        return outlook.outlived(_outlook(unforced, book, policies, measures, months).outlived(None))
    return outlook.outlived(None)


def _monthly_sums(outlook: Outlook, left: Exits, lives: int) -> Iterator[dict[str, Vector]]:
    """For each cause, the exposure and exits by policy and month. The month of exit is exposed in full."""
    counts, left = outlook.policies["count"].to_numpy(float)[:, None], outlook.at_turns(left)
    actual = np.zeros((len(outlook.measures) + 1, *outlook.covered.shape))
    np.add.at(actual, (left.cause, left.policy, left.month), left.count)
    exposed = outlook.at_risk(left, lives)
    kept = (outlook.covered & (exposed > 1e-9 * counts)) | (actual.sum(axis=0) > 0)
    shared = {"age": outlook.ages, "policy_year": outlook.policy_years, "exposure": exposed / 12}
    for chances, happened in zip(outlook.chances, actual, strict=False):
        own = {"actual": happened, "expected": exposed * chances, "chance": chances}
        columns: dict[str, Any] = {name: each[kept] for name, each in (shared | own).items()}
        columns["policy"] = np.nonzero(kept)[0]
        yield columns


def _cells(
    outlook: Outlook, sums: Iterator[dict[str, Vector]], together: bool, age_band: int
) -> Iterator[pd.DataFrame]:
    """The sums by cause, age and policy year."""
    counts = outlook.policies["count"].to_numpy(float)
    for measure, columns in zip(outlook.measures, sums, strict=True):
        frame = pd.DataFrame(columns)
        sharing = counts[frame["policy"].to_numpy(int)] if together else 1.0
        frame["variance"] = frame["expected"] * (1 - frame["chance"]).clip(lower=0) * sharing
        frame["age"] = frame["age"] // age_band * age_band
        table = frame.groupby(["age", "policy_year"], dropna=False)[_SUMS].sum().reset_index()
        yield table[table[_SUMS].abs().max(axis=1) > 1e-12].assign(cause=cause_of(measure))


def _histories(outlook: Outlook, left: Exits, lives: int) -> pd.DataFrame:
    """A row for each exit and for each life that stayed, with the policy's columns and its months at risk."""
    counts, end = outlook.policies["count"].to_numpy(float), outlook.covered.shape[1] - 1
    rest = lives * counts - np.bincount(left.policy, left.count, len(counts))
    rows = np.ceil(rest / counts - 1e-9).astype(np.int64) * outlook.covered.any(axis=1)
    stayed = np.repeat(np.arange(len(counts)), rows)
    last = end - outlook.covered[stayed, ::-1].argmax(axis=1)
    names = np.array([*map(cause_of, outlook.measures), ANY_OTHER], object)
    policy, month = np.r_[left.policy, stayed], np.r_[left.month, last]
    cause = np.r_[names[left.cause], np.where(last < end, names[OTHER], STILL_IN_FORCE)]
    table = outlook.policies.take(policy).assign(
        count=np.r_[left.count, rest[stayed] / rows[stayed]],
        months=np.maximum(outlook.covered.cumsum(axis=1)[policy, month], 1),
        exit=cause,
        exit_month=np.where(cause == STILL_IN_FORCE, np.nan, month),
    )
    return table.take(np.argsort(policy, kind="stable"))


def _whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """So that an age is written as 40, and not as 40.0."""
    floats = table.select_dtypes(float)
    return table.astype(
        dict.fromkeys(floats.columns[((floats % 1 == 0) & (floats.abs() < 2**53)).all()], int)
    )


def _compared(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = cells.groupby(keys, dropna=False)[_SUMS].sum().reset_index()
    table[keys] = _whole_numbers(table[keys])
    expected = table["expected"].where(table["expected"] > 0)
    return table.assign(
        ratio=table["actual"] / expected, standard_error=table.pop("variance") ** 0.5 / expected
    )


def _verdict(total: "pd.Series[float]", months: int) -> str:
    start = f"Exits by {total['cause']} in {months} month{'s' * (months > 1)}: {total['actual']:,.0f}"
    if not total["expected"] > 0:
        return f"{start}, where none are expected."
    margin = _Z_95 * total["standard_error"]
    return (
        f"{start} against {total['expected']:,.1f} expected, or {total['ratio']:.1%}. That is "
        f"{'beyond' if abs(total['ratio'] - 1) > margin else 'within'} the ±{margin:.1%} that chance allows "
        "at the 95% level."
    )


def _draw(table: pd.DataFrame, key: str, axes: "Axes") -> None:
    table = table.dropna().astype(float)
    margin = _Z_95 * table["standard_error"]
    axes.fill_between(
        table[key], 100 * (1 - margin).clip(lower=0), 100 * (1 + margin), color="0.88", linewidth=0
    )
    axes.axhline(100, color="grey", linewidth=1)
    axes.plot(table[key], 100 * table["ratio"], "o")
    axes.set(xlabel=key.replace("_", " "), ylabel="Actual over expected (%)")
    # A cell with almost no exposure has a band so wide that it would flatten the rest.
    axes.set_ylim(0, max(200.0, 110 * table["ratio"].max()))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
