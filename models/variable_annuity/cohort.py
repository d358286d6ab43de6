"""One book of variable annuities, in a form that a study can edit and project."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import attrs
import pandas as pd

from projector import Projection, Run, project

from ..shared.books import books_of
from .product import VariableAnnuity

_LIVES_AT_A_TIME = 500_000  # policies × scenarios whose separate values are held in memory


@attrs.frozen(eq=False)
class Cohort:
    """A run, one of its books, and the policies to project in it."""

    run: Run
    book: str
    policies: pd.DataFrame

    @classmethod
    def all_in(cls, run: Run) -> list[Self]:
        """The run's books of variable annuities."""
        cohorts = []
        for book in books_of(run, VariableAnnuity, "variable_annuity"):
            # Checked as the user wrote them, so that a fault names their file, and skipped rows stay out.
            alone, policies = run.only(book), run.policies(book)
            kept = project(alone.changed({"horizon": 0})).value("policy")["policy_id"]
            policies = policies[policies["policy_id"].isin(kept)].reset_index(drop=True)
            cohorts.append(cls(alone, book, policies).with_assumptions(skip_bad_rows=False))
        return cohorts

    def assumed(self, name: str) -> Any:
        """One of the book's assumptions."""
        return self.run.assumption(self.book, name)

    def with_columns(self, **columns: Any) -> Self:
        """With these policy columns replaced."""
        return attrs.evolve(self, policies=self.policies.assign(**columns))

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """With these dotted keys of the run file replaced."""
        return attrs.evolve(self, run=self.run.changed(settings))

    def with_assumptions(self, **assumptions: Any) -> Self:
        """With these keys of the book replaced."""
        return self.with_settings({f"books.{self.book}.{key}": value for key, value in assumptions.items()})

    def only(self, positions: Any) -> Self:
        """Some of the policies."""
        return attrs.evolve(self, policies=self.policies.iloc[positions])

    def parts(self) -> Iterator[Self]:
        """The policies in order, so few at a time that they can be projected `by_scenario`."""
        size = max(_LIVES_AT_A_TIME // self.run.scenario_count, 1)
        return (self.only(slice(start, start + size)) for start in range(0, len(self.policies), size))

    def project(self, *, name: str | None = None, by_scenario: bool = False) -> Projection:
        """Project these policies."""
        return project(self.run.with_policies(self.book, self.policies), name=name, by_scenario=by_scenario)
