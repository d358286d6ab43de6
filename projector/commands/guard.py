"""Keep a command from writing its output over one of its inputs."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, ProjectorError

_WRITTEN = ("output", "report", "save")


def protect_inputs(given: Mapping[str, Any]) -> None:
    """Refuse an existing file that the command names elsewhere, or that its run file or its ledger does."""
    for key in _WRITTEN:
        if given.get(key) is not None and given[key].exists():
            for path in _inputs(given):
                with contextlib.suppress(OSError, ValueError):  # most texts name no file
                    if path.samefile(given[key]):
                        raise InputError(
                            f"{given[key]} is an input, and is left as it is. Name another file."
                        )


def _inputs(given: Mapping[str, Any]) -> Iterator[Path]:
    from ..basis.sources import parse_toml, read_file
    from ..ledger.reader import open_ledger

    yield from map(Path, _texts({key: value for key, value in given.items() if key not in _WRITTEN}))
    # A fault in either file is for the command itself to report.
    with contextlib.suppress(ProjectorError):
        if isinstance(source := given.get("source"), Path):
            document = parse_toml(read_file(source, ""), "")
            yield from (source.parent / text for text in _texts([document, given.get("set")]))
        elif ledger := given.get("ledger"):
            # Names are relative to a run file, which as a rule lies beside its ledger.
            with open_ledger(ledger) as opened:
                rows = opened.rows("SELECT name FROM inputs UNION SELECT policy_file FROM books")
            yield from (ledger.parent / row["name"] for row in rows)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
