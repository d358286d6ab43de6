"""Which headers of an assumption's file are columns of the policies, and so are its keys."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..basis.keys import Key, banded, key_days, key_texts
from ..errors import InputError
from ..notes import note
from ..tables.cells import TRUTHS, plain, split_unit
from ..tables.distinct import factorized
from ..tables.numbers import Vector
from ..tables.table import Table
from ..tables.watching import asked
from .policy_columns import PolicyColumns, _unit
from .policy_terms import Stated, are
from .spellings import STATUSES, mode_of

_MOVING = ("age", "duration")  # a reader could take these to follow the projection


class UnreadableRows(Exception):
    """Carries a fault of the policy or rider file past the assumption that needed to know its columns."""


@attrs.frozen
class KeyColumns:
    """Finds keys among the columns of a book's policies, or of its riders and then their policies."""

    readers: tuple[PolicyColumns, ...]
    sample: Callable[[], Table]  # some of the rows, which are read only if a header calls for it

    def __call__(self, table: Table, header: str) -> Key | None:
        """The key that a header of `table` stands for, if it is one."""
        try:
            self.sample()
        except InputError as error:
            raise UnreadableRows(str(error)) from None
        inner = banded(header)
        for name, band in [(header, False), *([(inner, True)] if inner else [])]:
            if key := self._key(table, header, name, band):
                if key.column in _MOVING:
                    note(
                        f"{table.source}: `{header}` picks a policy's rows by its `{key.column}` at the "
                        "valuation date, and it keeps those rows as time passes. If that is not meant, use "
                        "`policy_year` or `issue_age`."
                    )
                asked(table.source, header, f"a key, on {key.column}")
                return key
        return None

    def _key(self, table: Table, header: str, name: str, band: bool) -> Key | None:
        forms = {plain(name), split_unit(name)[0]}
        if forms & {"count"}:
            return None
        found = self.sample().find(split_unit(name)[0])
        known = [
            (reader, own)
            for reader in self.readers
            for own, aliases in reader.matched.names.items()
            if own == found or (found is None and forms & {plain(own), *map(plain, aliases)})
        ]
        for reader, own in known:
            for column in (column for column in reader.columns if column.name == own):
                shape, spellings = column.shape, reader.reading.values.get(own, {})
                is_term = own in ("term", "premium_term") and reader.matched.has_instalments
                if own in reader.matched.terms or (is_term and shape.kind == "int"):
                    return _term_key(Stated(table, own, header, spellings), shape.options, band)
                if shape.kind in ("int", "float"):
                    return Key(header, own, band, table.numbers(header, blank=True, unit=_unit(own)))
                if shape.kind == "bool":
                    words = {word: str(truth).lower() for word, truth in (TRUTHS | spellings).items()}
                    codes = table.choices(header, ("false", "true"), blank=True, spellings=words).codes
                    return Key(header, own, band, np.where(codes < 0, np.nan, codes))
                if shape.kind == "choice" and not band:
                    chosen = table.choices(header, shape.options, blank=True, spellings=spellings)
                    return Key(header, own, band, np.array([*shape.options, ""], object)[chosen.codes])
            found = found or self.sample().find(*reader.matched.names[own])
        if found is None:
            return None
        key = text_key(table, header, found, band)
        for reader in () if band else self.readers:
            for term in {"status", "premium_every"}.intersection(reader.matched.terms):
                if split_unit(found)[0] in map(plain, reader.matched.names[term]):
                    return _by_meaning(key, term, reader.reading.values.get(term, {}))
        return key


def _by_meaning(key: Key, term: str, spellings: Mapping[str, Any]) -> Key:
    """A key on the policy file's own words for a term, in which `유지` meets `정상`.

    A file that has rows for two words of one meaning, such as `정상` and `부활`, goes by the words.
    """
    own = {plain(str(word)): str(meaning) for word, meaning in spellings.items()}

    def meaning(word: str) -> str:
        word = own.get(plain(word), word)
        if term == "status":
            return STATUSES.get(plain(word), word)
        # A bare number may count months or instalments, so it meets only itself.
        months = mode_of(word)
        return word if months is None else f"{months}-monthly" if months else "single"

    def meanings(texts: NDArray[np.object_]) -> NDArray[np.object_]:
        codes, words = factorized(texts)
        return np.array(list(map(meaning, words)), object)[codes]

    cells = meanings(key.cells)
    if len(set(cells)) < len(set(key.cells)):
        return key
    return attrs.evolve(key, cells=cells, read=lambda policies: meanings(key.of(policies)))


def _term_key(stated: Stated, options: tuple[str, ...], band: bool) -> Key:
    """A key on one of a policy's terms, which may be written as in a policy file: `월납`, `20년납`."""
    name, header = stated.name, stated.header
    if name == "status":
        return Key(header, name, False, np.asarray(stated.statuses(options, "active"), object))
    if name == "premium_every":
        return Key(header, name, band, stated.modes())
    spans, years = stated.spans()
    stated.table.refuse(
        are(spans, "age") | are(spans, "date") | are(spans, "single"),
        header,
        "a key goes by years; give those, or key on a column of codes or on `premium_every`",
    )
    years[are(spans, "whole")] = np.nan
    if name == "premium_term" and not np.isnan(years).any():
        return Key(header, name, band, years, read=_years_of_premiums, also=("term", "premium_every"))
    return Key(header, name, band, years)


def _years_of_premiums(policies: Table) -> Vector:
    """A blank premium term is the whole term, unless the premium is single."""
    own, term, every = (
        policies.numbers(name, blank=True) for name in ("premium_term", "term", "premium_every")
    )
    return np.where(np.isnan(own) & (every > 0), term, own)


def text_key(table: Table, header: str, column: str, band: bool) -> Key:
    """A key on a column that no product reads: codes, or bands of numbers or of dates."""
    if not band:
        return Key(header, column, band, key_texts(table, header))
    if plain(column).endswith(("date", "일", "일자")):
        return Key(header, column, band, key_days(table, header), dated=True)
    return Key(header, column, band, table.numbers(header, blank=True))
