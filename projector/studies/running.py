"""`run`: project a run and its what-ifs into a ledger."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ..analysis.value import runs_named
from ..basis.settings import structure
from ..inputs.opening import loaded
from ..inputs.overrides import plain_values
from ..inputs.run_file import Run, Source, contents_of, replaced
from ..inputs.run_settings import Destination
from ..ledger.reader import LedgerPath
from ..ledger.stage import BASE, Stage, staging
from ..projecting.preparing import prepare
from ..projecting.streaming import connected, stream_results

LEDGER = "ledger.db"


def run(
    source: Source | Run,
    *,
    ledger: LedgerPath | None = None,
    name: str | None = None,
    replace: bool = False,
    trail: Literal["all"] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Project a run and its what-ifs, and store them in a ledger. Either all are stored, or none is.

    Args:
        source: A run file, a dict of the same form, or a `Run`.
        ledger: The path of the ledger, which is made if need be. The default is `ledger.db` beside the run
            file.
        name: The run's name in the ledger, in place of the file's.
        replace: Replace the run of that name, and its what-ifs.
        trail: "all" stores every event of every policy.
        options: Any of the options of `load`, such as `set` or `mode`.

    Returns:
        The new runs, as `runs` lists them.

    Raises:
        InputError: A key, a file or a policy is wrong.
        ProductError: The product failed on a policy, which the message names.
        LedgerError: The ledger cannot be written, or `name` is taken and `replace` is not set.
    """
    base = loaded(source, options)
    base = replaced(
        base, destination=destination_of(ledger, name or contents_of(base).settings.name, replace, trail)
    )
    parts = [(BASE, base), *((key, base.what_if(key)) for key in contents_of(base).settings.what_ifs)]
    path, names = store(parts, _default_name(options.get("set")))
    return runs_named(path, names[BASE])


def destination_of(
    ledger: LedgerPath | None, name: str | None, replace: bool, trail: str | None
) -> Destination:
    """The options that say where results go, validated."""
    given = plain_values({"ledger": ledger, "name": name, "replace": replace, "trail": trail}, {})
    destination: Destination = structure(given, Destination, None)
    return destination


def ledger_of(run: Run) -> Path:
    """Where a run lands."""
    contents = contents_of(run)
    return Path(contents.destination.ledger or (contents.origin.folder or Path()) / LEDGER)


@contextlib.contextmanager
def stage_for(run: Run, default_name: str) -> Iterator[Stage]:
    """A stage on the run's ledger."""
    destination = contents_of(run).destination
    with staging(
        ledger_of(run),
        destination.name,
        default_name,
        replace=destination.replace,
        events=bool(destination.trail),
    ) as stage:
        yield stage


def store(parts: list[tuple[str, Run]], default_name: str) -> tuple[Path, dict[str, str]]:
    """Project runs into the first one's ledger, all or none. Returns the ledger and the runs' names."""
    with connected(parts[0][1]) as first, stage_for(first, default_name) as stage:
        checked = [prepare(each, traced=stage.events) for _, each in parts]
        for (part, each), books in zip(parts, checked, strict=True):
            live = replaced(each, cluster=contents_of(first).cluster)
            stream_results(live, books, [stage.record(each, books, part)], f"Projecting {part}")
    return ledger_of(parts[0][1]), stage.names


def _default_name(overrides: Mapping[str, Any] | None) -> str:
    keys = [key.split(".", 2)[-1] for key in overrides or () if not key.startswith("what_ifs.")]
    return ("set-" + "+".join(keys)).replace("/", "_")[:60] if keys else BASE
