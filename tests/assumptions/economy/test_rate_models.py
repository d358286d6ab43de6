import numpy as np
import pytest
import QuantLib as ql

import projector

CURVE = {
    "method": "smith_wilson",
    "years": [1, 5, 10, 20],
    "rates": [0.015, 0.022, 0.026, 0.027],
    "ufr": 0.04,
}
HULL_WHITE = {"model": "hull_white", "mean_reversion": 0.08, "volatility": 0.009}
LIBOR = {"model": "libor_market", "volatility": [0.3, 0.25, 0.2], "shift": 0.01, "correlation": 0.9}
models = pytest.mark.parametrize("model", [HULL_WHITE, LIBOR], ids=lambda model: model["model"])


def run_of(model, count, curve=CURVE, **keys):
    economy = {"curve": curve, "scenarios": model | {"count": count} | keys}
    return projector.load({"valuation_date": "2025-12-31", "economy": economy})


def discounts(run, months):
    return projector.scenarios(run, months=months)["discount"].to_numpy().reshape(-1, months + 1)


def prices(run, months):
    return run.curve.discount(np.arange(months + 1.0))


def assert_priced(payoffs, price):
    error = payoffs.std() / np.sqrt(len(payoffs))
    assert abs(payoffs.mean() - price) < 4 * error
    assert error < 0.02 * price  # or else the check above would say little


@pytest.mark.parametrize(
    "model",
    [HULL_WHITE, HULL_WHITE | {"mean_reversion": 0, "volatility": 0.004}, LIBOR, LIBOR | {"volatility": 0.4}],
)
def test_the_paths_reprice_the_curve(model):
    test = projector.scenarios(run_of(model, 2000, antithetic=True), months=720, test=True)
    assert len(test) == 60 and test["z"].abs().max() < 4


@models
def test_every_month_reprices_the_curve(model):
    run = run_of(model, 10_000, antithetic=True)
    pairs = discounts(run, 60).reshape(-1, 2, 61).mean(axis=1)
    assert (abs(pairs.mean(axis=0) - prices(run, 60)) < 4 * pairs.std(axis=0) / np.sqrt(5000) + 1e-12).all()


@pytest.mark.parametrize(("expiry", "maturity"), [(1, 2), (5, 15), (10, 30)])
def test_hull_white_prices_a_bond_option_as_quantlib_does(expiry, maturity):
    run = run_of(HULL_WHITE, 20_000)
    today, start = prices(run, 372), ql.Date(1, 1, 2026)
    dates = [start + ql.Period(month, ql.Months) for month in range(373)]
    curve = ql.DiscountCurve(dates, list(today), ql.Thirty360(ql.Thirty360.BondBasis))
    model = ql.HullWhite(ql.YieldTermStructureHandle(curve), 0.08, 0.009)
    paths = discounts(run, 12 * expiry + 1)
    # In one factor, the log of any bond's price is linear in that of the one-month bond.
    month, bond = (
        np.log([model.discountBond(expiry, end, rate) for rate in (0.0, 1.0)])
        for end in (expiry + 1 / 12, maturity)
    )
    short_rate = (np.log(paths[:, -1] / paths[:, -2]) - month[0]) / (month[1] - month[0])
    at_expiry = np.exp(bond[0] + short_rate * (bond[1] - bond[0]))
    strike = today[12 * maturity] / today[12 * expiry]
    price = model.discountBondOption(ql.Option.Put, strike, expiry, maturity)
    assert_priced(paths[:, -2] * np.maximum(strike - at_expiry, 0), price)


@pytest.mark.parametrize(("fixing", "strike"), [(1, 0.02), (5, 0.035), (15, 0.02)])
def test_the_libor_market_model_prices_a_caplet_as_blacks_formula_does(fixing, strike):
    run = run_of(LIBOR, 20_000)
    paths, today = discounts(run, 12 * fixing + 12), prices(run, 12 * fixing + 12)
    deviation = np.linalg.norm([0.3, 0.25, *[0.2] * fixing][:fixing])
    price = ql.blackFormula(ql.Option.Call, strike, today[-13] / today[-1] - 1, deviation, today[-1], 0.01)
    assert_priced(paths[:, -1] * np.maximum(paths[:, -13] / paths[:, -1] - 1 - strike, 0), price)


def test_forwards_are_correlated_as_given():
    paths = discounts(run_of(LIBOR, 10_000, volatility=0.1, correlation=0.6), 36)
    first, second = (np.log(paths[:, 12 * year] / paths[:, 12 * year + 12] - 1 + 0.01) for year in (1, 2))
    # They move together for one year, and the second moves for one more.
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.6 / np.sqrt(2), abs=0.03)


@models
@pytest.mark.parametrize("antithetic", [False, True])
def test_a_path_is_the_same_whatever_the_count_and_the_length(model, antithetic):
    few, many = (run_of(model, count, antithetic=antithetic) for count in (4, 50))
    for months in (1, 30):
        assert np.array_equal(discounts(few, months), discounts(many, 200)[:4, : months + 1])
    assert not np.array_equal(discounts(few, 30), discounts(few.changed({"seed": 1}), 30))


@models
def test_without_volatility_a_path_is_the_curve(model):
    run = run_of(model, 1, volatility=0)
    assert discounts(run, 1200)[0] == pytest.approx(prices(run, 1200), rel=1e-12)


def test_wild_lognormal_paths_stay_finite():
    paths = discounts(run_of(LIBOR, 50, volatility=1, correlation=1), 1800)
    assert np.isfinite(paths).all() and (paths > 0).all()


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (HULL_WHITE, {"volatility": 1}, "write 0.01"),
        (HULL_WHITE, {"antithetic": True}, "even"),
        (LIBOR, {"volatility": []}, "empty"),
        (LIBOR, {"curve": -0.02}, "shift above 0.02"),
    ],
)
def test_bad_input_is_refused(model, keys, message):
    with pytest.raises(projector.InputError, match=message):
        run_of(model, 3, **keys)
