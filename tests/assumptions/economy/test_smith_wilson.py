import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import projector

YEARS = [1, 2, 3, 5, 10, 20]
RATES = [0.0186, 0.0209, 0.0215, 0.0236, 0.0248, 0.0246]


def curve(**keys):
    setting = {"method": "smith_wilson", "years": YEARS, "rates": RATES, "ufr": 0.045} | keys
    return projector.load({"valuation_date": "2025-12-31", "economy": {"curve": setting}}).curve


def discount(fitted, years):
    return fitted.discount(12 * np.asarray(years, float))


def spots(fitted, years):
    return discount(fitted, years) ** (-1 / np.asarray(years)) - 1


def gap(fitted, year, ufr=0.045):
    before, after = np.log(discount(fitted, [year - 1e-3, year + 1e-3]))
    return abs((before - after) / 2e-3 - np.log1p(ufr))


@settings(max_examples=20)
@given(st.lists(st.floats(-0.003, 0.003), min_size=6, max_size=6), st.floats(-0.02, 0.03))
def test_it_passes_through_the_zero_rates_and_their_spread(noise, spread):
    rates = np.add(RATES, noise)
    assert spots(curve(rates=rates, spread=spread), YEARS) == pytest.approx(rates + spread, abs=1e-10)


@pytest.mark.parametrize("coupons", [1, 2, 4])
def test_it_prices_par_bonds_at_par(coupons):
    fitted = curve(quotes="par", coupons=coupons)
    for term, rate in zip(YEARS, RATES, strict=True):
        factors = discount(fitted, np.arange(1, term * coupons + 1) / coupons)
        assert rate / coupons * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-10)


def test_a_par_bonds_first_coupon_may_be_short():
    short, first, last = discount(
        curve(years=[0.25, 1.5], rates=[0.02, 0.03], quotes="par"), [0.25, 0.5, 1.5]
    )
    assert (short * 1.005, first * 0.015 + last * 1.03) == pytest.approx((1, 1))


def test_rates_at_the_ultimate_rate_give_a_flat_curve():
    assert spots(curve(rates=[0.045] * 6), [0.5, 7, 33, 150]) == pytest.approx(0.045)


@pytest.mark.parametrize("convergence", [None, 40, 80])
def test_a_solved_alpha_is_the_least_that_converges(convergence):
    fitted, year = curve(convergence=convergence), convergence or 60
    assert gap(fitted, year) == pytest.approx(1e-4, rel=1e-4)
    assert gap(curve(alpha=fitted.alpha * 0.99), year) > 1e-4


def test_rates_beyond_the_last_liquid_point_are_left_out():
    cut, short = curve(last_liquid=10), curve(years=YEARS[:-1], rates=RATES[:-1])
    assert list(discount(cut, [15, 20, 70])) == list(discount(short, [15, 20, 70]))


@pytest.mark.parametrize("country", ["South Korea", "Euro", "Poland", "Japan", "United States"])
def test_eiopas_curves_and_alphas(public_data, country):
    printed = pd.read_csv(public_data / "eiopa_2022_12_curves_no_va.csv", index_col=0)[country]
    given = pd.read_csv(public_data / "eiopa_2022_12_param_no_va.csv", index_col=0)[f"{country}_Values"]
    liquid = printed.loc[: int(given["LLP"])]
    keys = {"years": list(liquid.index), "rates": list(liquid), "ufr": given["UFR"] / 100}
    # The inputs are printed to 0.1 basis points, and their last slope is carried a long way.
    assert spots(curve(**keys, alpha=given["alpha"]), printed.index) == pytest.approx(
        printed.to_numpy(), abs=1e-4
    )
    assert curve(**keys).alpha == pytest.approx(given["alpha"], abs=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ufr": 4.5}, "write 0.045"),
        ({"alpha": 0.1, "convergence": 60}, "not both"),
        ({"coupons": 2}, "zero rates have no"),
        ({"convergence": 15}, "after the last liquid term, 20"),
        ({"convergence": 20.01}, "no alpha"),
        ({"last_liquid": 0.5}, "later last liquid"),
        ({"rates": [0.02] * 5 + [0.2], "alpha": 0.01}, "not positive"),
        ({"years": [1, 2, 3, 5, 10, 1e9], "quotes": "par"}, "300 years"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(projector.InputError, match=message):
        curve(**keys)
