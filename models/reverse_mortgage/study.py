"""`study shortfall`: how likely a reverse mortgage is to outgrow its house, and by how much."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import numpy as np
import pandas as pd

from projector import Growth, InputError, Projection, Rate, Run, Share, project
from projector.extend import Chart, Findings, suggest

from ..shared.books import expected_run
from .product import ReverseMortgage
from .risk import measures, settlements

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Table = Callable[[], pd.DataFrame]

_STEPS = (-0.02, -0.01, 0.0, 0.01, 0.02)
_SWEPT = {"house_growth": "house growth", "loan_rate": "loan rate", "payout_ratio": "payout ratio"}


def shortfall(
    run: Run,
    *,
    policies: Annotated[
        tuple[str, ...] | None,
        "The ids to sweep and to chart. By default the first is swept, and the book charted.",
    ] = None,
    growths: Annotated[
        tuple[Rate, ...] | None, "House growth rates. By default the book's, and 1 and 2 points either side."
    ] = None,
    loan_rates: Annotated[tuple[Rate, ...] | None, "Loan rates, with the same default."] = None,
    payout_ratios: Annotated[tuple[Share, ...], "Payout ratios."] = (1.0, 0.9, 0.8, 0.7),
    reprice: Annotated[bool, "Let the payment follow each house growth rate."] = False,
) -> Findings:
    """Measure the risk that a reverse mortgage's loan outgrows the house.

    Gives each mortgage's payment, break-even, duration, shortfall probability and expected shortfall, at the
    loan rate. For the chosen mortgages it sweeps house growth, the loan rate and the payout ratio.
    """
    values = {"house_growth": growths, "loan_rate": loan_rates, "payout_ratio": payout_ratios}
    if any(each is not None and not each for each in values.values()):
        raise InputError("A list to sweep is empty. Give at least one value, or leave the option out.")
    run = expected_run(run, ReverseMortgage, "reverse_mortgage")
    base = project(run, name="base")
    books = _accepted(run, base)
    shown = _chosen(books, policies)

    def over(parts: Sequence[_Book], make: Callable[[_Book], pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat((make(each).assign(book=each.name) for each in parts), ignore_index=True)
        book = table.pop("book")
        if len(books) > 1:
            table.insert(list(table.columns).index("policy_id") + 1, "book", book)
        return table

    main = over(books, _Book.measures)
    sweep = functools.cache(lambda: over(shown, lambda book: book.sweep(values, reprice)))
    years = functools.cache(lambda: over(shown, _Book.by_year))
    charted = sweep if policies else functools.cache(lambda: _book_sweep(books, values, reprice))
    counts = pd.concat((book.policies["count"] for book in books), ignore_index=True)
    return Findings(
        {"policies": main, "sweep": sweep, "years": years},
        [_risk(main, counts), _guarantee(run, base)],
        [
            Chart(
                "Cumulative expected gain",
                lambda ax: _draw_gain(years() if policies else _book_years(books), ax),
                "From the contracts that have ended by each year, at the loan rate.",
                amounts="y",
            ),
            _contours(shown[0]) if policies else _break_evens(main, counts),
            *(
                Chart(
                    f"Expected shortfall by {words}",
                    functools.partial(_draw_sweep, charted, key),
                    amounts="y",
                )
                for key, words in _SWEPT.items()
            ),
        ],
        amounts=["payment", "*_shortfall", "*_gain"],
        shares=["*probability", "sweep.value"],
    )


@attrs.frozen
class _Book:
    """Some of one book's mortgages."""

    run: Run
    name: str
    policies: pd.DataFrame

    def measures(self) -> pd.DataFrame:
        return measures(self.run, self.name, self.policies)

    def by_year(self) -> pd.DataFrame:
        return pd.concat(each.by_year() for each in settlements(self.run, self.name, self.policies))

    def changed(self, **keys: Any) -> "_Book":
        changes = {f"books.{self.name}.{key}": value for key, value in keys.items()}
        return attrs.evolve(self, run=self.run.changed(changes))

    def on_the_curve(self) -> "_Book":
        """Without scenarios, whose house prices would stand in for `house_growth`."""
        return attrs.evolve(self, run=self.run.changed({"economy.scenarios": None}))

    def around(self, key: str, steps: Sequence[float]) -> list[float]:
        given = self.run.assumption(self.name, key)
        own = given.rate if isinstance(given, Growth) else given
        return [round(own + step, 12) for step in steps if -0.5 <= own + step <= 0.99]

    def sweep(self, values: dict[str, tuple[float, ...] | None], reprice: bool) -> pd.DataFrame:
        parts, priced = [], self.run.assumption(self.name, "pricing_growth")
        for key, given in values.items():
            for value in given or self.around(key, _STEPS):
                if key == "house_growth":
                    book = self.on_the_curve().changed(
                        house_growth=value, pricing_growth=value if reprice else priced
                    )
                else:
                    book = self.changed(**{key: value})
                part = book.measures()
                part.insert(0, "parameter", key)
                part.insert(1, "value", value)
                parts.append(part)
        return pd.concat(parts)

    def break_evens(self, rates: Sequence[float], payments: Sequence[float]) -> list["pd.Series[float]"]:
        """The first mortgage's break-even for each loan rate, and within it for each agreed payment."""
        copies = self.policies.iloc[[0] * len(payments)].assign(
            policy_id=[str(at) for at in range(len(payments))], annual_payment=payments
        )
        book = attrs.evolve(self, policies=copies.reset_index(drop=True))
        return [book.changed(loan_rate=rate).measures()["break_even"] for rate in rates]


