"""All that a book is projected on but its policies, carried to a later date and changed step by step."""

import datetime
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...basis.keyed import Keyed
from ...basis.life_table import LifeTable, later_setting
from ...basis.rates import Growth
from ...basis.rolled_economy import LaterEconomy, RolledEconomy
from ...contracts.loading import LoadedProduct
from ...contracts.product import Product
from ...inputs.opening import rebuilt_run
from ...inputs.overrides import with_value
from ...inputs.policies import Policies
from ...inputs.riders import Riders
from ...inputs.run_file import Run, contents_of
from ...tables.dates import month_dates
from ...tables.spec import FileSpec
from ...tables.workbook import sheet_rows
from .cut import CLOSING_MONTH, cut_product

_SETTINGS = ("horizon", "mode", "replications", "seed")


def indexed_by(product: Product) -> Mapping[str, Sequence[str]]:
    """For each rate of growth, the assumptions and columns that are stated in the valuation date's prices."""
    usual = {"expense_inflation", "maintenance_expense"} <= product.assumptions.keys()
    return ({"expense_inflation": ["maintenance_expense"]} if usual else {}) | dict(product.declared.indexed)


def has_own_date(setting: Any) -> bool:
    """Whether a rate of growth runs from a date of its own, so that its amounts need no restating."""
    return isinstance(setting, dict) and "since" in setting


def grown(rate: Growth | float, months: int) -> float:
    """What 1 grows to."""
    return float((1.0 + (rate.rate if isinstance(rate, Growth) else rate)) ** (months / 12))


