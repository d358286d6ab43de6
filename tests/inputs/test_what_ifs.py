import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.books import write_book
from support.toys import PAY, run_of

import projector
from projector import InputError, assumption, contract, scheduled


def months(run):
    return projector.project(run).value("month")


def policies(run):
    return projector.project(run).value("policy").set_index("policy_id")


@pytest.fixture
def base(engine):
    return projector.load(write_book(), engine=engine)


def test_scaling_adding_and_setting_equal_an_edited_run_file(base):
    edited = policies(base.changed({"books.main.lapse": [0.2, 0.1], "books.main.maintenance_expense": 13000}))
    for change in (
        {"scale": {"lapse": 2}, "add": {"maintenance_expense": 1000}},
        [{"set": {"lapse": [0.4, 0.2], "maintenance_expense": 13000}}, {"scale": {"lapse": 0.5}}],
    ):
        pd.testing.assert_frame_equal(policies(base.what_if(change)), edited, rtol=1e-13)


def test_a_change_holds_between_its_months_only(base):
    before = months(base)
    after = months(base.what_if({"from_month": 7, "until_month": 20, "scale": {"maintenance_expense": 2}}))
    np.testing.assert_allclose((after["expense"] / before["expense"])[:40], [1] * 7 + [2] * 13 + [1] * 20)


def test_a_rate_changes_in_mid_year(base):
    after = months(base.what_if({"from_month": 7, "set": {"lapse": 0}}))
    assert list(after["lapses"][:10] > 0) == [True] * 7 + [False] * 3


def test_new_inflation_starts_from_the_level_reached(base):
    after = months(base.what_if({"from_month": 24, "set": {"expense_inflation": 0.1}}))
    assert (after["expense"] / months(base)["expense"])[[24, 36]].tolist() == pytest.approx([1, 1.1 / 1.02])


@pytest.mark.parametrize(
    ("where", "moved"),
    [
        ({"sex": "여자"}, ["002", "004"]),
        ({"issue_age": {"min": 35, "max": 40}, "sex": "M"}, ["001"]),
        ({"term": [5, 20]}, ["002", "003"]),
    ],
)
def test_a_segment_moves_only_its_own_policies(base, where, moved):
    change = (
        policies(base.what_if({"where": where, "scale": {"mortality": 2}}))["net"] - policies(base)["net"]
    )
    assert list(change.index[change != 0]) == moved


def test_a_listed_value_that_no_policy_has_is_warned_of(caplog):
    change = (
        '[what_ifs.x]\nwhere = { policy_id = ["001", "O02"], sex = ["male", "F"] }\nscale = { lapse = 2 }'
    )
    projector.run(write_book(change), engine="simpy")
    assert [message.partition(",")[0] for message in caplog.messages] == ["No policy has `policy_id` = `O02`"]


def test_a_mass_lapse_takes_its_share_once(base):
    after = months(base.what_if({"event": {"name": "lapse", "month": 12, "chance": 0.4}}))
    np.testing.assert_allclose((after["in_force"] / months(base)["in_force"])[:30], [1] * 13 + [0.6] * 17)


def test_a_one_off_that_meets_nobody_says_so(base, caplog):
    months(base.what_if({"event": {"name": "lapse", "month": 900, "chance": 0.4}}))
    assert "that one-off event changes nothing" in caplog.text


def test_a_sampled_what_if_leaves_every_life_identical_before_it_starts():
    base = projector.load(write_book('group = "policy_id"', copies=100), mode="sampled", engine="compiled")
    runs = (base, base.what_if({"from_month": 24, "scale": {"lapse": 3, "mortality": 5}}))
    before, after = (
        projector.project(run).flows().set_index(["month", "group"]).sort_index() for run in runs
    )
    assert before.loc[:23].equals(after.loc[:23])
    assert not before.loc[24:30].equals(after.loc[24:30])
    # A life can only end sooner under higher rates, since both runs use the same draws.
    assert (policies(runs[1])["in_force"] <= policies(base)["in_force"]).all()


@given(st.floats(0, 30), st.integers(0, 60))
def test_more_deaths_never_leave_more_policies_in_force(factor, month):
    base = projector.load(write_book(), engine="compiled")
    after, before = (
        months(base.what_if({"from_month": month, "scale": {"mortality": 1 + factor}})),
        months(base),
    )
    assert (after["in_force"] <= before["in_force"][: len(after)] * (1 + 1e-12)).all()


@contract
class Priced:
    growth: float = assumption(1.0)
    pricing_growth: float = assumption(pricing=True, same_as="growth")

    @scheduled(month=0)
    def settle(self, sim):
        sim.post(PAY, self.growth - self.pricing_growth)


