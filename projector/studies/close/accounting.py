"""One period of one group of contracts under the general model of IFRS 17.

It takes amounts that are already valued, and knows nothing of runs or ledgers. Liabilities are positive.
Brackets cite the standard, and the steps are numbered as in docs/close.md.
"""

import attrs


@attrs.frozen
class Amounts:
    """Cash flows or their present values: premiums as received, and the others as paid."""

    premiums: float = 0.0
    claims: float = 0.0  # with running expenses
    acquisition: float = 0.0
    investment: float = 0.0  # repaid whether or not the insured event happens

    @property
    def net_outgo(self) -> float:
        return self.claims + self.acquisition + self.investment - self.premiums

    def __add__(self, other: "Amounts") -> "Amounts":
        return Amounts(*map(sum, zip(attrs.astuple(self), attrs.astuple(other), strict=True)))


@attrs.frozen(kw_only=True)
class Balances:
    """A group at one date."""

    pv: float = 0.0  # of the remaining cover's outgo less income, on the current curve
    pv_of_claims: float = 0.0
    pv_for_profit: float = 0.0  # on the rates that profit bears under the OCI option
    ra: float = 0.0
    csm: float = 0.0
    loss_component: float = 0.0
    incurred_claims: float = 0.0
    unamortised: float = 0.0  # acquisition cash flows paid, less those amortised
    prepaid: float = 0.0  # acquisition cash flows paid for contracts that are not yet recognised
    impaired: float = 0.0  # how much of them is written off

    @property
    def liability(self) -> float:
        return self.pv + self.incurred_claims + self.ra + self.csm


@attrs.frozen
class Entrants:
    """The contracts recognised on one day, valued then on the group's locked-in curve."""

    value: Amounts
    ra: float
    growth: float = 1.0  # of 1 on that curve, from the opening to that day


@attrs.frozen
class Service:
    """A measure of service, such as coverage units."""

    given: float  # in the period
    left: float

    @property
    def share(self) -> float:
        return self.given / (self.given + self.left) if self.left > 0 else 1.0


@attrs.frozen(kw_only=True)
class Period:
    """What the projections and the accounts say of a period. Values are at its close."""

    growth: float  # of 1 over the period, on the locked-in curve
    entrants: tuple[Entrants, ...] = ()  # in order of date
    expected: Amounts  # in the period, for the opening contracts and the entrants
    actual: Amounts  # with claims as incurred
    survivors: Amounts  # their flows beyond the period, on the opening curve
    revalued: Amounts  # the survivors in the closing economy
    revalued_locked_in: float
    closing: Amounts
    closing_locked_in: float
    expected_ra: float
    closing_ra: float
    units: Service
    policy_months: Service
    acquisition_left: float = 0.0  # undiscounted

    claims_paid: float | None = None  # if not as incurred
    past_service: float = 0.0  # new estimates of claims that were already incurred
    incurred_interest: float = 0.0
    future_premium_share: float = 0.0  # of the variance in premiums
    prepaid: float = 0.0  # paid in the period
    recoverable: float | None = None  # of all that is prepaid [28E]
    oci: bool = False
    at_constant_rate: float | None = None  # the survivors, where profit bears a constant rate [B132]


@attrs.frozen(kw_only=True)
class Closed:
    """A period's lines. Each mapping holds signed amounts that add up."""

    opening: Balances
    closing: Balances
    csm: dict[str, float]  # from the opening to the closing
    loss_component: dict[str, float]  # likewise
    acquisition_asset: dict[str, float]  # likewise
    revenue: dict[str, float]
    expenses: dict[str, float]
    finance: dict[str, float]
    variances: dict[str, float]  # the parts of Δ that are not a change in present value
    net_cash: float
    oci: float  # the part of finance that profit does not bear
    loss_ratio: float
    by_coverage: dict[str, tuple[float, float, float]]  # remaining cover, LC, incurred claims [100]
    by_component: dict[str, tuple[float, float, float]]  # PV, RA, CSM [101]

    @property
    def profit(self) -> float:
        result = sum(self.revenue.values()) - sum(self.expenses.values())
        return result + self.acquisition_asset["impairment"] - (sum(self.finance.values()) - self.oci)


