"""Everything that users' programs may rely on, one fact to a line.

After adding to the public surface, append the new lines with `python tests/surface.py`.
"""

import contextlib
import importlib
import inspect
import re
import tempfile
import typing
from pathlib import Path

import attrs
import click
from support.books import write_book
from support.every_finding import every_finding

import projector
import projector.extend
from projector.commands import projector as commands
from projector.contracts.product import BOOK_KEYS, describe
from projector.contracts.shapes import hints_of
from projector.plugins import plugin, registered

PINNED = Path(__file__).resolve().with_name("public_surface.txt")
# Where in a run file, or in a saved fit, each class's fields are the keys.
TABLES = {
    "run file": "inputs.run_settings:Settings",
    "economy": "inputs.economy_table:_EconomySetting",
    "what-if": "inputs.what_if:Change",
    "growth": "basis.rates:_GrowthSince",
    "rates": "basis.rates:_RatesSetting",
    "value file": "basis.value_files:YearFile",
    "policy file": "inputs.row_sources:RowFile",
    "life table": "assumptions.mortality.sources:_Setting",
    "improvement": "assumptions.mortality.lee_carter_improvement:_Setting",
    "curve table": "assumptions.economy.curves:_TableSetting",
    "curve smith_wilson": "assumptions.economy.smith_wilson:_Setting",
    "scenarios file": "assumptions.economy.scenario_file:_FileSetting",
    "scenarios equity": "assumptions.economy.equity:_Setting",
    "scenarios hull_white": "assumptions.economy.hull_white:_Setting",
    "scenarios libor_market": "assumptions.economy.libor_market:_Setting",
    "segment range": "inputs.what_if:_Range",
    "shocks file": "studies.ifrs17.shocks:Shocks",
    "exits file": "assumptions.behaviour.exit_file:_Setting",
    "regimes": "assumptions.behaviour.regimes:_Setting",
    "fit": "assumptions.behaviour.predict:_Setting",
    "saved fit": "assumptions.behaviour.predict:SavedFit",
    "saved regimes": "assumptions.behaviour.regimes:RegimeModel",
    "saved lee-carter": "assumptions.mortality.lee_carter_improvement:_Saved",
}
BUILT_BY_USERS = ("Between", "CashFlow", "Measure", "Series", "Chart", "Findings", "FileSpec")


def parameters(name, function):
    yield name
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        place = f"parameter {at}" if each.kind <= each.POSITIONAL_OR_KEYWORD else "keyword"
        yield f"{name}: {place} {each.name}" + ("" if each.default is each.empty else f" = {each.default!r}")


def python_api():
    for module in (projector, projector.extend):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            yield from (
                parameters(full, thing) if inspect.isfunction(thing) or name in BUILT_BY_USERS else [full]
            )
            if (
                inspect.isclass(thing)
                and not issubclass(thing, Exception)
                and thing.__module__.startswith("projector")
            ):
                for member, value in inspect.getmembers(thing):
                    if not member.startswith("_"):
                        yield from (
                            parameters(f"{full}.{member}", value) if callable(value) else [f"{full}.{member}"]
                        )


def command_line(command=commands, name="projector"):
    yield f"command {name}"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        choices = [f" {choice}" for choice in getattr(each.type, "choices", ())]
        word = f"argument {arguments.index(each)}" if isinstance(each, click.Argument) else each.opts[0]
        yield from (f"command {name}: {word}{choice}" for choice in choices or [""])
    if isinstance(command, click.Group):
        context = click.Context(command)
        for each in command.list_commands(context):
            yield from command_line(command.get_command(context, each), f"{name} {each}")


def keys(prefix, hint):
    """A setting, the options of a choice, and the keys of the tables within it."""
    if typing.get_origin(hint) is typing.Literal:
        yield from (f"{prefix} = {option}" for option in typing.get_args(hint))
    elif inspect.isclass(hint) and attrs.has(hint):
        own_reader = hasattr(hint, "from_setting") and not prefix.endswith(":")
        for name, inner in () if own_reader else hints_of(hint).items():
            key = f"{prefix} {name}" if prefix.endswith(":") else f"{prefix}.{name}"
            yield from (key, *keys(key, inner))
    else:
        for inner in typing.get_args(hint):
            yield from keys(prefix, inner)


