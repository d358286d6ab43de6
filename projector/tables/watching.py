"""A record of the files that are read and the headers that are asked for, which `check` reports."""

import contextlib
import contextvars
from collections import defaultdict
from collections.abc import Iterator

import attrs


@attrs.define
class Seen:
    """One table of one file."""

    source: str
    sheet: str | None
    units: dict[str, str]  # by header, as stated
    written: dict[str, str]  # the file's own names of the headers that `columns` has renamed
    rows: int = 0
    left_out: list[tuple[int, str]] = attrs.Factory(list)  # rows that are no entries, and what each is


@attrs.define
class Watch:
    """What has been read so far."""

    tables: dict[tuple[str, str | None], Seen] = attrs.Factory(dict)
    # By source and header, the name under which it was asked for; "" if only its cells were.
    asked: dict[str, dict[str, str]] = attrs.Factory(lambda: defaultdict(dict))
    picked: dict[str, set[str]] = attrs.Factory(lambda: defaultdict(set))  # sheets that no setting named


_watch = contextvars.ContextVar[Watch | None]("watch", default=None)


@contextlib.contextmanager
def watched_by(watch: Watch | None) -> Iterator[None]:
    """Record in `watch` what is read inside; with None, record nothing."""
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def opening(seen: Seen) -> Seen:
    """Record a table that is about to be read."""
    if watch := _watch.get():
        watch.tables[seen.source, seen.sheet] = seen
    return seen


def picked_sheet(source: str, sheet: str) -> None:
    """Record that one of a workbook's sheets was chosen by its headers."""
    if watch := _watch.get():
        watch.picked[source].add(sheet)


def asked(source: str, header: str, name: str = "") -> None:
    """Record that a header was found under a name, or that its cells were read."""
    if (watch := _watch.get()) and not watch.asked[source].get(header):
        watch.asked[source][header] = name
