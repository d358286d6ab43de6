"""The accounting alone: the IASB's Illustrative Examples, and the identities that any close must keep.

Years are the periods here. Premiums and acquisition cash flows fall at the start of a year, and the other
flows at its end.
"""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from projector.studies.close.accounting import Amounts, Balances, Entrants, Period, Service, close_period


def flows(premiums=0, claims=0, acquisition=0, investment=0, years=3):
    """A row for each year. A single premium or acquisition cost is paid in the first."""
    single = [np.eye(years)[0] * each if np.isscalar(each) else each for each in (premiums, acquisition)]
    return np.column_stack(np.broadcast_arrays(single[0], claims, single[1], investment)).astype(float)


def valued(table, rate):
    return Amounts(*(table / (1 + rate) ** (np.arange(len(table))[:, None] + [0, 1, 0, 1])).sum(axis=0))


@attrs.frozen
class Year:
    """What is learnt in a year. None means that it goes as expected."""

    actual: object = None
    rate: float | None = None
    revalued: object = None  # later flows after financial changes
    revised: object = None  # and after the others
    ra: float | None = None
    joining: object = None  # contracts that enter at its start
    joining_ra: float = 0.0
    more: dict = attrs.Factory(dict)


def lifetime(table, ra, rate, years=(), units=None, locked=None):
    """Close each year of a group's life. The RA runs off evenly."""
    locked, life = rate if locked is None else locked, len(table)
    units, balances, closed = np.ones(life) if units is None else np.array(units), Balances(), []
    years = [*years, *[Year()] * (life - len(years))]
    for number, year in enumerate(years):
        entrants = [Entrants(valued(table, rate), ra)] if number == 0 else []
        if year.joining is not None:
            entrants.append(Entrants(valued(year.joining, locked), year.joining_ra))
            table, ra = table + year.joining, ra + year.joining_ra
        revalued = table[1:] if year.revalued is None else year.revalued
        revised = revalued if year.revised is None else year.revised
        now, expected_ra = rate if year.rate is None else year.rate, ra * (1 - 1 / len(table))
        period = Period(
            growth=1 + locked,
            entrants=tuple(entrants),
            expected=Amounts(*table[0]),
            actual=Amounts(*(table[0] if year.actual is None else year.actual)),
            survivors=valued(table[1:], rate),
            revalued=valued(revalued, now),
            revalued_locked_in=valued(revalued, years[0].more.get("first_rate", locked)).net_outgo,
            closing=valued(revised, now),
            closing_locked_in=valued(revised, years[0].more.get("first_rate", locked)).net_outgo,
            expected_ra=expected_ra,
            closing_ra=expected_ra if year.ra is None else year.ra,
            units=Service(units[number], units[number + 1 :].sum()),
            policy_months=Service(1, life - 1 - number),
            acquisition_left=revised[:, 2].sum(),
            **{key: value for key, value in year.more.items() if key != "first_rate"},
        )
        closed.append(close_period(balances, period))
        table, ra, rate, balances = revised, period.closing_ra, now, closed[-1].closing
    return closed


def total(lines):
    return sum(lines.values())


def near(figures, printed, within=1.0):
    return list(figures) == pytest.approx(printed, abs=within)


def example_2(paid, revised, ra, investment=0):
    second = Year(
        actual=(0, paid - investment, 0, investment),
        revised=flows(0, revised - investment, 0, investment, years=1),
        ra=ra,
    )
    return lifetime(flows(900, 200 - investment, 0, investment), 120, 0.05, [Year(), second])


def test_example_1_recognises_a_margin_or_a_loss():
    profitable, onerous = (lifetime(flows(900, outgo), 120, 0.05)[0] for outgo in (200, 400))
    assert near(profitable.by_component["new_contracts"], [-355, 120, 235])
    assert near(onerous.by_component["new_contracts"], [189, 120, 0])
    assert near([each.loss_component["new_business"] for each in (profitable, onerous)], [0, 309])


