"""A book holds one currency, whether a column, a header or the signs in its cells say which."""

import re
from collections.abc import Iterable

import attrs
import pandas as pd

from ..errors import InputError
from ..tables.cells import is_blank, plain, text_of
from ..tables.table import Table, cells_of
from .spellings import CURRENCIES

_SIGN = re.compile(r"US\$|[₩￦$€£¥\\원]|KRW|USD|EUR|GBP|JPY|won")


@attrs.define
class Currency:
    """The currency that a file has stated so far, and where."""

    code: str = ""
    where: str = ""

    def read(self, table: Table, header: str | None, amounts: Iterable[str]) -> None:
        """Take in a chunk's currency column, and the signs in its `amounts`. Refuse a second currency."""
        for each in amounts:
            if (unit := re.search(r"[(\[].*", each)) and (sign := _SIGN.search(unit[0])):
                self._meet(table, sign[0], f"the header `{each}`")
            self._read_cells(table, each, signs=True)
        if header:
            self._read_cells(table, header, signs=False)

    def _read_cells(self, table: Table, header: str, *, signs: bool) -> None:
        cells = cells_of(table, header)
        if signs and cells.dtype != object:
            return
        codes, distinct = pd.factorize(cells)
        met = set()
        for code, text in enumerate(map(text_of, distinct)):
            if signs:
                text = sign[0] if (sign := _SIGN.search(text)) else ""
            if text not in met and not is_blank(text):
                met.add(text)
                self._meet(table, text, f"row {table.rows[(codes == code).argmax()]}, column `{header}`")

    def _meet(self, table: Table, text: str, where: str) -> None:
        code = CURRENCIES.get(plain(text), text[:20].upper())
        if not self.code:
            self.code, self.where = code, where
        elif code != self.code:
            raise InputError(
                f"{table.source}: {where} is in {code}, but {self.where} is in {self.code}. A book holds one "
                "currency: convert the amounts, or value each currency in a run of its own."
            )