def run_files():
    yield from (f"book: {key}" for key in (*BOOK_KEYS, "timing"))
    for where, address in TABLES.items():
        module, name = address.split(":")
        yield from keys(f"{where}:", getattr(importlib.import_module(f"projector.{module}"), name))
    for group in ("curves", "scenarios", "sources"):
        yield from (f"{group}: {name}" for name in registered(group))
    for name in registered("products"):
        product = describe(plugin("products", name))
        yield from product_names(name, product)
        yield from (f"{name}: {type(each).__name__} {each.name}" for each in product.kinds)


def product_names(name, product):
    for role, fields in (("column", [each.name for each in product.columns]), ("key", product.assumptions)):
        for field in fields:
            yield f"{name}: {role} {field}"
            yield from keys(f"{name}: {role} {field}", hints_of(product.cls)[field])
    yield from (f"{name}: state {each}" for each in product.states)
    yield from (f"{name}: event {each.name}" for each in product.events)
    if product.riders:
        yield f"{name}: key {product.riders.field}"
        yield from product_names(f"{name}.{product.riders.field}", product.riders.product)


def output_columns():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        economy = 'scenarios = { model = "hull_white", count = 4, mean_reversion = 0.1, volatility = 0.01 }'
        write_book('group = "sex"\n[what_ifs.up]\nscale = { lapse = 2 }')
        Path("run.toml").write_text(
            Path("run.toml").read_text().replace("[economy]", f"[economy]\n{economy}")
        )
        views = ("total", "policy", "month", "year", "scenario", "percentile", "book", "group")
        tables = {
            "run": projector.run("run.toml"),
            "runs": projector.runs("ledger.db"),
            **{f"value by {by}": projector.value("ledger.db", by=by) for by in views},
            **{
                f"compare by {by}": projector.compare("ledger.db", "base", "up", by=by)
                for by in ("kind", "input", "year", "policy")
            },
            "trail": projector.trail("ledger.db", "003"),
            **{f"trail by {by}": projector.trail("ledger.db", "003", by=by) for by in ("month", "year")},
            "trail explained": projector.trail("ledger.db", "003", explain=3),
            "solve": projector.solve(write_book(folder=tempfile.mkdtemp(dir=".")), "premium"),
            "export": projector.export("ledger.db", "exported", run="base"),
            "verify": projector.verify("ledger.db", run="base"),
            "curve": projector.curve("run.toml"),
            "scenarios": projector.scenarios("run.toml", months=1),
            "scenarios test": projector.scenarios("run.toml", months=12, test=True),
            "table": projector.table("mortality.csv"),
            "table for both sexes": projector.table("soa:2749"),
            **{
                f"check --table {name}": each
                for name, each in projector.check("run.toml", table="all").tables.items()
            },
            "table search": projector.table(search="korea"),
        }
        projector.run("run.toml", name="later", set={"valuation_date": "2026-03-31"})
        for name, options in (("movement", {}), ("close", {"cost_of_capital": 0})):
            found = getattr(projector, name)("ledger.db", "base", "later", table="all", **options)
            tables |= {f"{name} --table {table}": found[table] for table in found}
        tables["delete"] = projector.delete("ledger.db", "base/up")
    return [f"output of {name}: {column}" for name, table in tables.items() for column in table]


def findings_columns(findings):
    for command, found, _ in findings:
        yield f"output of {command}: the main table is {next(iter(found.tables))}"
        for name in found.tables:
            yield from (f"output of {command} --table {name}: {column}" for column in found.table(name))


def surface(findings):
    parts = (python_api(), command_line(), run_files(), output_columns(), findings_columns(findings))
    return list(dict.fromkeys(line for part in parts for line in part))


def pinned():
    """The lines of `PINNED`. Older ones number a study's or a fit's only argument after its options."""
    counted = re.compile(r"^(command projector (?:study|fit) \S+: argument) \d+$")
    return {counted.sub(r"\1 0", line) for line in PINNED.read_text("utf-8").splitlines()}


if __name__ == "__main__":
    known = pinned()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        added = "".join(f"{line}\n" for line in surface(every_finding()) if line not in known)
    with PINNED.open("a", encoding="utf-8", newline="\n") as file:
        file.write(added)
    print(added, end="")
