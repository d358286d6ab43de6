"""Movement and the close, where the basis is one workbook that is edited between the dates."""

import pandas as pd
import pytest
from support.periods import DEATH, LAPSE, LEDGER, as_expected, liability, policies, run_file, store, table

import projector

SHEETS = {name: {"file": "basis.xlsx", "sheet": name} for name in ("mortality", "lapse")}


def land(name, month, rows, **lapses):
    with pd.ExcelWriter("basis.xlsx") as workbook:
        table(DEATH).to_excel(workbook, sheet_name="mortality", index=False)
        rates = pd.DataFrame({"plan": list(lapses), "rate": list(lapses.values())})
        rates.to_excel(workbook, sheet_name="lapse", index=False)
    store(name, run_file(month, rows, **SHEETS))


def test_only_the_edited_sheet_is_a_step_also_beside_a_new_plan():
    old = policies(("A", 6, 1, {"plan": "old"}))
    later = as_expected(old, 3)
    land("a", 0, old, old=LAPSE)
    land("b", 3, pd.concat([later, policies(("B", 1, 1, {"plan": "new"}))]), old=0.2, new=0)
    change = liability(later, lapse=0.2) - liability(later)

    steps = projector.movement(LEDGER, "a", "b").set_index("step")["liability"]
    assert "mortality" not in steps and steps["lapse"] == pytest.approx(change)
    balances = pd.DataFrame({"book": ["main"], "csm": [1000]})
    causes = projector.close(LEDGER, "a", "b", balances=balances, cost_of_capital=0, table="future_service")
    assert causes["lapse"][0] == pytest.approx(change)


def test_policies_that_fail_to_match_through_a_fault_get_a_warning(caplog):
    rows = policies(("001", 6, 1), ("002", 6, 1))
    later = as_expected(rows, 3)
    store("a", run_file(0, rows))
    renamed = run_file(3, later)
    renamed["books"] = {"other": renamed["books"]["main"]}
    for warning, closing in {
        "`001` before, and `1` after": run_file(3, later.assign(policy_id=["1", "2"])),
        "such as 002, so they count as exits": run_file(3, later.assign(sex=["M", "?"]), skip_bad_rows=True),
        "If they are one book": renamed,
    }.items():
        projector.run(closing, ledger=LEDGER, name="b", replace=True)
        caplog.clear()
        projector.movement(LEDGER, "a", "b")
        assert warning in caplog.text
