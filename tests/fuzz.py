"""Damage good inputs at random: each must give a result or a clear error, never a traceback or a hang.

python tests/fuzz.py [ROUNDS] [SEED]

For each 500 rounds it also generates a product, on which the two runners must agree.
"""

import contextlib
import faulthandler
import io
import logging
import os
import random
import sqlite3
import sys
import tempfile
import tomllib
import traceback
import zipfile
from pathlib import Path

import pandas as pd
from support.books import write_book
from support.generated_products import compare_runners

import projector

MORE = """\
group = "sex"
age_basis = "last_birthday"

[what_ifs.up]
from_month = 1
where = { issue_age = { min = 30 } }
scale = { lapse = 2 }
set = { mortality = { file = "select.csv", rows = "issue_age" } }
event = { name = "lapse", month = 1, chance = 0.5 }
"""
XTBML = """<XTbML><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>
<Y t="60">0.01</Y><Y t="61">0.02</Y></Axis></Values></Table></XTbML>"""
SCRAPS = [
    *(bytes([each]) for each in b',;\t"\n\r\0 .-%=<>[]{}\xff'),
    b"1e999",
    b"9" * 30,
    b"nan",
    "세".encode(),
    "합계".encode("cp949"),
    b",,,,",
    b"2002.02.30",
]
VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    7,
    10**30,
    float("inf"),
    "",
    "x",
    ".",
    "a\0b",
    "soa:1",
    "policies.csv",
    [],
    [[]],
    ["x"],
    [0.1, 2],
    {},
    {"file": 3},
    {"x": {}},
]
KEYS = """file sheet encoding separator decimal header_rows column rows year part scale male gompertz
select_factors rates by_policy years method model count columns values ignore books until_month add economy
replications seed mode name""".split()  # noqa: SIM905


def samples():
    """Good files of every kind, each with the key that names it."""
    write_book(MORE)
    Path("select.csv").write_text(
        "age,dur_0,dur_1\n" + "".join(f"{age},0.001,0.002\n" for age in range(20, 90))
    )
    frame = pd.read_csv("policies.csv")
    dated = frame.drop(columns=["issue_age", "duration"]).assign(
        생년월일="1980.02.29", 계약일="2024년 1월 31일"
    )
    frame.to_excel("good.xlsx", index=False)
    frame.to_parquet("good.parquet")
    with contextlib.closing(sqlite3.connect("good.db")) as database:
        frame.to_sql("policies", database, if_exists="replace")
    policies = [Path(name).read_bytes() for name in ("policies.csv", "good.xlsx", "good.parquet", "good.db")]
    policies += [dated.to_csv(index=False, sep=";", decimal=",").encode(each) for each in ("cp949", "utf-16")]
    tables = [Path("mortality.csv").read_bytes(), Path("select.csv").read_bytes(), XTBML.encode()]
    return [
        *(("books.main.policies", content) for content in policies),
        *(("books.main.mortality", content) for content in tables),
        ("economy.curve", b"year,spot\n1,2%\n5,0.03\n"),
        ("economy.scenarios", b"scenario,month,interest_rate\n1,0,0.01\n1,1,0.02\n1,2,0.01\n1,3,0\n"),
        ("", Path("run.toml").read_bytes()),
    ]


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        source, packed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        victim = rng.choice([name for name in source.namelist() if name.startswith("xl/")])
        with zipfile.ZipFile(packed, "w") as archive:
            for name in source.namelist():
                archive.writestr(
                    name, damaged(source.read(name), rng) if name == victim else source.read(name)
                )
        return packed.getvalue()
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(content), rng.choice([60, 10**9])) + 1)
        new = rng.choice(
            [rng.choice(SCRAPS), rng.choice(SCRAPS), b"", rng.randbytes(2), content[at // 2 : at]]
        )
        content = content[:at] + new + content[at + rng.choice([0, 0, 1, 3, 20, 10**9]) :]
    return content


def dotted_keys(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{key}.")


def attempt(source, changes):
    """True for a result, False for a clear error."""
    try:
        run = projector.load(source, set={"horizon": 2} | changes, engine="simpy")
        projector.project(run).value("month")
        projector.project(run.what_if("up")).value("policy")
    except projector.ProjectorError as error:
        assert str(error)
        return False
    return True


def fuzz(rounds, seed):
    """In the current folder. Returns how many inputs gave a result, and the tracebacks."""
    good, results, faults = samples(), 0, []
    keys = list(dotted_keys(tomllib.loads(Path("run.toml").read_text())))
    for number in range(rounds):
        rng = random.Random(f"{seed}/{number}")
        key, content = rng.choice(good)
        Path("damaged").write_bytes(damaged(content, rng))
        source, changes = ("run.toml", {key: "damaged"}) if key else ("damaged", {})
        if rng.random() < 0.35:
            key = rng.choice(keys) + rng.choice(["", f".{rng.choice(KEYS)}"])
            source, changes = "run.toml", {key: rng.choice(VALUES)}
        faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)
        try:
            results += attempt(source, changes)
        except Exception:
            faults.append(f"round {number} of seed {seed}, {changes}:\n{traceback.format_exc()}")
        finally:
            faulthandler.cancel_dump_traceback_later()
    return results, faults


if __name__ == "__main__":
    logging.disable()
    given = [int(word) for word in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rounds, seed = [*given, *(5000, 0)[len(given) :]]
        results, faults = fuzz(rounds, seed)
        os.environ["PROJECTOR_CACHE"] = folder
        for number in range(rounds // 500):
            faults += compare_runners(f"{seed}/{number}", ints_kept=number % 2 == 1)[0]
    print(*faults, f"{results} results, {len(faults)} faults", sep="\n")
    sys.exit(bool(faults))