def test_experience_changes_but_the_tariff_does_not():
    run = run_of(Priced, growth=3.0)
    assert policies(run.what_if({"set": {"growth": 5}}))["net"].item() == 2
    assert policies(run_of(Priced, growth=3.0, options={"set": {"books.main.growth": 5}}))["net"].item() == 2
    assert policies(run_of(Priced, options={"set": {"books.main.growth": 5}}))["net"].item() == 4
    assert policies(run.changed({"books.main.growth": 5}))["net"].item() == 0
    with pytest.raises(InputError, match="part of the tariff"):
        run.what_if({"scale": {"pricing_growth": 2}})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("scale = { lapes = 2 }", "what_ifs.x: `lapes` is not an assumption. Did you mean `lapse`"),
        ("scale = { lapse = -1 }", "what_ifs.x.scale.lapse: -1 is too low"),
        ("set = { lapse = 7.5 }", r"what_ifs.x.set.lapse\[0\]: .*write 0.075"),
        ("from_month = 3", "it changes nothing"),
        ('event = { name = "issue", month = 1, chance = 0.1 }', "not a chance event"),
        (
            'where = { sex = "Male " , term = 99 }\nscale = { lapse = 2 }',
            "no policy is in the what-if's segment",
        ),
        ('where = { chanel = "a" }\nscale = { lapse = 2 }', "has no column `chanel`"),
    ],
)
def test_a_faulty_what_if_lands_nothing(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        projector.run(write_book(f"[what_ifs.x]\n{change}"))
    assert not (tmp_path / "ledger.db").exists()


def test_compare(command):
    sets = ["what_ifs.men.where.sex=M", "what_ifs.men.scale.mortality=2"]
    command("run", write_book(), *(word for each in sets for word in ("--set", each)))
    net = projector.runs("ledger.db")["net"].diff()[1]
    views = {
        by: projector.compare("ledger.db", "base", "men", by=by) for by in ("kind", "input", "year", "policy")
    }
    assert views["kind"].set_index("kind")["change"]["net"] == pytest.approx(net)
    assert views["year"]["change_in_value"].sum() == pytest.approx(net) == views["policy"]["change"].sum()
    assert list(views["policy"]["policy_id"][:2]) == ["001", "003"]
    assert views["input"].to_numpy().tolist() == [
        ["what_if.where.sex", "", "M"],
        ["what_if.scale.mortality", "", "2"],
    ]
    assert all(f"[{by}]" in command("compare", "ledger.db", "base", "men").stdout for by in ["input"])


def test_the_paired_error_covers_the_true_change():
    write_book("[what_ifs.up]\nscale = { lapse = 1.2 }", copies=500)
    truth = projector.run("run.toml")["net"].diff()[1]
    errors = []
    for replications in (1, 100):
        projector.run("run.toml", mode="sampled", name=f"r{replications}", set={"replications": replications})
        row = projector.compare("ledger.db", f"r{replications}", "up").set_index("kind").loc["net"]
        errors.append(row["standard_error"])
    assert abs(row["change"] - truth) < 4 * errors[1] < projector.value("ledger.db")["standard_error"][0] * 2
    assert errors[1] < errors[0]


def test_a_what_ifs_short_name_is_looked_for_beside_the_other_run(caplog):
    first = projector.run(write_book("[what_ifs.up]\nscale = { lapse = 2 }"))["net"]
    second = projector.run("run.toml", name="second", set={"books.main.lapse": 0.2})["net"]
    for a, b, nets in (("base", "up", first), ("up", "base", first[::-1]), ("second", "up", second)):
        assert list(projector.compare("ledger.db", a, b).iloc[-1][["a", "b"]]) == pytest.approx(list(nets))
    assert "latest" not in caplog.text
    assert projector.value("ledger.db", run="up")["net"][0] == pytest.approx(second[1])
    assert "Using `second/up`, the latest of 2" in caplog.text


def test_shifts_of_the_curve_add_up_and_move_every_spot_rate():
    curve = {"method": "smith_wilson", "years": [1, 10], "rates": [0.02, 0.03], "ufr": 0.04}
    run = projector.load(write_book(), set={"economy.curve": curve})
    moved = run.changed({"economy.shift": 0.004}).what_if({"economy": {"shift": -0.01}})
    assert list(projector.curve(moved)["spot"]) == pytest.approx(list(projector.curve(run)["spot"] - 0.006))
    flat = projector.load("run.toml")
    up, edited = flat.what_if({"economy": {"shift": 0.01}}), flat.changed({"economy.curve": 0.04})
    pd.testing.assert_frame_equal(policies(up), policies(edited), rtol=1e-12)


@pytest.mark.parametrize(
    ("settings", "change", "said"),
    [
        ({"mortality.scale": 80}, {}, "For 80%, write 0.8"),
        ({"lapse.scale": 110}, {}, "For 110%, write 1.1"),
        ({}, {"scale": {"mortality": 115}}, "For 115%, write 1.15"),
        ({}, {"where": {"issue_age": [40, 49]}}, "A range is { min = 40, max = 49 }"),
    ],
)
def test_a_likely_slip_gets_a_note(settings, change, said, caplog):
    run = projector.load(write_book(), set={f"books.main.{key}": value for key, value in settings.items()})
    projector.project(run.what_if({"scale": {"lapse": 1.5}} | change))
    assert said in caplog.text
