"""The tables that pymort carries, as a set: against their own cells, descriptions and shapes."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pymort
import pytest
from support.books import csv_text, write_book

import projector
from projector import InputError, LifeTable
from projector.basis.life_table import yearly_grid
from projector.extend import Inputs

FOLDER = Path(pymort.__file__).parent / "table_xml"
CELL = re.compile(r'<Axis t="\s*(\d+)\s*"|<Y t="\s*(\d+)\s*">\s*([^<\s]+)')
BY_ATTAINED_AGE = {2361, 2362, 2363}
ULTIMATE_BY_ISSUE_AGE = {3601, 3602, 3603, 3604}


def parts_of(text):
    """Each part's rows of age, duration (NaN if it has none) and value, read without an XML parser."""
    parts = []
    for part in text.split("<Values")[1:]:
        rows, age = [], None
        for outer, inner, value in CELL.findall(part):
            if outer:
                age = int(outer)
            else:
                rows.append(
                    (int(inner), np.nan, float(value)) if age is None else (age, int(inner), float(value))
                )
        parts.append(np.array(rows).T)
    return parts


def assert_every_cell_is_in_its_place(number, text, grid):
    parts, last = parts_of(text), len(grid) - 1
    for at, (ages, durations, values) in enumerate(parts):
        if np.isnan(durations[0]):
            years = np.full(len(ages), grid.shape[1] - 1 if at == len(parts) - 1 else 0)
            ages = ages + 15 * (number in ULTIMATE_BY_ISSUE_AGE)
        else:
            years = durations - durations.min()
            ages = ages + years * (number not in BY_ATTAINED_AGE)
        kept = ages <= last
        assert not values[~kept].any() or grid[last, -1] == 1, number
        closed = (ages == last) & (last >= 100 or (values[ages == last] == 1).any() or grid[last, -1] == 1)
        found = grid[ages[kept].astype(int), years[kept].astype(int)]
        assert np.array_equal(found, np.where(closed, 1.0, values)[kept]), number


def assert_shaped_like_mortality(number, grid):
    """A table that is read by the wrong age, or holds something else, fails one of these."""
    ultimate = np.append(grid[:, -1], np.full(130, np.nan))
    assert not (ultimate[10:50] > 0.1).any() and not ultimate[80] < 2 * ultimate[50], number
    assert not (ultimate[105:] == 0).any(), number
    if grid.shape[1] > 1:
        joining = np.nanmedian(grid[40:80, -2] / grid[40:80, -1])
        assert (0.6 if grid.shape[1] > 2 else 0.4) < joining < 1.2, number  # the first year is the lightest
        ages = np.flatnonzero(~np.isnan(grid[:, 0]))  # all who are selected have a rate in each select year
        lives = [grid[ages[ages + year < len(grid)] + year, year] for year in range(grid.shape[1] - 1)]
        assert not np.isnan(np.concatenate(lives)).any(), number


def test_every_published_table_is_read_as_it_describes_itself_or_is_refused(caplog):
    loaded, refused = 0, set()
    for path in FOLDER.glob("t*.xml"):
        number, text = int(path.stem[1:]), path.read_text("utf-8")
        try:
            grid = yearly_grid(LifeTable.from_setting(f"soa:{number}", Inputs()))[0]
        except InputError as error:
            assert f"soa:{number} cannot be used as a life table: " in str(error)
            refused.add(number)
            continue
        loaded += 1
        assert_every_cell_is_in_its_place(number, text, grid)
        head = text.partition("<Values")[0]
        name, kind = (re.search(f"<{tag}[^>]*>([^<]*)", head)[1] for tag in ("TableName", "ContentType"))
        if re.search("Mortality|CSO", kind) and "Remarriage" not in name:
            assert_shaped_like_mortality(number, grid)
    assert loaded == 2138
    assert {2595, 2596, 2808, 2809, 2855, 3139} <= refused  # factors and costs that are filed as rates
    warned = {
        cause: {int(re.match(r"soa:(\d+)", each)[1]) for each in caplog.messages if cause in each}
        for cause in ("misprint", "is closed")
    }
    assert warned == {"misprint": {646, 895}, "is closed": {701, 702, 705, 706, 714, 715, 2621, 2623, 2703}}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("number", [42, 428, 842, 1076, 1447, 2360, 2362, 2371, 2749])
