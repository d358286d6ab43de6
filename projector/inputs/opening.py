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
    """Read and validate a run, without projecting it.

    Args:
        source: The path of a run file, or a dict of the same form in which a DataFrame may stand for a file.
        set: Values to change, by dotted key, such as `{"books.main.lapse": 0.05}`. A pricing basis that
            defaults to a changed assumption keeps the file's value.
        mode: "expected" or "sampled", in place of the file's.
        seed: The seed of every random draw, in place of the file's.
        skip_bad_rows: Leave bad rows out and record them, where the default is to stop.
        engine: "simpy", "compiled", or "auto" to choose by the size of the run.
        workers: The number of cores to use. The default is all of them.
        cluster: The address of a Dask scheduler, or "local".

    Returns:
        A `Run`, for `project`, `run` or `study`. Its policies are read when they are first needed.

    Raises:
        InputError: A key or a file is wrong. The message says which, and how to mend it.
        ProductError: A product is declared wrongly.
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
