"""Curves and scenarios in the layouts that their publishers use."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import projector
from projector import InputError


def spots(content=None, years=3, **keys):
    if content is not None:
        Path("curve").write_text(content, "utf-8")
    run = {"valuation_date": "2025-12-31", "economy": {"curve": {"file": "curve", **keys}}}
    return pytest.approx(projector.curve(run, years=years)["spot"].tolist(), abs=1e-12)


def test_the_workbook_of_eiopa(caplog):
    book = openpyxl.Workbook()
    book.active.append(["Risk-free interest rate term structures"])
    parameters = {
        "Coupon_freq": 1,
        "LLP": 20,
        "Convergence": 40,
        "UFR": 3.3,
        "alpha": 0.1,
        "CRA": 10,
        "VA": "n/a",
    }
    for name, spread in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.002)):
        rows = [[], ["Main menu", "Euro", "Türkiye"], [None, "EUR_SWP_LLP_20", "TR_GOV_LLP_9"]]
        rows += [[key, value, value] for key, value in parameters.items()]
        sheet = book.create_sheet(name)
        for row in (*rows, *([term, 0.03 + term / 1000 + spread, 0.3] for term in (1, 2, 3))):
            sheet.append([None, *row])
    book.save("curve")
    with pytest.raises(InputError, match='Choose one with sheet = "RFR_spot_no_VA"'):
        spots()
    with pytest.raises(InputError, match="one of: Euro, Türkiye"):
        spots(sheet="RFR_spot_no_VA")
    assert spots(sheet="RFR_spot_no_VA", column="Euro") == [0.031, 0.032, 0.033]
    assert spots(sheet="RFR_spot_with_VA", column="Türkiye") == [0.3] * 3
    assert not caplog.text


def test_the_real_curves_of_eiopa(public_data, caplog):
    assert spots(file=str(public_data / "eiopa_2022_12_curves_no_va.csv"), column="Euro", years=1) == [
        0.03176
    ]
    assert not caplog.text


@pytest.mark.parametrize(
    "terms", ["1W 6M 1Y 2Y", "30D 6m 12M 24M", "3개월 9개월 1년 2년", "1-month 1Y6M 1-Year 2yr"]
)
def test_tenors_with_units_of_their_own(terms, caplog):
    rows = "".join(
        f"{term},{rate}\n" for term, rate in zip(terms.split(), (0.01, 0.015, 0.02, 0.025), strict=True)
    )
    assert spots(f",rate\n{rows}", years=2) == [0.02, 0.025]
    assert not caplog.text


def test_terms_under_no_known_header(caplog):
    content = ",EUR,USD\n0,0.034,0.048\n1,0.027,0.041\n2,0.024,0.037\n"
    with pytest.raises(InputError, match="counts from 0.* set first_term = 1"):
        spots(content, column="EUR")
    assert spots(column="EUR", first_term=1) == [0.034, 0.027, 0.024]
    assert spots(column="EUR", columns={"year": "column 1"}) == [0.027, 0.024, 0.024]
    assert spots("t,rate\n12,0.01\n24,0.02\n", years=2, columns={"month": "t"}) == [0.01, 0.02]
    assert not caplog.text
    spots()
    assert "so `t` is read as years" in caplog.text


@pytest.mark.parametrize("rates", [(0.1, 0.9), (-0.2, 0.05), (0.01, 0.12)])
def test_low_yields_in_percent_are_warned_of(rates, caplog):
    content = "maturity,yield\n1,{}\n2,{}\n".format(*rates)
    assert spots(content, 2, units={"yield": "%"}) == [rate / 100 for rate in rates]
    assert spots(content, 2, units={"yield": "1"}) == list(rates)
    assert not caplog.text
    spots(content)
    assert 'If its figures are in percent, set units = { "yield" = "%" }' in caplog.text


def test_a_scenario_files_columns_and_units(caplog):
    def rates(**keys):
        frame = pd.DataFrame({"sim": 1, "t": range(3), "short": 0.5})
        names = {"scenario": "sim", "month": "t", "interest_rate": "short"}
        economy = {"curve": 0.03, "scenarios": {"model": "file", "file": frame, "columns": names, **keys}}
        return projector.scenarios({"valuation_date": "2025-12-31", "economy": economy}, months=2)[
            "interest_rate"
        ][0]

    assert rates(units={"short": "%"}) == pytest.approx(0.005)
    assert not caplog.text
    rates()
    assert "gives interest of 50.0%" in caplog.text
