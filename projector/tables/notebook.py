"""Sentences and tables as a notebook or a Python prompt shows them. Users' text stays text."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from .display import columns_of, lines

_ROWS, _WIDTH = 20, 100


def _rest(table: pd.DataFrame) -> list[str]:
    return [f"… and {len(table) - _ROWS:,} more rows."] if len(table) > _ROWS else []


def as_text(sentences: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> str:
    """The sentences, and then the first rows of each table."""
    blocks = ["\n".join(sentences)] if sentences else []
    for name, table in tables.items():
        blocks.append("\n".join([f"[{name}]", *lines(table.head(_ROWS), _WIDTH), *_rest(table)]))
    return "\n\n".join(blocks)


def as_html(sentences: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> str:
    """The same as a fragment of HTML."""
    parts = [element("p", sentence) for sentence in sentences]
    for name, table in tables.items():
        columns = columns_of(table.head(_ROWS))
        head = "".join(element("th", column.name) for column in columns)
        rows = zip(*([element("td", cell) for cell in column.cells] for column in columns), strict=True)
        body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
        parts += [element("h4", name), f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"]
        parts += [element("p", words) for words in _rest(table)]
    # These classes keep a notebook from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def element(tag: str, text: str) -> str:
    """An HTML element that holds this text."""
    return f"<{tag}>{escape(text)}</{tag}>"