def _floored(margin: float) -> tuple[float, float]:
    """A CSM and a loss component."""
    return max(margin, 0.0), max(-margin, 0.0)


def _recognised(opening: Balances, period: Period, prepaid: float) -> tuple[float, float, float]:
    """The CSM and the loss of the new contracts, and the accretion of a CSM that they join by date."""
    csm, loss, grown = opening.csm, opening.loss_component, 1.0
    new_csm = accretion = 0.0
    for entrants in period.entrants:
        interest = csm * (entrants.growth / grown - 1)
        before = csm + interest
        csm, loss = _floored(before - loss - entrants.value.net_outgo - entrants.ra - prepaid)
        new_csm, accretion = new_csm + csm - before, accretion + interest
        grown, prepaid = entrants.growth, 0.0
    return new_csm, loss - opening.loss_component, accretion + csm * (period.growth / grown - 1)


def _acquisition_asset(opening: Balances, period: Period) -> tuple[dict[str, float], float, float]:
    """Its lines, and what stays prepaid and impaired. The next contracts to enter take it over [28C]."""
    prepaid, impaired = opening.prepaid + period.prepaid, opening.impaired
    if period.recoverable is not None:
        impaired = max(prepaid - period.recoverable, 0.0)
    lines = {"paid": period.prepaid, "impairment": opening.impaired - impaired}
    if period.entrants:
        return lines | {"to_contracts": impaired - prepaid}, 0.0, 0.0
    return lines | {"to_contracts": 0.0}, prepaid, impaired