@pytest.mark.parametrize(
    ("revision", "printed"),
    [
        (
            (150, 140, 30),
            {
                "finance": [27, 19, 7],
                "accretion": [12, 8, 6],
                "variance": [0, -50, 0],
                "future": [-58, -10, 68],
                "ra": [40, 40, 30],
                "release": [82, 121, 126],
                "pv": [372, 133, 0],
                "csm": [165, 120, 0],
                "loss": [0, 0, 0],
                "liability": [617, 283, 0],
                "profit": [83, 184, 143],
            },
        ),
        (
            (400, 450, 88),
            {
                "finance": [27, 19, 21],
                "accretion": [12, 8, 0],
                "variance": [0, 200, 0],
                "future": [238, 48, -173],
                "ra": [40, 40, 88],
                "release": [82, 0, 0],
                "pv": [372, 429, 0],
                "csm": [165, 0, 0],
                "loss": [0, 113, 0],
                "liability": [617, 517, 0],
                "profit": [83, -300, 67],
            },
        ),
    ],
    ids=["2A", "2B"],
)
def test_example_2_revises_the_estimates(revision, printed):
    years = example_2(*revision)
    second = years[1].by_component
    found = {
        "finance": [year.by_component["finance"][0] for year in years],
        "accretion": [year.csm["accretion"] for year in years],
        "variance": [year.by_component["current_service"][0] for year in years],
        "future": np.add(second["future_service_in_csm"], second["losses_and_reversals"]),
        "ra": [year.revenue["ra_released"] for year in years],
        "release": [year.revenue["csm_released"] for year in years],
        "pv": [year.closing.pv for year in years],
        "csm": [year.closing.csm for year in years],
        "loss": [year.closing.loss_component for year in years],
        "liability": [year.closing.liability for year in years],
        "profit": [year.profit for year in years],
    }
    for line, figures in printed.items():
        assert near(found[line], figures), line


def test_example_3_keeps_investment_components_out_of_revenue():
    better, worse = example_2(150, 140, 30, investment=100), example_2(400, 450, 88, investment=100)
    assert near((total(year.revenue) for year in better), [222, 261, 196])
    assert near((total(year.expenses) for year in better), [100, 50, 40])
    assert near([sum(total(year.revenue) for year in worse)], [682])


def test_example_6_tells_discretion_from_financial_changes():
    second = Year(
        actual=(0, 32, 0, 0),
        rate=0.07,
        revalued=flows(0, 3196, years=1),
        revised=flows(0, 3257, years=1),
    )
    first = Year(more={"first_rate": 0.10})
    table = flows(3000, [31, 33, 3381])
    one = lifetime(table, 30, 0.10, [first, second], [200, 198, 196], locked=0.04)[0]
    assert near(one.by_component["new_contracts"], [-404, 30, 374])
    assert near([one.closing.pv, one.closing.csm], [2824, 258])

    # The fall in rates lowers the second year's own payment too, so that is what was expected of it.
    later = [valued(each, rate) for each in (second.revalued, second.revised) for rate in (0.07, 0.10)]
    two = close_period(
        one.closing,
        Period(
            growth=1.04,
            expected=Amounts(claims=32),
            actual=Amounts(claims=32),
            survivors=valued(table[2:], 0.10),
            revalued=later[0],
            revalued_locked_in=later[1].net_outgo,
            closing=later[2],
            closing_locked_in=later[3].net_outgo,
            expected_ra=10,
            closing_ra=10,
            units=Service(198, 196),
            policy_months=Service(198, 196),
        ),
    )
    assert near([two.by_component["finance"][0], two.finance["rate_gap"]], [197, 2])
    assert near([two.csm[line] for line in ("accretion", "future_service", "release")], [10, -55, -107])
    assert near([two.closing.pv, two.closing.csm, two.closing.liability], [3044, 106, 3160])


