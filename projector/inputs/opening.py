"""`load`: a validated run, from a file or a dict; and one from the inputs that a ledger keeps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ..basis.settings import structure
from ..basis.sources import parse_toml, read_file
from ..contracts.loading import LoadedProduct
from ..engine.driver import Engine
from .contents import build_contents, edited, in_file, tariff_kept
from .origin import Cache, Origin
from .overrides import plain_values
from .policies import Policies
from .riders import Riders
from .run_file import Run, Source
from .run_settings import Mode, Options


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
    return _open_run(source, overrides, options, skip_bad_rows=skip_bad_rows)


def loaded(source: Source | Run, options: Mapping[str, Any]) -> Run:
    """A run as it is, or a run file loaded with `options`."""
    if not isinstance(source, Run):
        return load(source, **options)
    if options:
        raise TypeError(f"pass {', '.join(options)} to `load`, since this run is loaded already")
    return source


def _open_run(
    source: Source, overrides: Mapping[str, Any], options: Mapping[str, Any], *, skip_bad_rows: bool = False
) -> Run:
    """Read a run file, or a dict of the same form, and apply `--set` to it."""
    if isinstance(source, Mapping):
        origin, original = Origin("the run", Path()), source
    else:
        path = Path(source)
        origin, original = Origin(path.name, path.parent), parse_toml(read_file(path, str(path)), str(path))
    chosen = structure({key: value for key, value in options.items() if value is not None}, Options, None)
    cache = Cache()
    original = plain_values(original, cache.files)
    document = edited(original, overrides, cache)
    with in_file(origin.title):
        document = tariff_kept(document, original, origin, cache)
    if skip_bad_rows and isinstance(books := document.get("books"), dict):
        names = (name for name, table in books.items() if isinstance(table, dict))
        document = edited(document, {f"books.{name}.skip_bad_rows": True for name in names}, cache)
    return Run(attrs.evolve(build_contents(document, [], origin, cache), options=chosen))


def rebuilt_run(
    title: str,
    document: dict[str, Any],
    what_if: list[Any],
    files: dict[str, bytes],
    book: str,
    policies: Policies,
    own: LoadedProduct | None,
    riders: Riders | None = None,
) -> Run:
    """One book of a run, from kept inputs alone. A user's product is used only if it is passed as `own`."""
    table = document["books"][book]
    origin, cache = (
        Origin(title, None, policies, stored_riders=riders),
        Cache(files=files, products={table["product"]: own} if own else {}),
    )
    alone = document | {"books": {book: table}}
    return Run(build_contents(alone, what_if, origin, cache, checked=len(what_if)))
