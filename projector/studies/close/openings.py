"""Where a close finds its opening balances, and what it hands on to the next."""

import io
import json
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...analysis.replay import stored_economy
from ...errors import InputError
from ...ledger.closes import StoredClose, close_at, closes_in
from ...ledger.reader import StoredRun
from ...notes import note
from ...tables.numbers import Vector
from ..ifrs17.balances import SHOCKS, transition_balances
from .accounting import Balances
from .choices import Choices
from .flows import MONTHS, curve_of
from .given import Given, Key

CURVES, MOVED, NEW_POLICIES = "locked-in curves", "kept groups", "new policies"


@attrs.frozen(eq=False)
class Opening:
    """One group at the opening."""

    balances: Balances
    locked: Vector | None  # None until it is recognised
    complete: bool = True  # or its present values and RA are still to be found
    spans_years: bool = False  # it came with its balances, and may hold several cohorts [C23]


@attrs.frozen(eq=False)
class Start:
    """The last close, or else a transition study, or neither."""

    choices: Choices = Choices()
    previous: StoredClose | None = None
    transition: StoredRun | None = None

    @classmethod
    def of(cls, opening: StoredRun, *, balances_given: bool) -> "Start":
        ledger, date = opening.ledger, opening.row["valuation_date"]
        if previous := close_at(ledger, opening.name):
            return cls(Choices(**previous.choices), previous)
        if balances_given:
            return cls()
        for row in (row for row in closes_in(ledger) if row["valuation_date"] == date):
            raise InputError(
                f"The ledger's balances at {date} belong to run `{row['closing_name']}`, not to "
                f"`{opening.name}`. Open from that run, so that a change of assumption falls in this "
                "period; or give --balances."
            )
        others = ledger.rows(
            "SELECT name FROM runs WHERE valuation_date = ? AND base IS NULL ORDER BY id DESC", date
        )
        for run in (opening, *(ledger.run(row["name"]) for row in others)):
            if (table := transition_balances(run)) is not None:
                (shocks,) = (row["sha256"] for row in run.inputs("assumption") if row["name"] == SHOCKS)
                rate = float(table["cost_of_capital"].iloc[0])
                return cls(Choices(cost_of_capital=rate, shocks=ledger.blob(shocks).decode()), None, run)
        return cls()

    def carried(self) -> dict[Key, Opening]:
        """The groups of the last close."""
        if self.previous is None:
            return {}
        figures = self.previous.figures
        held = {(row["book"], row["group"]): row for row in json.loads(self.previous.files[CURVES])}
        found = {}
        for (book, group), lines in figures[figures["part"] == "closing"].groupby(
            ["book", "group"], sort=False
        ):
            key, amounts = (str(book), str(group)), dict(zip(lines["line"], lines["amount"], strict=True))
            curve = np.frombuffer(self.previous.files[held[key]["curve"]], "<f8") if key in held else None
            found[key] = Opening(Balances(**amounts), curve, True, key in held and held[key]["spans_years"])
        return found

    def kept_groups(self, book: str) -> pd.DataFrame:
        """The policies that the last close kept in another group than its run gave them."""
        if self.previous is None:
            return pd.DataFrame({"policy_id": [], "group": []}, dtype=object)
        table = table_in(self.previous, MOVED)
        return table[table["book"] == book]

    def from_transition(self, book: str, groups: Collection[str], opening: StoredRun) -> dict[str, Opening]:
        """The CSM and the loss component of each group, on the curve of the study."""
        if self.transition is None or (table := transition_balances(self.transition)) is None:
            return {}
        rows, name = table[table["book"] == book], self.transition.name
        if len(rows) and set(rows["group"]) != set(groups):
            raise InputError(
                f"Book `{book}` has other groups in the transition study `{name}` than in run "
                f"`{opening.name}`. Open from `{name}`, or give --balances."
            )
        curve = curve_of(stored_economy(self.transition))
        if not np.allclose(curve[:121], curve_of(stored_economy(opening))[:121], rtol=1e-9):
            note(
                f"The opening CSM is that of the transition study `{name}`, but run `{opening.name}` has "
                f"another curve, so the opening liability is not the study's. Open from `{name}` to start "
                "from that."
            )
        return {
            group: Opening(Balances(csm=csm, loss_component=loss), curve, False, True)
            for group, csm, loss in zip(rows["group"], rows["csm"], rows["loss_component"], strict=True)
        }


def from_balances(given: Given, book: str, groups: Collection[str], curve: Vector) -> dict[str, Opening]:
    """The groups that a file of balances names. `curve` is the opening one."""
    given.check(book, groups)
    found = {}
    for group, row in ((group, row) for group in groups if (row := given.of(book, group, groups))):
        rate = row.get("locked_in_rate")
        balances = Balances(
            csm=row["csm"],
            loss_component=row.get("loss_component", 0.0),
            incurred_claims=row.get("incurred_claims", 0.0),
            unamortised=row.get("unamortised_acquisition", 0.0),
        )
        locked = curve if rate is None else (1 + rate) ** (-np.arange(MONTHS) / 12)
        found[group] = Opening(balances, locked, False, True)
    return found


def curve_files(curves: Mapping[Key, Vector], spanning: Collection[Key]) -> dict[str, bytes]:
    """Locked-in curves as files: a listing, and each distinct curve as little-endian doubles by month."""
    names: dict[bytes, str] = {}
    listing: list[dict[str, Any]] = []
    for (book, group), curve in curves.items():
        name = names.setdefault(curve.astype("<f8").tobytes(), f"locked-in curve {len(names) + 1}")
        listing.append(
            {"book": book, "group": group, "curve": name, "spans_years": (book, group) in spanning}
        )
    return {CURVES: json.dumps(listing).encode()} | {name: content for content, name in names.items()}


def as_file(table: pd.DataFrame) -> bytes:
    """A table that `table_in` reads back."""
    return table.to_csv(index=False, lineterminator="\n").encode()


def table_in(close: StoredClose, name: str) -> pd.DataFrame:
    """One of a close's tables of policies."""
    texts = dict.fromkeys(("book", "policy_id", "group", "portfolio", "cohort"), str)
    content = io.BytesIO(close.files[name])
    return pd.read_csv(content, dtype=texts, keep_default_na=False)
