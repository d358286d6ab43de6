"""Where a run file came from, and what has been read from there."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from ..contracts.loading import LoadedProduct
from ..notes import once
from .policies import Policies
from .riders import Riders


@attrs.frozen(eq=False)
class Origin:
    """A run file's name and place."""

    title: str  # for messages
    folder: Path | None  # None for a run that is rebuilt from kept inputs
    stored: Policies | None = None  # in a rebuilt run, its one book's policies
    held: dict[str, Policies] = attrs.Factory(dict)  # by book, the part of its policies that a study keeps
    stored_riders: Riders | None = None


@attrs.define(kw_only=True, eq=False)
class Cache:
    """What the runs derived from one run file share, so that nothing is read or generated twice."""

    files: dict[str, bytes] = attrs.Factory(dict)
    products: dict[Any, LoadedProduct] = attrs.Factory(dict)
    _kept: dict[str, Any] = attrs.Factory(dict)
    _lives: int = 0

    def lives_with(self, more: int) -> int:
        """Count rows × scenarios over all projections so far, since a study's many small ones add up."""
        self._lives += more
        return self._lives

    def keep(self, kind: str, key: object, make: Callable[[], Any]) -> Any:
        """The last few things of a kind that `make` gave."""
        kept = self._kept.setdefault(kind, {})
        made = kept.pop(repr(key)) if repr(key) in kept else once(make)
        value, kept[repr(key)] = made(), made
        if len(kept) > (2 if kind == "economy" else 4):
            del kept[next(iter(kept))]
        return value
