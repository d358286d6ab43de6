"""Project prepared books, and hand each task's results to the ledger or to memory."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ..engine.driver import Worker, cores, on_threads
from ..engine.work import Batch, TaskResult
from ..inputs.run_file import Run, contents_of, replaced
from ..notes import collected, log, note, progress
from ..tables.numbers import Vector
from .preparing import PreparedBook, batches


class Sink(Protocol):
    """Takes one run's results, book by book, always in the same order."""

    def add(self, prepared: PreparedBook, batch: Batch, result: TaskResult, means: Vector | None) -> None:
        """Take a result. With a batch's last come its policies' values, averaged over the scenarios.

        The `rider_values` of that last result are then such averages too.
        """

    def close(self) -> None:
        """Nothing more will come."""


@contextlib.contextmanager
def connected(run: Run) -> Iterator[Run]:
    """The run with a client of its cluster, if it has one, for all the projections inside."""
    contents = contents_of(run)
    if contents.options.cluster is None or contents.cluster is not None:
        yield run
        return
    from .cluster import connect

    with connect(contents.options) as client:
        yield replaced(run, cluster=client)


def stream_results(
    run: Run, books: Sequence[PreparedBook], sinks: Sequence[Sink], title: str = "Projecting"
) -> None:
    """Project each book into the sinks."""
    with collected(contents_of(run).warnings):
        _stream(run, books, sinks, title)
    for sink in sinks:
        sink.close()


def _stream(run: Run, books: Sequence[PreparedBook], sinks: Sequence[Sink], title: str) -> None:
    scenarios, done = contents_of(run).economy.count, 0
    total = sum(prepared.policies.chunks.size for prepared in books) * scenarios
    for prepared in books:
        summed: Vector = np.zeros(0)
        of_riders: Vector | float = 0.0
        one_off_met = select_unused = slowed = False
        for batch, result in _results(run, prepared):
            values = result.values.sum(axis=0) if prepared.plan.by_scenario else result.values[0]
            summed = values if result.first == 1 else summed + values
            last = result.first + len(result.discount) > scenarios
            means = None if not last else summed if scenarios == 1 else summed / scenarios
            of_riders = of_riders + result.rider_values
            if last:
                result.rider_values, of_riders = np.asarray(of_riders / scenarios), 0.0
            for sink in sinks:
                sink.add(prepared, batch, result, means)
            done += len(batch) * len(result.discount)
            one_off_met |= result.one_off_met
            select_unused |= result.select_unused
            if result.beyond_compiled is not None and not slowed:
                slowed = True
                note(
                    f"In book `{prepared.book.name}`, {prepared.book.product.name} came to a number for "
                    f"policy {result.beyond_compiled} that compiled code cannot hold as Python does, most "
                    "often an int too large for 64 bits. The policies projected with it ran under SimPy, so "
                    "the figures are right but slow. Make such an amount a float, as in `float(a) * b`."
                )
            progress(title, done, total)
        if select_unused:
            note(
                f"In book `{prepared.book.name}`, {prepared.book.product.name} reads a select table "
                "without a policy year, and so takes its ultimate rates. "
                "Pass the policy year after the age to use the select rates."
            )
        for event in (
            each.event for each in prepared.book.timelines.changes if each.event and not one_off_met
        ):
            note(
                f"In book `{prepared.book.name}`, `{event.name}` falls due for no policy within one period "
                f"from month {event.month}, so that one-off event changes nothing. "
                "Check its `month`."
            )


def _results(run: Run, prepared: PreparedBook) -> Iterator[tuple[Batch, TaskResult]]:
    options = contents_of(run).options
    if contents_of(run).cluster and prepared.plan.shared:
        log.info(f"Book `{prepared.book.name}` runs in one process, because its contracts share a budget.")
    elif contents_of(run).cluster and not prepared.plan.traced:
        from .cluster import on_cluster

        return on_cluster(contents_of(run).cluster, run, prepared, batches(prepared))
    # Threads gain nothing under SimPy, which holds the GIL.
    workers = (options.workers or cores()) if prepared.engine == "compiled" else 1
    return on_threads(Worker(prepared.plan, prepared.runner), batches(prepared), workers)
