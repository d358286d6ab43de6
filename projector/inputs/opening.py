"""`load`: a validated run, from a file or a dict."""

from collections.abc import Mapping
from typing import Any

from ..engine.driver import Engine
from .run_file import Run, Source, open_run
from .run_settings import Mode


def load(
    source: Source,
    *,
    set: Mapping[str, Any] | None = None,
    mode: Mode | None = None,
    seed: int | None = None,
    skip_bad_rows: bool = False,
    engine: Engine = "auto",
    workers: int | None = None,
    cluster: str | None = None,
) -> Run:
    """Read and validate a run file, or a dict of the same form in which tables may be DataFrames.

    `set` changes values by dotted key. A pricing basis that defaults to a changed assumption keeps the
    file's value.
    """
    overrides = dict(set or {}) | {
        key: value for key, value in (("mode", mode), ("seed", seed)) if value is not None
    }
    options = {"engine": engine, "workers": workers, "cluster": cluster}
    return open_run(source, overrides, options, skip_bad_rows=skip_bad_rows)


def loaded(source: Source | Run, options: Mapping[str, Any]) -> Run:
    """A run as it is, or a run file loaded with `options`."""
    if not isinstance(source, Run):
        return load(source, **options)
    if options:
        raise TypeError(f"pass {', '.join(options)} to `load`, since this run is loaded already")
    return source
