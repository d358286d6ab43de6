"""Read a rider file in any row order, without ever holding all of it.

Its rows are first dealt into piles by the place of their policy, and each pile is then sorted.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..basis.keys import Ints, combinations
from ..contracts.draws import id_keys, mix, name_key
from ..notes import note, progress
from ..tables.cells import plain
from ..tables.distinct import factorized
from ..tables.problems import Problems
from ..tables.reader import Content, read_chunks
from ..tables.spec import ROWS_IN_A_CHUNK, FileSpec, with_sheet
from ..tables.table import Table, bad_rows
from .joins import Join, read_joined
from .policies import Policies
from .policy_columns import PolicyColumns
from .policy_store import Chunks
from .policy_terms import Stated, are, stated_years, unit_header, with_cells, with_units
from .riders import OWNER, RIDER_ID, Riders
from .spellings import ALIASES

_PILE_BITS = 15
_POLICIES_IN_A_PILE = 2**_PILE_BITS
_ID_HEADERS = (RIDER_ID, "rider_no", "id", "특약번호", "담보번호", "특약일련번호", "담보일련번호")
# What a rider's terms rest on.
_CALENDAR = ("issue_age", "duration", "due_offset", "premium_every", "term", "premium_term", "status")
_LONGEST = 130  # years


@attrs.define
class RiderReader:
    """Reads one book's rider file."""

    field: str
    source: str
    columns: PolicyColumns
    joins: Sequence[Join]
    policies: Policies
    keep_all: bool
    _told: bool = False

    def read(self, content: Content, spec: FileSpec) -> Riders:
        """Read every row, and match it to its policy."""
        problems, owners = Problems(with_sheet(self.source, spec.sheet), self.keep_all), self._owners()
        if isinstance(content, pd.DataFrame) and content.empty:
            names = dict.fromkeys([RIDER_ID, OWNER, *(each.name for each in self.columns.product.columns)])
            blank = content.reindex(columns=list(names | dict.fromkeys(content))).drop(
                columns="policy_id", errors="ignore"
            )
            return Riders(self.source, {}, blank)
        # The rider file is likely to head the policy's id as the policy file does.
        if "policy_id" not in self.columns.reading.columns:
            self.columns.matched.names["policy_id"] += (self.policies.headers["policy_id"],)
        reader = self.policies.columns
        self.columns.matched.has_instalments = reader is not None and reader.matched.is_policy
        absent = {*self.policies.bad_ids.values(), *self.policies.ended_ids} - {""}
        pieces, piles = Chunks(), defaultdict[int, list[int]](list)
        spoilt, bad_ids, left_out, own_headers = dict[int, int](), dict[int, str](), 0, list[str]()
        for whole in read_chunks(
            content, self.source, spec, self.columns.expected, self.columns.is_numeric, problems
        ):
            header, own_headers = whole.need(*self.columns.matched.names["policy_id"]), whole.headers
            ids = whole.texts(header)
            codes, distinct = factorized(ids)
            places = owners.index.get_indexer(pd.Index(distinct, dtype=object))[codes]
            kept = places >= 0
            kept[~kept] = [each not in absent for each in ids[~kept]]
            table, ids, places = whole.take(kept), ids[kept], places[kept]
            if self.columns.matched.has_instalments:
                self.columns.owners = owners.iloc[places].set_axis(table.rows)
            in_years = functools.partial(self._in_years, places=places)
            rows = read_joined(table, self.joins, self.columns, problems, in_years)
            frame, in_force = rows.in_force, np.searchsorted(table.rows, rows.in_force.index)
            ids, places, left_out = ids[in_force], places[in_force], left_out + len(whole) - len(frame)
            table = table.take(np.isin(table.rows, frame.index))
            self._refuse_orphans(table, header, ids, (places < 0) & (ids != ""), owners.index)
            bad, owner = rows.bad | bad_rows(table) | (places < 0), owners[OWNER].to_numpy()[places]
            if self.keep_all or len(bad_ids) < 10_000:
                bad_ids.update(zip(frame.index[bad].tolist(), ids[bad], strict=True))
            owned = bad & (places >= 0)
            spoilt.update(zip(owner[owned].tolist(), frame.index[owned].tolist(), strict=True))
            frame = self._own_columns(frame).assign(**{OWNER: owner})
            pile = np.where(bad, -1, places // _POLICIES_IN_A_PILE)
            for number in np.unique(pile[~bad]).tolist():
                piles[number].append(len(pieces))
                pieces.append(frame[pile == number])
            if pieces.size > ROWS_IN_A_CHUNK:
                progress(f"Reading {self.source}", pieces.size, None)
        id_column = next((each for each in self._id_headers(frame)), None)
        headers = {
            name: each for name, each in self.columns.headers.items() if name not in ("policy_id", "count")
        }
        identity = [name for name in frame.columns if headers.get(name, name) in own_headers]
        blank = frame.iloc[:0].assign(**{RIDER_ID: pd.Series([], dtype=object)})
        riders = Riders(
            self.source, headers, blank, Chunks(), [], problems, spoilt, bad_ids, left_out, self.columns
        )
        for number in sorted(piles):
            rows_of_pile = pd.concat([pieces[at] for at in piles[number]])
            named = (
                self._by_id(rows_of_pile, id_column, riders)
                if id_column
                else _by_values(rows_of_pile, identity, self.field)
            )
            for part in _whole_policies(named):
                riders.append(part)
        return riders

    def _owners(self) -> pd.DataFrame:
        """Each policy's row and calendar, by its id."""
        parts = [
            frame[["policy_id", *(name for name in _CALENDAR if name in frame)]].assign(
                **{OWNER: frame.index}
            )
            for frame in self.policies.chunks
        ]
        if not parts:
            self.policies.problems.raise_if_any()
        owners = pd.concat(parts)
        return owners.set_axis(pd.Index(owners.pop("policy_id"), dtype=object))

    def _refuse_orphans(
        self, table: Table, header: str, ids: NDArray[Any], orphans: NDArray[np.bool_], known: Iterable[str]
    ) -> None:
        padded = {each.lstrip("0"): each for each in known} if orphans.any() else {}

        def message(at: int) -> str:
            lacks = f"{self.policies.source} has no policy `{ids[at]}`"
            if alike := padded.get(ids[at].lstrip("0")):
                return f"{lacks}; ids are text, and look like `{alike}`, so give both files the same zeros"
            return f"{lacks}; add it, or take this row out"

        table.refuse(orphans, header, message)

    def _in_years(self, table: Table, places: NDArray[np.intp]) -> Table:
        """Terms such as `80세만기`, `전기납` or a maturity date as years, on the policy's calendar."""
        columns, names = self.columns, self.columns.matched.names
        if columns.owners is None or "issue_age" not in columns.owners or not len(table):
            return table
        theirs = {each: np.where(places < 0, 0.0, columns.owners[each]) for each in _CALENDAR[:-1]}
        own = {each.name for each in columns.columns if each.shape.kind == "int"}
        ignored = {table.find(each) for each in columns.reading.ignore}
        if "term" in own and table.find(*names["term"]) is None:
            names["term"] += ("maturity_date", *ALIASES["maturity_date"])
        cover = np.nan_to_num(theirs["term"], nan=_LONGEST)
        for name in (name for name in ("term", "premium_term") if name in own):
            if (header := table.find(*names[name])) is None or header in ignored or table.unit(header):
                continue
            if (units := unit_header(table, header)) and units not in ignored:
                table = with_units(table, header, units, columns.warn)
                table = with_cells(table, units, np.full(len(table), "", object))  # it is spent
            stated = Stated(table, name, header, columns.reading.values.get(name, {}))
            spans, years = stated_years(stated, theirs, columns.today, dated=False)
            broken = are(spans, "date") & (np.floor(years) < years)
            table.refuse(broken & (places >= 0), header, "it is no anniversary of its policy; give the years")
            years[broken] = np.ceil(np.fmax(years[broken], 1))  # its row is bad already
            if name == "term":
                cover = np.where(np.isnan(years), cover, years)
            else:
                years = np.where(are(spans, "whole"), cover, years)
                years[(theirs["premium_every"] == 0) & (places >= 0)] = np.nan
                alone = are(spans, "single") & (theirs["premium_every"] > 0)
                table.refuse(alone, header, "it is a single premium, but its policy's mode is not; mend one")
            table = with_cells(table, header, years)
        return table

    def _own_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if (frame["count"] != 1).any() and not self._told:
            self._told = True
            note(
                f"{self.source}: `{self.columns.headers['count']}` is not read, as a rider has its policy's "
                f'count. Give each rider a row, and set ignore = ["{self.columns.headers["count"]}"].'
            )
        return frame.drop(columns=["policy_id", "count"])

    def _id_headers(self, frame: pd.DataFrame) -> Iterable[str]:
        names = (
            *_ID_HEADERS[:1],
            f"{self.field.removesuffix('s')}_id",
            f"{self.field.removesuffix('s')}_no",
            *_ID_HEADERS[1:],
        )
        headers = {plain(str(name)): str(name) for name in frame if frame[name].dtype == object}
        return (headers[plain(name)] for name in names if plain(name) in headers)

    def _by_id(self, frame: pd.DataFrame, header: str, riders: Riders) -> pd.DataFrame:
        """Sort riders that have ids, and refuse an id that is blank or that its policy has twice."""
        codes, ids = pd.factorize(frame[header].to_numpy(), sort=True)
        order = np.lexsort((frame.index, codes, frame[OWNER]))
        frame, codes = frame.iloc[order], codes[order]
        owners = frame[OWNER].to_numpy().astype(np.int64)
        unfit = np.array([not 0 < len(each) <= limits.ID_LENGTH for each in ids])[codes]
        again = (_places_among_equals(owners, codes) > 0) & ~unfit
        table = riders.table(frame, riders.problems)
        table.refuse(unfit, header, f"give every rider an id of at most {limits.ID_LENGTH} characters")
        table.refuse(
            again,
            header,
            lambda at: f"row {table.rows[at - 1]} gives its policy a rider of this id too; give each its own",
        )
        bad = unfit | again
        riders.spoilt.update(zip(owners[bad].tolist(), frame.index[bad].tolist(), strict=True))
        return _with_ids(frame, ids[codes]).iloc[np.flatnonzero(~bad)]


def _by_values(frame: pd.DataFrame, names: list[str], field: str) -> pd.DataFrame:
    """Sort riders that have no ids, and name each by its values: `cancer-3fa`, then `cancer-3fa-2`."""
    keys = np.zeros(len(frame), np.uint64)
    label: tuple[Any, Any] | None = None
    for name in names:
        if frame[name].dtype.kind == "f":
            words = np.nan_to_num(frame[name].to_numpy() + 0.0, nan=-0.0).view(np.uint64)
        else:
            codes, distinct = factorized(frame[name].to_numpy(object))
            texts = [*distinct, ""]
            words, label = id_keys(texts)[codes], label or (codes, texts)
        keys += mix(words ^ np.uint64(name_key(name)), 1)  # a sum, so the order of the columns does not count
    codes, texts = label or (np.zeros(len(frame), np.int64), [""])
    # One word of the policy's place in its pile and most of the key sorts far faster than the two apart.
    places = pd.factorize(frame[OWNER].to_numpy(), sort=True)[0].astype(np.uint64)
    order = np.argsort(places << np.uint64(64 - _PILE_BITS) | keys >> np.uint64(_PILE_BITS), kind="stable")
    frame, codes, short = frame.iloc[order], codes[order], (keys[order] >> np.uint64(52)).astype(np.int64)
    counts = _places_among_equals(frame[OWNER].to_numpy(), short)
    kinds, firsts = combinations([codes, short, counts], len(frame))
    ids = [
        f"{texts[code][:40] or field}-{digits:03x}" + (f"-{count + 1}" if count else "")
        for code, digits, count in zip(
            *(each[firsts].tolist() for each in (codes, short, counts)), strict=True
        )
    ]
    return _with_ids(frame, np.array(ids, object)[kinds])


def _with_ids(frame: pd.DataFrame, ids: NDArray[Any]) -> pd.DataFrame:
    return frame.assign(**{RIDER_ID: pd.Series(ids, frame.index, dtype=object)})


def _places_among_equals(owners: NDArray[Any], codes: NDArray[Any]) -> Ints:
    """For sorted rows, how many before each have its owner and its code."""
    places = np.arange(len(owners))
    new = np.append(True, (owners[1:] != owners[:-1]) | (codes[1:] != codes[:-1]))
    return np.asarray(places - np.maximum.accumulate(np.where(new, places, 0)))


def _whole_policies(frame: pd.DataFrame) -> Iterable[pd.DataFrame]:
    """A sorted pile in chunks of about the usual size, cut between policies."""
    owners = frame[OWNER].to_numpy()
    cuts = [*np.unique(np.searchsorted(owners, owners[::ROWS_IN_A_CHUNK])).tolist(), len(frame)]
    return (frame.iloc[start:stop] for start, stop in itertools.pairwise(cuts))