@attrs.frozen(eq=False, kw_only=True)
class Basis:
    """A book's product, assumptions and economy. Assumptions are held as a run file writes them."""

    title: str
    book: str
    date: datetime.date
    loaded: LoadedProduct
    reading: dict[str, Any]  # the book's other keys
    riders: Riders | None
    assumptions: dict[str, Any]  # every one, and `timing`
    restated: dict[str, float]  # factors that bring amounts to this date's prices
    what_if: list[dict[str, Any]]
    settings: dict[str, Any]
    economy: RolledEconomy
    files: dict[str, bytes]

    @classmethod
    def of(cls, run: Run, name: str) -> "Basis":
        """As a run has it."""
        contents = contents_of(run)
        book, table = contents.books[name], dict(contents.document["books"][name])
        assumptions = {key: book.timelines.as_written(key) for key in book.product.all_assumptions}
        if "timing" not in assumptions:
            assumptions["timing"] = table.pop("timing", {})
        changes = (each for each in contents.what_if if name in (each.get("books") or [name]))
        return cls(
            title=contents.origin.title,
            book=name,
            date=run.valuation_date,
            loaded=book.loaded,
            reading={
                key: value
                for key, value in table.items()
                if key not in (*assumptions, "group", "skip_bad_rows")
            },
            riders=book.riders() if book.riders else None,
            assumptions=assumptions,
            restated={},
            what_if=[moved for each in changes if (moved := _later_change(each, 0))],
            settings={key: getattr(contents.settings, key) for key in _SETTINGS},
            economy=LaterEconomy(contents.economy, 0),
            files=dict(contents.files),
        )

    def run(self, policies: Policies, *, group: str | None = None, cut_at: int | None = None) -> Run:
        """Some policies on this basis. With `cut_at` they stop in that month, or with -1 never."""
        table, loaded = self.reading | {"group": group}, self.loaded
        for name, value in self.assumptions.items():
            table = with_value(table, name, value) if "." in name else table | {name: value}
        if cut_at is not None:
            table[CLOSING_MONTH] = cut_at
            loaded = attrs.evolve(loaded, product=cut_product(loaded.product))
        document = self.settings | {"valuation_date": self.date.isoformat(), "economy": self.economy.table}
        changes = [{"scale": self.restated}] * bool(self.restated) + self.what_if
        books = {"books": {self.book: table}}
        return rebuilt_run(
            self.title, document | books, changes, dict(self.files), self.book, policies, loaded, self.riders
        )

    def date_in(self, months: int) -> datetime.date:
        """The date of a month of its projections."""
        return datetime.date.fromisoformat(month_dates(self.date, np.array([months]))[0])

    def later(self, months: int, run: Run, like: "Basis") -> "Basis":
        """This basis, which is that of `run`, as a run valued `months` later would have to state it.

        It serves for the policies of `like`. Amounts are restated in the later prices, unless
        `like` keeps a date of its own for their growth.
        """
        timelines, product = contents_of(run).books[self.book].timelines, self.loaded.product
        assumptions, restated, indexed = dict(self.assumptions), dict[str, float](), indexed_by(product)
        for name, value in timelines.basis.items():
            setting, kind = assumptions[name], timelines.builder.shape(name).cls
            amounts = [each for each in indexed.get(name, ()) if assumptions.get(each)]
            if not setting or not months or has_own_date(setting):
                continue
            if kind is Growth and (
                isinstance(value, Keyed)
                or has_own_date(like.assumptions.get(name))
                or (name not in indexed and name.endswith("inflation"))
            ):
                assumptions[name] = {"rate": setting, "since": self.date.isoformat()}
            elif amounts and not isinstance(value, Keyed):
                restated |= dict.fromkeys(amounts, grown(value, months))
            elif kind is not None and issubclass(kind, LifeTable):
                assumptions[name] = later_setting(setting, self.date, months)
        if months and hasattr(product.cls, "later_settings"):
            assumptions |= product.cls.later_settings(dict(assumptions), months)
        horizon = self.settings["horizon"]
        return attrs.evolve(
            self,
            date=self.date_in(months),
            reading=like.reading,
            riders=like.riders,
            assumptions=assumptions,
            restated=restated,
            what_if=[moved for each in self.what_if if (moved := _later_change(each, months))],
            settings=self.settings | {"horizon": horizon and max(horizon - months, 0)},
            economy=LaterEconomy(self.economy.economy, months),
        )

    def towards(self, end: "Basis") -> Iterator[tuple[str, "Basis"]]:
        """This basis, and then the same after each thing that differs in `end` has been changed.

        The first has no name. The last differs from `end` in its economy alone.
        """
        renamed = {
            name: f"opening/{name}" for name, held in self.files.items() if end.files.get(name, held) != held
        }
        basis = attrs.evolve(
            self,
            date=end.date,
            assumptions=_renamed(self.assumptions, renamed),
            what_if=_renamed(self.what_if, renamed),
            files={renamed.get(name, name): held for name, held in self.files.items()} | end.files,
        )
        yield "", basis
        for name, value in end.assumptions.items():
            if name in basis.restated or basis.assumptions.get(name, value) != value:
                restated = {key: factor for key, factor in basis.restated.items() if key != name}
                before, after = (_read(each, basis.files) for each in (basis.assumptions.get(name), value))
                changed = name in basis.restated or before != after
                basis = attrs.evolve(basis, assumptions=basis.assumptions | {name: value}, restated=restated)
                if changed:
                    yield name, basis
        if basis.what_if != end.what_if:
            basis = attrs.evolve(basis, what_if=end.what_if)
            yield "what_if", basis
        for name, value in end.settings.items():
            if basis.settings[name] != value:
                basis = attrs.evolve(basis, settings=basis.settings | {name: value})
                yield name, basis
        ours, theirs = self.loaded.product, end.loaded.product
        if (ours.name, ours.source_digest) != (theirs.name, theirs.source_digest):
            yield "product", attrs.evolve(end, economy=basis.economy)


def _later_change(change: Mapping[str, Any], months: int) -> dict[str, Any]:
    """What is left of one table of a what-if. Its economy is already part of the run's."""
    left, until = {}, change.get("until_month")
    if until is None or until > months:
        left = {part: change[part] for part in ("set", "scale", "add") if change.get(part)}
    if left:
        left |= {
            "from_month": max(change.get("from_month", 0) - months, 0),
            "until_month": until and until - months,
        }
    if (event := change.get("event")) and event["month"] >= months:
        left["event"] = event | {"month": event["month"] - months}
    return left and left | {"where": change.get("where", {})}


def _read(setting: Any, files: Mapping[str, bytes]) -> Any:
    """With contents in place of the names of files, so that a sheet is unchanged if its cells are."""
    if isinstance(setting, dict):
        read = {key: _read(value, files) for key, value in setting.items()}
        if isinstance(read.get("file"), bytes) and read["file"][:2] == b"PK" and "sheet" in read:
            spec = FileSpec(file=setting["file"], sheet=setting["sheet"])
            read["file"] = sheet_rows(io.BytesIO(read["file"]), spec.file, spec)
        return read
    return files.get(setting, setting) if isinstance(setting, str) else setting


def _renamed(setting: Any, names: Mapping[str, str]) -> Any:
    """Both runs may read a file of the same name, with other contents."""
    if isinstance(setting, dict):
        return {key: _renamed(value, names) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_renamed(value, names) for value in setting]
    return names.get(setting, setting) if isinstance(setting, str) else setting
