"""A book holds one currency, whether a column, a header or the signs in its cells say which."""

import re
from collections.abc import Collection, Iterable

import attrs
import pandas as pd

from ..errors import InputError
from ..tables.cells import is_blank, plain, text_of
from ..tables.table import Table, cells_of, currencies_of
from .spellings import CURRENCIES

MIXED = "?"


def currency_code(text: str) -> str:
    """The code of the currency that a run file names."""
    code = CURRENCIES.get(plain(text), text.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f'`{text}` is not a currency. Give its three letters, as in currency = "KRW".')
    return code


def one_currency(codes: Iterable[str]) -> str:
    """The currency on which all agree that state one: "" if none does, and `MIXED` if they differ."""
    stated = set(codes) - {""}
    return MIXED if len(stated) > 1 else "".join(stated)


@attrs.define
class Currency:
    """The currency that a file has stated so far, and where."""

    code: str = ""
    where: str = ""

    def read(self, table: Table, header: str | None, amounts: Collection[str]) -> None:
        """Take in a chunk's column of currencies and the signs of its `amounts`. Refuse a second currency."""
        for each, code in currencies_of(table).items():
            if each in amounts:
                self._meet(table, code, f"column `{each}`")
        if header is None:
            return
        codes, distinct = pd.factorize(cells_of(table, header))
        for at, text in enumerate(map(text_of, distinct)):
            if not is_blank(text):
                row = table.rows[(codes == at).argmax()]
                self._meet(
                    table, CURRENCIES.get(plain(text), text[:20].upper()), f"row {row}, column `{header}`"
                )

    def _meet(self, table: Table, code: str, where: str) -> None:
        if not self.code:
            self.code, self.where = code, where
        elif code != self.code:
            raise InputError(
                f"{table.source}: {where} is in {code}, but {self.where} is in {self.code}. A book holds one "
                "currency: convert the amounts, or value each currency in a run of its own."
            )