def test_example_7_amortises_acquisition_cash_flows():
    years = lifetime(flows(900, 200, 90), 15, 0.0)
    assert near(years[0].by_component["new_contracts"], [-210, 15, 195], 1e-9)
    for year, fcf, csm in zip(years, (410, 205, 0), (130, 65, 0), strict=True):
        assert near([year.revenue["csm_released"], year.revenue["acquisition_amortised"]], [65, 30], 1e-9)
        assert near([total(year.revenue), total(year.expenses)], [300, 230], 1e-9)
        assert near([year.closing.pv + year.closing.ra, year.closing.csm], [fcf, csm], 1e-9)


def test_example_8_reverses_a_loss():
    years = lifetime(flows(800, 400), 240, 0.05, [Year(), Year(revised=flows(0, 100, years=1))])
    assert near([years[0].loss_component["new_business"]], [529], 1.5)
    assert near((year.loss_ratio for year in years), [0.398, 0.398, 0], 0.0005)
    assert near([years[1].csm["future_service"]], [103], 1.5)
    for figure, printed in (
        (lambda year: total(year.finance), [54, 37, 8]),
        (lambda year: year.revenue["csm_released"], [0, 52, 54]),
        (lambda year: year.loss_component["finance"], [21, 15, 0]),
        (lambda year: -year.loss_component["allocated"], [191, 191, 0]),
        (lambda year: -year.loss_component["future_service"], [0, 183, 0]),
        (lambda year: year.closing.pv, [743, 94, 0]),
        (lambda year: year.closing.csm, [0, 51, 0]),
        (lambda year: year.closing.loss_component, [359, 0, 0]),
        (lambda year: year.closing.liability, [903, 225, 0]),
        (lambda year: total(year.revenue), [289, 341, 233]),
    ):
        assert near(map(figure, years), printed, 1.5), printed


def random_life(seed, surprises=True):
    """A group that may be onerous or not, with entrants, variances, revisions and new rates in each year."""
    random = np.random.default_rng(seed)
    life = random.integers(1, 7)

    def some(years):
        return random.uniform(0, 100, (years, 4)) * [random.uniform(0.5, 4), 1, 0.2, 0.5]

    years, outstanding = [], 0.0
    for left in range(life, 0, -1):
        joining = (
            {"joining": some(left), "joining_ra": random.uniform(0, 20)} if random.random() < 0.4 else {}
        )
        if not surprises:
            years.append(Year(**joining, more={"oci": True}))
            continue
        actual, past, interest = some(1)[0], random.uniform(-0.5, 1) * outstanding, 0.02 * outstanding
        owed = outstanding + actual[1] + past + interest
        outstanding = owed * random.random() * (left > 1)
        more = {"claims_paid": owed - outstanding, "past_service": past, "incurred_interest": interest}
        more |= {"oci": True, "future_premium_share": random.random()}
        more |= {"prepaid": random.uniform(0, 9), "recoverable": 6.0} if joining else {}
        more |= {"at_constant_rate": random.uniform(0, 99)} if seed % 2 else {}
        rate, ra = random.uniform(-0.01, 0.1), random.uniform(0, 40) * (left > 1)
        years.append(Year(actual, rate, some(left - 1), some(left - 1), ra, **joining, more=more))
    return some(life), random.uniform(0, 40), random.uniform(-0.01, 0.1), years, random.uniform(1, 9, life)


def same(one, other):
    return one == pytest.approx(other, abs=1e-9)


def by_coverage(held):
    return [
        held.liability - held.loss_component - held.incurred_claims,
        held.loss_component,
        held.incurred_claims,
    ]


def by_component(held):
    return [held.pv + held.incurred_claims, held.ra, held.csm]


SEEDS = st.integers(0, 2**32)