def test_the_sweep_reads_cells_as_pymort_does(number):
    ours = parts_of((FOLDER / f"t{number}.xml").read_text("utf-8"))
    for (ages, _, values), part in zip(ours, pymort.MortXML.from_id(number).Tables, strict=True):
        assert np.array_equal(ages, part.Values.index.get_level_values(0))
        assert np.array_equal(values, part.Values["vals"])


def term_book(mortality, rows):
    columns = ["policy_id", "sex", "issue_age", "term", "sum_assured", "premium", "duration"]
    policies = pd.DataFrame(
        [[f"P{at}", "M", *row[:2], 1000, 1, row[2]] for at, row in enumerate(rows)], columns=columns
    )
    keys = {"mortality": mortality, "policies": policies, "lapse": 0}
    return {"set": {f"books.main.{key}": value for key, value in keys.items()}, "engine": "simpy"}


@pytest.mark.parametrize(
    ("number", "age", "term", "claim"),
    [(2362, 60, 5, -33.709), (2363, 60, 5, -22.766), (2361, 60, 5, -24.616), (842, 65, 10, -253.626)],
)
def test_claims_worked_by_hand_from_the_cells(number, age, term, claim):
    run = projector.load(write_book(), **term_book(f"soa:{number}", [(age, term, 0)]))
    assert projector.project(run).value()["claim"][0] == pytest.approx(claim, abs=5e-4)


def test_the_select_year_alone_is_warned_of(caplog):
    projector.table("soa:842", part=1)
    assert "part 1 is for the first policy year only" in caplog.text


def test_an_issue_age_beyond_the_select_part_is_a_bad_row(engine):
    options = term_book("soa:428", [(40, 10, 0), (82, 5, 0), (82, 20, 180)]) | {"engine": engine}
    with pytest.raises(InputError, match="row 2, column `issue_age`: .* issue age 82 in policy year 0"):
        projector.run(write_book(), **options)
    assert projector.run("run.toml", skip_bad_rows=True, **options)["skipped"][0] == 1


def test_a_table_that_ends_with_a_rate_of_1_is_closed_however_it_is_scaled():
    table = LifeTable.from_setting({"male": {"file": "soa:42", "scale": 0.5}, "scale": 0.8}, Inputs())
    assert table.is_closed("M") and table.changed(0.5, 0).rate("M", 99) == 1
    assert table.rate("M", 98) == pytest.approx(0.4 * 0.65798)
    options = term_book("soa:42", [(90, 20, 0)])
    run = projector.load(write_book(), set=options["set"] | {"economy.curve": 0}, engine="simpy")
    assert projector.project(run).value()["claim"][0] == pytest.approx(-1000)


def export_of(number):
    """A published table in the layout of the Society's CSV and Excel exports."""
    rows = [["Table Name:", "A table, exported"], ["Content Type:", "Insured Lives Mortality"], []]
    for at, (ages, durations, values) in enumerate(parts_of((FOLDER / f"t{number}.xml").read_text("utf-8"))):
        grid = pd.Series(values, [ages.astype(int), np.nan_to_num(durations, nan=1).astype(int)]).unstack()
        axes = ["Age", "Duration"][: 1 + (grid.shape[1] > 1)]
        rows += [
            ["Table # ", at + 1],
            ["Scaling Factor:", 0],
            ["Row, Column (if applicable)->AxisName:", *axes],
            [],
        ]
        rows += [
            ["Row\\Column", *grid.columns],
            *([age, *row.astype(object).fillna("")] for age, row in grid.iterrows()),
            [],
        ]
    return rows


@pytest.mark.parametrize("number", [42, 2360, 2362])
def test_the_societys_exports_equal_its_xml(number):
    rows, book = export_of(number), openpyxl.Workbook()
    Path("export.csv").write_text(csv_text([[f'"{cell}"' for cell in row] for row in rows]), "cp1252")
    for row in rows:
        book.active.append(row)
    book.save("export.xlsx")
    for name in ("export.csv", "export.xlsx"):
        pd.testing.assert_frame_equal(projector.table(name), projector.table(f"soa:{number}"))
