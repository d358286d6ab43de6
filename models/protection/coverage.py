"""One coverage of a protection policy: a row of the file of coverages."""

import math
from typing import Annotated, Any, Literal

from projector import (
    Amount,
    Between,
    ByAge,
    Measure,
    Rate,
    Share,
    Sim,
    assumption,
    chance_event,
    column,
    decrement,
    every,
    require,
    rider,
    scheduled,
    state,
)

from ..shared.mid_month import CLAIM, HEALTH_CLAIM
from .experience import Experience

DIAGNOSES = Measure("diagnoses")

Months = Annotated[int, Between(0, 1800)]
Years = Annotated[int, Between(1, 130)]


@rider
class Coverage:
    """Its `benefit` is paid on the holder's own death, at a table's chance, once, or again and again."""

    benefit: Literal["life", "death", "diagnosis", "recurring"] = column(aliases=["급부유형"])
    amount: Amount = column(aliases=["sum_assured", "가입금액", "보장금액"])
    premium: Amount  # its part of one instalment
    term: Years | None = None  # None is the policy's
    premium_term: Years | None = None  # likewise
    escalation: Rate = column(default=0.0, aliases=["체증률"])  # yearly, from issue
    waiting_months: Months = column(default=0, aliases=["면책개월수"])
    reduced_months: Months = column(default=0, aliases=["감액개월수"])
    reduced_share: Share = column(default=1.0, aliases=["감액지급률"])
    waives: bool = column(default=False, aliases=["납입면제대상"])  # a diagnosis waives the premiums
    claimed: bool = column(default=False, aliases=["기지급"])  # a diagnosis has been made already
    renewal_years: Years | None = column(default=None, aliases=["갱신주기"])

    payable: float = state(0.0)  # on one claim now

    incidence: ByAge = assumption(unless={"benefit": "life"})
    death_experience: Experience = assumption(1.0, risk="mortality")
    health_experience: Experience = assumption(1.0, risk="disability")
    renewal_rates: ByAge | None = assumption(None, pricing=True, unless={"renewal_years": None})

    def check(self, policy: Any) -> None:
        diagnosis = self.benefit == "diagnosis"
        require(diagnosis or not self.waives, "waives", "only a diagnosis can waive premiums; clear it")
        require(diagnosis or not self.claimed, "claimed", "only a diagnosis is claimed once; clear it")
        require(
            self.term is None or policy.term is None or self.term <= policy.term,
            "term",
            "it outlasts its policy, which runs for {} years; shorten it, or leave it blank",
            policy.term,
        )
        years = policy.term if self.term is None else self.term
        require(
            self.premium_term is None or years is None or self.premium_term <= years,
            "premium_term",
            "it is longer than the term of {} years; shorten it",
            years,
        )
        require(
            self.reduced_months == 0
            or self.reduced_share < 1.0
            or self.reduced_months <= self.waiting_months,
            "reduced_share",
            "`reduced_months` is given, but nothing is reduced; give the share that is paid",
        )
        first, last = policy.age_now, policy.issue_age + self.years(policy) - 1
        if first > last or self.claimed:
            return
        if self.benefit != "life":
            self.incidence.require_ages("", policy.sex, first, last, policy.issue_age)
            require(
                self.benefit == "recurring" or self.incidence.holds_chances(),
                "benefit",
                "its `incidence` passes 1, and so holds no chances; mend that, or make it `recurring`",
            )
        if self.renewal_years is not None:
            require(
                self.renewal_rates is not None, "renewal_years", "the book needs `renewal_rates`; add them"
            )
            require(
                policy.premium_every > 0, "renewal_years", "a single premium cannot be repriced; clear it"
            )

    def begin(self, policy: Any, sim: Sim) -> None:
        if self.claimed or self.months_left(policy) <= 0:
            sim.end()
        if self.benefit != "death":
            sim.cancel(self.death_claim)
        if self.benefit != "diagnosis":
            sim.cancel(self.diagnosis)
        if self.benefit != "recurring":
            sim.cancel(self.recurring_claim)

    def years(self, policy: Any) -> int:
        """From issue to the end of its cover."""
        years: int = policy.years_of_life
        return years if self.term is None else min(self.term, years)

    def months_left(self, policy: Any) -> float:
        """From the valuation date, with their fraction."""
        left: float = policy.months_left
        return left if self.term is None else min(left, 12 * self.term - policy.duration + policy.due_offset)

    def premium_months(self, policy: Any) -> int:
        """The months from issue in which its level premium falls due."""
        months: int = policy.premium_months
        if self.premium_term is None or policy.premium_every == 0:
            return months
        months = 12 * policy.years_of_cover - int(policy.term_shortfall)
        return min(12 * self.premium_term, months)

    def year(self, policy: Any, sim: Sim) -> int:
        """The policy year. The last days of cover belong to the last one."""
        year: int = policy.policy_year(sim)
        return year if self.term is None else min(year, self.term - 1)

    def first_month(self, policy: Any, sim: Sim) -> int:
        duration: int = policy.duration
        return max(-duration, 0)

    def months_to_review(self, policy: Any, sim: Sim) -> int:
        """Until `payable` next changes."""
        month: int = policy.policy_month(sim)
        months = 12 - month % 12 if self.escalation != 0.0 else 1800
        for change in (self.waiting_months, self.reduced_months):
            if change > month:
                months = min(months, change - month)
        return months

    def claim_chance(self, policy: Any, sim: Sim) -> float:
        year, left = self.year(policy, sim), self.months_left(policy)
        experience = self.death_experience if self.benefit == "death" else self.health_experience
        chance = experience.monthly(self.incidence, sim, policy.sex, policy.issue_age + year, year)
        if sim.years_since(math.floor(left)) < 0:
            return float(policy.while_covered(sim, chance))
        return 1.0 - math.pow(1.0 - chance, left - math.floor(left))  # cover ends within this month

    def reprice(self, policy: Any, year: int) -> None:
        """At the start of a policy year."""
        if self.renewal_years is None or self.renewal_rates is None or self.claimed:
            return
        if year % self.renewal_years == 0 and year < self.years(policy):
            rate = self.renewal_rates.rate(policy.sex, policy.issue_age + year)
            self.premium = self.amount * rate / policy.instalments_a_year

    def later_columns(self, policy: Any, sim: Sim) -> dict[str, bool]:
        """A coverage that has ended keeps its row, because its premium goes on."""
        return {"claimed": self.benefit == "diagnosis" and sim.share_with(self) == 0.0}

    @scheduled(month=lambda self, policy, sim: math.ceil(self.months_left(policy)))
    def expiry(self, policy: Any, sim: Sim) -> None:
        sim.end()

    @every(months=months_to_review, start=first_month)
    def review(self, policy: Any, sim: Sim) -> None:
        month = policy.policy_month(sim)
        self.payable = self.amount * math.pow(1.0 + self.escalation, month // 12)
        if month < self.waiting_months:
            self.payable = 0.0
        elif month < self.reduced_months:
            self.payable *= self.reduced_share

    @chance_event(chance=claim_chance, months=1, start=first_month)
    def death_claim(self, policy: Any, sim: Sim) -> None:
        sim.post(CLAIM, -self.payable)

    @decrement(chance=claim_chance, months=1, start=first_month)
    def diagnosis(self, policy: Any, sim: Sim) -> None:
        sim.post(HEALTH_CLAIM, -self.payable)
        sim.post(DIAGNOSES, 1.0)
        if self.waives and policy.policy_month(sim) >= self.waiting_months:
            policy.waive(sim)

    @every(months=1, start=first_month)
    def recurring_claim(self, policy: Any, sim: Sim) -> None:
        year, share = self.year(policy, sim), min(self.months_left(policy) - sim.month, policy.cover(sim))
        claims = self.health_experience.yearly(self.incidence, sim, policy.sex, policy.issue_age + year, year)
        sim.post(HEALTH_CLAIM, -self.payable * claims / 12 * share)