@given(SEEDS)
def test_every_period_reconciles(seed):
    for year in lifetime(*random_life(seed)):
        opening, closing = year.opening, year.closing
        for rows, columns in ((year.by_coverage, by_coverage), (year.by_component, by_component)):
            assert same(np.sum([columns(opening), *rows.values()], axis=0), columns(closing))
        assert same(opening.csm + total(year.csm), closing.csm)
        assert same(opening.loss_component + total(year.loss_component), closing.loss_component)
        asset = [each.prepaid - each.impaired for each in (opening, closing)]
        assert same(asset[0] + total(year.acquisition_asset), asset[1])
        assert same(sum(year.by_component["future_service_in_csm"]), 0)
        assert same(sum(year.by_component["new_contracts"]), year.loss_component["new_business"])
        assert same(
            closing.liability - opening.liability,
            year.net_cash - total(year.revenue) + total(year.expenses) + total(year.finance),
        )
        assert min(closing.csm, closing.loss_component) == 0


@given(SEEDS)
def test_over_a_life_the_balances_end_at_nothing_and_profit_is_cash(seed):
    table, ra, rate, plan, units = random_life(seed)
    years = lifetime(table, ra, rate, plan, units)
    assert same(attrs.astuple(years[-1].closing), [0.0] * len(attrs.fields(Balances)))
    assert same(sum(year.oci for year in years), 0)
    premiums, _, acquisition, investment = np.sum([year.actual for year in plan], axis=0)
    paid = sum(year.more["claims_paid"] + year.more.get("prepaid", 0) for year in plan)
    assert same(sum(year.profit for year in years), premiums - acquisition - investment - paid)
    finance = sum(year.by_coverage["finance"][0] for year in years)
    assert same(sum(total(year.revenue) for year in years), premiums + finance - investment)


@given(SEEDS)
def test_when_all_goes_as_expected_nothing_adjusts(seed):
    for year in lifetime(*random_life(seed, surprises=False)):
        moves = [year.csm["future_service"], year.loss_component["future_service"], year.oci]
        moves += [*year.variances.values(), year.finance["financial_changes"], year.finance["rate_gap"]]
        assert same([*moves, year.by_component["current_service"][0]], [0.0] * (len(moves) + 1))


@given(SEEDS)
def test_a_new_curve_moves_only_finance_and_with_the_oci_option_not_profit(seed):
    table, ra, rate, plan, units = random_life(seed, surprises=False)
    steady = lifetime(table, ra, rate, plan, units)[0]
    moved = lifetime(table, ra, rate, [attrs.evolve(plan[0], rate=rate + 0.02), *plan[1:]], units)[0]
    for lines in ("csm", "revenue", "expenses"):
        assert same(getattr(moved, lines), getattr(steady, lines))
    assert same(total(moved.finance) - total(steady.finance), moved.closing.pv - steady.closing.pv)
    assert same(moved.profit, steady.profit)


def test_entrants_accrete_from_their_own_date_and_net_within_the_group():
    nothing = Amounts()
    period = Period(
        growth=1.04,
        entrants=(Entrants(Amounts(premiums=100), 0, 1.01), Entrants(Amounts(claims=30), 0, 1.03)),
        expected=Amounts(100, 30),
        actual=Amounts(100, 30),
        **dict.fromkeys(("survivors", "revalued", "closing"), nothing),
        **dict.fromkeys(("revalued_locked_in", "closing_locked_in", "expected_ra", "closing_ra"), 0.0),
        units=Service(0, 1),
        policy_months=Service(0, 1),
    )
    closed = close_period(Balances(csm=50), period)
    assert same(closed.csm["new_business"], 70)
    assert same(closed.closing.csm, 50 * 1.04 + 100 * 1.04 / 1.01 - 30 * 1.04 / 1.03)


def test_costs_paid_before_recognition_are_impaired_and_then_lower_the_csm():
    early = Year(more={"prepaid": 50.0, "recoverable": 40.0})
    first = lifetime(flows(900, 200), 15, 0.0, [early])[0]
    assert first.acquisition_asset == {"paid": 50, "impairment": -10, "to_contracts": -40}
    assert same(first.csm["new_business"], 900 - 600 - 15 - 40)
    assert same(first.revenue["acquisition_amortised"], 40 / 3)
