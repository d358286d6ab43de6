"""Project on dask.distributed. Workers get everything from the client, and hand their results back to it."""

import concurrent.futures
import contextlib
import functools
import hashlib
import logging
import re
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from ..contracts.loading import find_product, load_product
from ..engine.driver import Worker, choose_runner, cores, in_order, tasks
from ..engine.work import Batch, TaskResult
from ..errors import InputError, ProjectorError
from ..inputs.opening import rebuilt_run
from ..inputs.policies import Policies
from ..inputs.policy_store import Chunks, decode, encode
from ..inputs.riders import Riders
from ..inputs.run_file import Run, contents_of, portable_document
from ..inputs.run_settings import Options
from ..tables.problems import Problems
from ..version import VERSION
from .preparing import PreparedBook, plan_of

_CONNECT_SECONDS = 5
_POLL_SECONDS = 2.0  # between looks at whether any worker is left
_WORKER_SECONDS = 20  # for the first worker to join, or for one to come back when all are gone


@functools.cache
def identity() -> str:
    """The version, and a digest of the engine's source: two checkouts of one version may differ."""
    folder, digest = Path(__file__).parent.parent, hashlib.sha256()
    for part in ("basis", "contracts", "engine"):
        for file in sorted((folder / part).rglob("*.py")):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION} ({digest.hexdigest()[:8]})"


@contextlib.contextmanager
def connect(options: Options) -> Iterator[Any]:
    """A client of the scheduler that `--cluster` names, whose workers all run this version."""
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs its extra: pip install ".[cluster]".') from None
    address = options.cluster
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        if address == "local":
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=options.workers or cores(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",  # Dask always serves a health check; keep it on loopback
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            )
        elif not re.fullmatch(r"(\w+://)?(\[[\w:]+\]|[\w.-]+):\d{1,5}", address or ""):
            raise InputError(
                f"--cluster {address}: give `local`, or an address such as tcp://scheduler:8786."
            )
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except Exception as error:  # a stranger on that port can make the handshake fail in many ways
            raise InputError(
                f"No Dask scheduler answers at {options.cluster} ({error}). Check the address, "
                "and that it runs."
            ) from None
        _await_workers(client)
        _check_versions(client)
        yield client


def _await_workers(client: Any) -> int:
    """The cluster's threads, once it has any."""
    deadline = time.monotonic() + _WORKER_SECONDS
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise ProjectorError(
                f"The cluster has had no worker for {_WORKER_SECONDS} seconds. Start one with `dask worker`."
            )
        time.sleep(0.2)
    return int(threads)


def _check_versions(client: Any) -> None:
    # Defined here so that it travels by value, and also runs where Projector is missing.
    def installed() -> str:
        import importlib

        try:
            return str(importlib.import_module("projector.projecting.cluster").identity())
        except ImportError:
            return "none"

    for worker, found in client.run(installed, on_error="return").items():
        _same_version(
            f"The worker {worker}", found if isinstance(found, str) else f"unknown: {found!r}", identity()
        )


def _same_version(who: str, found: str, wanted: str) -> None:
    if found != wanted:
        raise ProjectorError(
            f"{who} has Projector version {found}, but the client has {wanted}. Install the same on both."
        )


@attrs.frozen
class _Order:
    """All that a worker needs to rebuild one book."""

    token: str
    client: str
    document: dict[str, Any]
    what_if: list[dict[str, Any]]
    files: dict[str, bytes]
    book: str
    product: Any  # a user's class that has no file
    sources: dict[str, bytes]
    digest: str
    policy_file: str
    headers: dict[str, str]
    engine: Any
    lives: int  # of the whole book, which decide whether it is compiled in lanes
    by_scenario: bool
    sample: bytes  # a policy, from which the worker learns the columns that may be keys
    riders: tuple[str, dict[str, str], bytes] | None  # their file, their headers and their columns


@attrs.frozen
class _Pending:
    client: Any
    future: Any

    def result(self) -> TaskResult:
        # Dask's own timeout would abandon a slow download, so a thread waits for it without one.
        arrival = concurrent.futures.Future[TaskResult]()

        def download() -> None:
            try:
                arrival.set_result(self.future.result())
            except BaseException as error:
                arrival.set_exception(error)

        threading.Thread(target=download, daemon=True).start()
        try:
            while not concurrent.futures.wait([arrival], _POLL_SECONDS).done:
                _await_workers(self.client)
            return arrival.result()
        except ProjectorError:
            raise
        except (
            Exception
        ) as error:  # a lost scheduler, a task that kills every worker, a class that will not travel
            raise ProjectorError(
                f"The cluster failed: {type(error).__name__}: {error}. "
                "Nothing was kept; check it and run again."
            ) from error


