import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import projector
from projector import InputError

YEARS = np.arange(41)
SPOTS = 0.035 - 0.015 * np.exp(-YEARS / 6)
PRICES = (1 + SPOTS) ** -YEARS
GRID = [(expiry, tenor) for expiry in (1, 3, 10) for tenor in (1, 5, 20)]


def fit(method, rows, **options):
    pd.DataFrame({"year": YEARS[1:], "spot": SPOTS[1:]}).to_csv("curve.csv", index=False)
    quotes = pd.DataFrame(rows, columns=["expiry", "tenor", "volatility"])
    return projector.fit(method, quotes, **{"curve": "curve.csv", "save": "fit.toml"} | options)


def swap(expiry, tenor):
    annuity = PRICES[expiry + 1 : expiry + tenor + 1].sum()
    return annuity, (PRICES[expiry] - PRICES[expiry + tenor]) / annuity


def implied(expiry, tenor, price, quotes="normal"):
    annuity, rate = swap(expiry, tenor)
    if quotes == "normal":
        return ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, rate, rate, expiry, price / annuity)
    deviation = ql.blackFormulaImpliedStdDev(ql.Option.Call, rate, rate, price, annuity, 0, 0.2, 1e-12)
    return deviation / np.sqrt(expiry)


def quantlib_price(expiry, tenor, reversion, volatility):
    days, calendar = ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    dates = [ql.Date(1, 1, 2026 + int(year)) for year in YEARS]
    ql.Settings.instance().evaluationDate = dates[0]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, list(PRICES), days))
    index = ql.IborIndex(
        "one", ql.Period("1Y"), 0, ql.KRWCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    paid = ql.Schedule(dates[expiry : expiry + tenor + 1])
    payer = ql.VanillaSwap(ql.Swap.Payer, 1, paid, swap(expiry, tenor)[1], days, paid, index, 0, days)
    option = ql.Swaption(payer, ql.EuropeanExercise(dates[expiry]))
    option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, reversion, volatility), curve))
    return option.NPV()


@pytest.mark.parametrize("quotes", ["normal", "lognormal"])
def test_hull_white_is_recovered_from_quantlibs_prices(quotes):
    rows = [(*terms, implied(*terms, quantlib_price(*terms, 0.08, 0.009), quotes)) for terms in GRID]
    assert list(fit("hull-white", rows, quotes=quotes)["estimate"]) == pytest.approx([0.08, 0.009], rel=1e-5)
    held = fit("hull-white", rows[:1], quotes=quotes, mean_reversion=0.08)
    assert list(held["estimate"]) == pytest.approx([0.009], rel=1e-5)


def simulated_price(expiry, tenor, volatility, shift, correlation):
    """Forwards in quarterly Euler steps, with the bond that matures at the expiry as the numeraire."""
    ahead, random = np.arange(tenor), np.random.default_rng(1)
    linked = correlation ** abs(ahead[:, None] - ahead)
    level = np.tile((PRICES[:-1] / PRICES[1:] - 1 + shift)[expiry : expiry + tenor], (100_000, 1))
    for quarter in range(4 * expiry):
        sigma = np.array(volatility)[np.minimum(expiry - 1 - quarter // 4 + ahead, len(volatility) - 1)]
        drift = sigma * ((sigma * level / (1 + level - shift)) @ np.triu(linked))
        draws = random.standard_normal(level.shape) @ np.linalg.cholesky(linked).T
        level *= np.exp((drift - sigma**2 / 2) / 4 + sigma * draws / 2)
    bonds = np.cumprod(1 / (1 + level - shift), axis=1)
    # At the money a payer and a receiver are worth the same, and their mean has less noise.
    payoffs = PRICES[expiry] * abs(1 - bonds[:, -1] - swap(expiry, tenor)[1] * bonds.sum(axis=1)) / 2
    return payoffs.mean()


def test_libor_market_volatilities_are_recovered_from_simulated_prices():
    terms = [(1, 1), (1, 5), (3, 5), (5, 8)]
    rows = [
        (*each, implied(*each, simulated_price(*each, [0.25, 0.2, 0.2, 0.15], 0.01, 0.9))) for each in terms
    ]
    found = fit("libor-market", rows, shift=0.01, correlation=0.9)
    assert list(found["estimate"]) == pytest.approx([0.25, 0.2, 0.15], rel=0.02)
    assert len(tomllib.loads(Path("fit.toml").read_text())["libor_market"]["volatility"]) == 5


@pytest.mark.parametrize("method", ["hull-white", "libor-market"])
def test_paths_from_a_saved_fit_price_the_caplets_that_it_was_fitted_to(method):
    rows = [(2, 1, 0.007), (6, 1, 0.006)]
    fit(method, rows)
    scenarios = {"model": method.replace("-", "_"), "count": 20_000, "fit": "fit.toml"}
    run = {"valuation_date": "2025-12-31", "economy": {"curve": "curve.csv", "scenarios": scenarios}}
    paths = projector.scenarios(run, months=84)["discount"].to_numpy().reshape(-1, 85)
    for expiry, tenor, volatility in rows:
        start, end = paths[:, 12 * expiry], paths[:, 12 * expiry + 12]
        # The year's bond price when the year starts, which in both models follows from its first month's.
        month = np.log(paths[:, 12 * expiry + 1] / start)
        bond = end / start
        if method == "hull-white":
            bond = np.exp(np.polyval(np.polyfit(month, np.log(bond), 1), month))
        payoffs = start * np.maximum(1 - (1 + swap(expiry, tenor)[1]) * bond, 0)
        error = implied(expiry, tenor, payoffs.std() / np.sqrt(len(payoffs)))
        assert abs(implied(expiry, tenor, payoffs.mean()) - volatility) < 4 * error < 0.06 * volatility


@pytest.mark.parametrize(
    ("method", "rows", "options", "message"),
    [
        ("hull-white", [(1, 5, 0.2), (2, 5, 0.2)], {}, "a normal volatility lies between .* check --quotes"),
        ("hull-white", [(1, 5, 0.006)], {"quotes": "lognormal"}, "a lognormal volatility lies between"),
        ("hull-white", [(1, 5, 0.006)], {}, "too few quotes"),
        ("hull-white", [(1, 5, 0.006)] * 2, {}, "an earlier row has this expiry and tenor"),
        ("hull-white", [(1.5, 5, 0.006)], {}, "column `expiry`: 1.5 is not a whole number"),
        ("hull-white", [(1, 5, 0.006)], {"rate": 0.03}, "not both"),
        ("hull-white", [(9, 9, 0.03)], {"mean_reversion": 1}, "did not converge"),
        ("libor-market", [(1, 5, 0.006)], {"curve": None, "rate": -0.01}, "--shift above 0.0100"),
    ],
)
def test_bad_quotes_are_refused_and_nothing_is_saved(method, rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(method, rows, **options)
    assert not Path("fit.toml").exists()