def close_period(opening: Balances, period: Period) -> Closed:
    """Carry a group's balances through a period."""
    asset, prepaid, impaired = _acquisition_asset(opening, period)
    taken_over = Amounts(acquisition=-asset["to_contracts"])  # as if paid on recognition
    expected, actual = period.expected + taken_over, period.actual + taken_over
    survivors, revalued, closing = period.survivors, period.revalued, period.closing

    # 1. New contracts [38, 47].
    new = sum((each.value for each in period.entrants), taken_over)
    new_ra = sum(each.ra for each in period.entrants)
    new_csm, new_loss, accretion = _recognised(opening, period, taken_over.acquisition)

    # 2 to 4. Interest, service and financial changes.
    unwind = survivors.net_outgo + expected.net_outgo - opening.pv - new.net_outgo
    ra_released = opening.ra + new_ra - period.expected_ra
    financial_changes = revalued.net_outgo - survivors.net_outgo

    # 5. The loss component takes its share of the claims and the RA [50, 51].
    loss, claims = opening.loss_component + new_loss, opening.pv_of_claims + new.claims
    ratio = loss / (claims + opening.ra + new_ra) if claims + opening.ra + new_ra > 0 else 0.0
    loss_finance = ratio * (revalued.claims + expected.claims - claims)
    allocated = ratio * (expected.claims + ra_released)
    allocated = min(allocated, loss + loss_finance)  # which binds only if later claims are recoveries
    loss = max(loss + loss_finance - allocated, 0.0)

    # 6. Future service [B96].
    premium_variance = actual.premiums - expected.premiums
    current_premiums = (1 - period.future_premium_share) * premium_variance
    variances = {
        "investment_components": actual.investment - expected.investment,
        "acquisition": actual.acquisition - expected.acquisition,
        "premiums": -period.future_premium_share * premium_variance,
        "risk_adjustment": period.closing_ra - period.expected_ra,
    }
    estimates = period.closing_locked_in - period.revalued_locked_in
    rate_gap = closing.net_outgo - revalued.net_outgo - estimates
    change, ra_change = estimates + sum(variances.values()), variances["risk_adjustment"]

    # 7. The floor [48, 50(b)].
    accreted = opening.csm + new_csm + accretion
    csm, floored_loss = _floored(accreted - loss - change)
    to_csm, to_loss = csm - accreted, floored_loss - loss

    # 8. Release [B119, 52], and amortisation [B125].
    release, covered = csm * period.units.share, period.units.left > 0
    allocated += 0.0 if covered else floored_loss
    unamortised = opening.unamortised + actual.acquisition
    amortised = (unamortised + period.acquisition_left) * period.policy_months.share

    paid = actual.claims if period.claims_paid is None else period.claims_paid
    pv_for_profit = period.closing_locked_in
    if period.at_constant_rate is not None and covered:
        pv_for_profit = period.at_constant_rate + estimates
    incurred = actual.claims + period.past_service + period.incurred_interest
    balances = Balances(
        pv=closing.net_outgo,
        pv_of_claims=closing.claims,
        pv_for_profit=pv_for_profit,
        ra=period.closing_ra,
        csm=csm - release,
        loss_component=floored_loss if covered else 0.0,
        incurred_claims=opening.incurred_claims + incurred - paid,
        unamortised=unamortised - amortised,
        prepaid=prepaid,
        impaired=impaired,
    )
    revenue = {
        "expected_claims": expected.claims,
        "ra_released": ra_released,
        "loss_allocated": -allocated,
        "csm_released": release,
        "acquisition_amortised": amortised,
        "premium_variance": current_premiums,
    }
    net_cash = actual.premiums - actual.acquisition - actual.investment - paid
    pv_finance = unwind + financial_changes + rate_gap
    adjusting = -to_csm / change if change else float(not loss)  # the share of Δ that the CSM takes
    pv_change = change - ra_change
    return Closed(
        opening=opening,
        closing=balances,
        csm={"new_business": new_csm, "accretion": accretion, "future_service": to_csm, "release": -release},
        loss_component={
            "new_business": new_loss,
            "finance": loss_finance,
            "allocated": -allocated,
            "future_service": to_loss,
        },
        acquisition_asset=asset,
        revenue=revenue,
        expenses={
            "claims": actual.claims,
            "loss_allocated": -allocated,
            "acquisition_amortised": amortised,
            "losses": new_loss + to_loss,
            "past_service": period.past_service,
        },
        finance={
            "unwind": unwind,
            "accretion": accretion,
            "financial_changes": financial_changes,
            "rate_gap": rate_gap,
            "incurred_claims": period.incurred_interest,
        },
        variances=variances,
        net_cash=net_cash,
        oci=(balances.pv - pv_for_profit) - (opening.pv - opening.pv_for_profit) if period.oci else 0.0,
        loss_ratio=ratio,
        by_coverage={
            "revenue": (-sum(revenue.values()), 0.0, 0.0),
            "claims_incurred": (0.0, -allocated, actual.claims),
            "acquisition_amortised": (amortised, 0.0, 0.0),
            "losses_and_reversals": (0.0, new_loss + to_loss, 0.0),
            "past_service": (0.0, 0.0, period.past_service),
            "investment_components": (-actual.investment, 0.0, actual.investment),
            "finance": (pv_finance + accretion - loss_finance, loss_finance, period.incurred_interest),
            "cash": (actual.premiums - actual.acquisition, 0.0, -paid - actual.investment),
        },
        by_component={
            "new_contracts": (new.net_outgo, new_ra, new_csm),
            "future_service_in_csm": (adjusting * pv_change, adjusting * ra_change, to_csm),
            "losses_and_reversals": ((1 - adjusting) * pv_change, (1 - adjusting) * ra_change, 0.0),
            "current_service": (actual.claims - expected.claims - current_premiums, -ra_released, -release),
            "past_service": (period.past_service, 0.0, 0.0),
            "finance": (pv_finance + period.incurred_interest, 0.0, accretion),
            "cash": (net_cash, 0.0, 0.0),
        },
    )