def _accepted(run: Run, base: Projection) -> list[_Book]:
    """Each book's mortgages, less any that were skipped as bad."""
    values, books = base.value("policy"), []
    for name in run.products:
        ids = values["policy_id"][values["book"] == name] if "book" in values else values["policy_id"]
        rows = run.policies(name)
        books.append(_Book(run, name, rows[rows["policy_id"].isin(ids)]))
    return books


def _chosen(books: list[_Book], ids: tuple[str, ...] | None) -> list[_Book]:
    if not ids:
        return [attrs.evolve(books[0], policies=books[0].policies.head(1))]
    known = dict.fromkeys(each for book in books for each in book.policies["policy_id"])
    for missing in (each for each in ids if each not in known):
        raise InputError(f"--policies: there is no mortgage `{missing}`. {suggest(missing, known)}")
    parts = (
        attrs.evolve(book, policies=book.policies[book.policies["policy_id"].isin(ids)]) for book in books
    )
    return [book for book in parts if len(book.policies)]


def _risk(table: pd.DataFrame, counts: "pd.Series[float]") -> str:
    return (
        f"Mortgages expected to end in a loss: {counts @ table['loss_probability']:,.1f} of "
        f"{counts.sum():,.0f}. Their expected shortfall is {counts @ table['expected_shortfall']:,.0f} at "
        "the loan rate. weighted_shortfall counts the probability twice, and serves only to compare with "
        "Sung and Kim's figures."
    )


def _guarantee(run: Run, base: Projection) -> str:
    outcomes = base.value("scenario")
    costs = outcomes["guarantee_cost"].to_numpy()
    error = base.standard_error(costs)
    spread = (
        "" if math.isnan(error) else f" (standard error {error:,.0f} over {run.scenario_count:,} scenarios)"
    )
    return (
        f"On the run's own discounting, the no-negative-equity guarantee costs {costs.mean():,.0f}{spread}, "
        f"and the lender's net value after it is {round(outcomes['net'].mean()):,}."
    )


def _weighted(table: pd.DataFrame, book: _Book, column: str, keys: list[str]) -> pd.DataFrame:
    """The sum of a column over a book's mortgages, each times its `count`."""
    counts = table["policy_id"].map(book.policies.set_index("policy_id")["count"])
    return table.assign(**{column: table[column] * counts}).groupby(keys, as_index=False)[[column]].sum()


def _book_years(books: list[_Book]) -> pd.DataFrame:
    gains = pd.concat(_weighted(book.by_year(), book, "expected_gain", ["year"]) for book in books)
    total = gains.groupby("year")["expected_gain"].sum().cumsum()
    return total.rename("cumulative_gain").reset_index().assign(book="All mortgages")


def _book_sweep(
    books: list[_Book], values: dict[str, tuple[float, ...] | None], reprice: bool
) -> pd.DataFrame:
    """Each book apart, since each is swept around its own rates."""
    parts = []
    for book in books:
        once = {key: given and tuple(dict.fromkeys(given)) for key, given in values.items()}
        sums = _weighted(book.sweep(once, reprice), book, "expected_shortfall", ["parameter", "value"])
        parts.append(sums.assign(book=book.name if len(books) > 1 else "All mortgages"))
    return pd.concat(parts)


def _break_evens(table: pd.DataFrame, counts: "pd.Series[float]") -> Chart:
    years = table["break_even"].dropna() // 1

    def draw(ax: "Axes") -> None:
        numbers = counts.groupby(years).sum()
        ax.bar(numbers.index + 0.5, numbers, 0.9)
        ax.set(xlabel="Years to the break-even", ylabel="Mortgages")

    never = counts.sum() - counts[years.index].sum()
    return Chart("When the loan outgrows the house", draw, f"Mortgages that never reach it: {never:,.0f}.")


def _contours(book: _Book) -> Chart:
    return Chart(
        f"Break-even of {book.policies['policy_id'].iloc[0]}, in years",
        functools.partial(_draw_contours, book),
        "House prices follow house_growth. The dot marks the contract's own terms.",
        amounts="y",
    )


def _each_policy(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    keys = [key for key in ("book", "policy_id") if key in table]
    return [(" ".join(map(str, names)), rows) for names, rows in table.groupby(keys, sort=False)]


def _draw_gain(years: pd.DataFrame, ax: "Axes") -> None:
    for label, rows in _each_policy(years):
        ax.plot([0, *rows["year"]], [0, *rows["cumulative_gain"]], label=label)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.set(xlabel="Year", ylabel="Present value")
    ax.legend()


def _draw_sweep(sweep: Table, key: str, ax: "Axes") -> None:
    table = sweep()
    for label, rows in _each_policy(table[table["parameter"] == key].sort_values("value", kind="stable")):
        ax.plot(100 * rows["value"], rows["expected_shortfall"], marker="o", label=label)
    ax.set(xlabel=f"{_SWEPT[key].capitalize()}, %", ylabel="Expected shortfall")
    ax.legend()


def _draw_contours(book: _Book, ax: "Axes") -> None:
    book = attrs.evolve(book, policies=book.policies.head(1)).on_the_curve()
    payment = book.measures()["payment"].iloc[0]
    rates = book.around("loan_rate", np.linspace(-0.03, 0.03, 7).tolist())
    payments = (payment * np.linspace(0.5, 1.5, 9)).tolist()
    grid = np.array(book.break_evens(rates, payments)).T
    if len(np.unique(grid[~np.isnan(grid)])) > 1:
        ax.clabel(ax.contour(100 * np.array(rates), payments, grid, levels=10), fmt="%g")
    else:
        ax.text(0.5, 0.75, "No contour crosses these terms", ha="center", transform=ax.transAxes)
    ax.plot(100 * book.run.assumption(book.name, "loan_rate"), payment, "o", color="black")
    ax.set(xlabel="Loan rate, %", ylabel="Payment")
