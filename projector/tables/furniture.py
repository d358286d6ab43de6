"""Tell the rows that are not entries: empty rows, totals and footnotes."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import is_blank, looks_numeric, text_of
from .distinct import factorized, repeats
from .spec import Chunk
from .units import mentions_unit

# Nothing else is called by the first words. The others may also name a plan or a kind of claim.
_ONLY_TOTALS = r"sub[ _-]?totals?|grand[ _-]?totals?|(?:총 ?)?합 ?계|[소총] ?계"
_LABEL = re.compile(
    rf"[\W_]*(?P<group>.+?[\s\])]|.+(?=[합소총]계))??(?:(?P<sure>{_ONLY_TOTALS})|totals?|sum|누?계|요약)"
    r"(?: ?[(\[].*[)\]]|:? ?[\d,]+ ?건|(?P<of> (?:for|of) .+|(?: -|:) .+))?\W*",
    re.IGNORECASE,
)
_HINT = re.compile(r"계(?![가-힣])|요약")
_FOOTNOTE = re.compile(
    r"#(?![A-Z/]+[0!?]|N/A|\d+$)|[※*](?!\d+$)|(?:sources?|notes?|자료|출처|주|비고)\s*\d?\s*[:)]|\(?단위|```",
    re.IGNORECASE,
)


def furniture(chunk: Chunk) -> dict[int, str]:
    """By position: "a total", "a footnote", or "" for an empty row."""
    found = {at: "a total" for at in _labelled(chunk) if _is_total(chunk, at)}
    width = len(chunk.cells)
    for at in {*_sparse(chunk), *chunk.lengths} - found.keys():
        filled = list(filter(None, _texts(chunk, at)))
        if not filled and chunk.lengths.get(at, 0) <= width:
            found[at] = ""
        elif filled and width > 1 and _is_footnote(filled):
            found[at] = "a footnote"
    return dict(sorted(found.items()))


def _texts(chunk: Chunk, at: int) -> list[str]:
    return [text_of(column[at]) for column in chunk.cells]


def _is_footnote(filled: list[str]) -> bool:
    return not any(map(looks_numeric, filled)) and bool(
        _FOOTNOTE.match(filled[0]) or mentions_unit(filled[0])
    )


def _sparse(chunk: Chunk) -> list[int]:
    """The rows with at most one cell, found without looking at every cell of the others."""
    if len(chunk.cells) > 1 and any(column.dtype.kind in "iu" for column in chunk.cells):
        return []
    places, filled = np.arange(len(chunk.rows)), np.zeros(len(chunk.rows), np.int64)
    for column in sorted(chunk.cells, key=lambda column: column.dtype != object)[::-1]:  # ids come last
        if column.dtype == object:
            codes, distinct = factorized(column[places])
            filled += np.array(
                [*(not isinstance(each, str) or bool(text_of(each)) for each in distinct), False]
            )[codes]
        else:
            filled += ~np.isnan(column[places])
        places, filled = places[filled <= 1], filled[filled <= 1]
    return list(places.tolist())


def _labelled(chunk: Chunk) -> set[int]:
    """The rows in which some cell reads like the label of a total."""
    places: set[int] = set()
    for column in (column for column in chunk.cells if column.dtype == object and _may_hold_label(column)):
        codes, distinct = factorized(column)
        labels = [isinstance(cell, str) and _label(text_of(cell)) is not None for cell in distinct]
        places.update(np.flatnonzero(np.array([*labels, False])[codes]).tolist())
    return places


def _may_hold_label(column: NDArray[Any]) -> bool:
    """One search of the whole column, which spares most files any closer look."""
    cells = (factorized(column)[1] if repeats(column) else column).tolist()
    try:
        text = " ".join(cells)
    except TypeError:
        text = " ".join([cell for cell in cells if isinstance(cell, str)])
    if ("t" in text or "T" in text or "u" in text or "U" in text) and re.search("total|sum", text.lower()):
        return True
    return not text.isascii() and _HINT.search(text) is not None


def _label(text: str) -> re.Match[str] | None:
    return _LABEL.fullmatch(text) if len(text) < 80 else None


def _is_figure(text: str) -> bool:
    return is_blank(text) or text[0] == "=" or looks_numeric(text.removesuffix("건").removesuffix("명"))


def _is_total(chunk: Chunk, at: int) -> bool:
    """Whether a labelled row is a total, and not an entry whose plan or channel happens to be called so."""
    texts = _texts(chunk, at)
    labels = {place: found for place, text in enumerate(texts) if (found := _label(text))}
    if any(found["sure"] and not found["group"] for found in labels.values()):
        return True
    place, found = next(iter(labels.items()))
    if not all(_is_figure(text) or after in labels for after, text in enumerate(texts) if after > place):
        return False
    above = _texts(chunk, at - 1) if at else [""] * len(texts)
    if any(text and text != above[before] for before, text in enumerate(texts[:place])):
        return False  # only the keys of the group above may come before the label
    if not any(texts[:place]) and (found["sure"] or not (found["group"] or found["of"])):
        return True
    near = [text_of(cell) for cell in chunk.cells[place][max(at - 20, 0) : at + 20]]
    if (found["group"] or found["of"]) and near.count(texts[place]) > 1:
        return False  # a group has one total, but a plan has many policies
    if any(other and not text for text, other in zip(texts, above, strict=True)):
        return True
    ids = [text for text in near if not _label(text)]
    if len(set(ids)) < len(ids) or 2 * len(ids) < len(near):
        return False  # the column names kinds, of which this may be one
    sums = [_adds_up(column, at) for column in chunk.cells[place + 1 :]]
    return 2 * sum(sums) > len(sums)


def _adds_up(column: NDArray[Any], at: int) -> bool:
    """Whether a figure is the sum of some of those just above it."""
    texts = pd.Series([text_of(cell).replace(",", "") for cell in column[max(at - 5000, 0) : at + 1]])
    *above, own = pd.to_numeric(texts, errors="coerce").tolist()
    return bool(own and np.isclose(np.cumsum(above[::-1]), own, rtol=1e-9).any())