def on_cluster(
    client: Any, run: Run, prepared: PreparedBook, batches: Iterable[Batch]
) -> Iterator[tuple[Batch, TaskResult]]:
    """The same tasks as on one machine, taken back in the same order, so the bits are the same too.

    A task is a pure function of its arguments, so Dask may run it again after a worker dies.
    """
    book, found = prepared.book, prepared.book.loaded
    riders = book.riders() if book.riders else None
    order = _Order(
        uuid.uuid4().hex,
        identity(),
        portable_document(run),
        contents_of(run).what_if,
        contents_of(run).files,
        book.name,
        found.product.cls if ":" in found.reference and not found.sources else None,
        found.sources,
        found.product.source_digest,
        prepared.policies.source,
        prepared.policies.headers,
        prepared.engine,
        prepared.policies.chunks.size * prepared.plan.economy.count,
        prepared.plan.by_scenario,
        encode(prepared.policies.chunks[0].iloc[:1]),
        (riders.source, riders.headers, encode(riders.blank)) if riders else None,
    )
    # As a task's result it can be made again, whereas scattered data dies with its worker.
    shared = client.submit(_unchanged, order, pure=False)

    @functools.lru_cache(1)
    def parcel(batch: Batch) -> _Parcel:
        return _Parcel(
            encode(batch.policies),
            batch.groups,
            batch.labels,
            encode(batch.riders.rows) if batch.riders else None,
        )

    def submit(batch: Batch, first: int, count: int) -> _Pending:
        return _Pending(client, client.submit(_project, shared, parcel(batch), first, count, pure=False))

    return in_order(tasks(batches, prepared.plan.economy.count), submit, min(4 * _await_workers(client), 512))


@attrs.frozen
class _Parcel:
    """Opaque to Dask, which would search a bare list or tuple for keys."""

    policies: bytes
    groups: Any
    labels: list[str]
    riders: bytes | None


def _unchanged(order: _Order) -> _Order:
    return order


_rebuilding = threading.Lock()
_rebuilt: dict[str, tuple[Run, Worker, Any]] = {}


def _project(order: _Order, parcel: _Parcel, first: int, count: int) -> TaskResult:
    _same_version("A worker", identity(), order.client)  # it may have joined since the client asked
    with _rebuilding:
        if order.token not in _rebuilt:
            _rebuilt.clear()
            _rebuilt[order.token] = _rebuild(order)
        run, worker, _ = _rebuilt[order.token]
    book = contents_of(run).books[order.book]
    riders = (
        Riders.holding(*order.riders[:2], decode(parcel.riders)) if order.riders and parcel.riders else None
    )
    batch = book.batch(decode(parcel.policies), book.policies(), riders=riders)
    return worker.project(attrs.evolve(batch, groups=parcel.groups, labels=parcel.labels), first, count)


def _rebuild(order: _Order) -> tuple[Run, Worker, Any]:
    folder, own = (
        tempfile.TemporaryDirectory(),
        None if order.product is None else find_product(order.product, None),
    )
    if order.sources:
        for name, content in order.sources.items():
            (Path(folder.name) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder.name) / name).write_bytes(content)
        name = order.document["books"][order.book]["product"].rpartition(":")[2]
        own = load_product(Path(folder.name) / next(iter(order.sources)), name)
    policies = Policies(order.policy_file, Chunks(), Problems(order.policy_file), order.headers)
    policies.chunks.append(decode(order.sample))
    riders = Riders(*order.riders[:2], decode(order.riders[2])) if order.riders else None
    run = rebuilt_run(
        "the run", order.document, order.what_if, order.files, order.book, policies, own, riders
    )
    book = contents_of(run).books[order.book]
    if own is None and book.product.source_digest != order.digest:
        raise ProjectorError(
            f"A worker has another version of {book.product.name}. Install the same on both."
        )
    plan = attrs.evolve(plan_of(run, book, order.policy_file), by_scenario=order.by_scenario)
    return run, Worker(plan, choose_runner(book.product, order.engine, order.lives)[1]), folder
