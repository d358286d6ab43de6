"""Remarks for the user that are no part of a result. The command line shows them on standard error."""

import contextlib
import contextvars
import functools
import logging
from collections.abc import Callable, Iterator
from typing import TypeVar

from .errors import printable

log = logging.getLogger("projector")
"""The logger `projector`. Use `log.info` for mere information, and `note` for a warning."""
_lists = contextvars.ContextVar[tuple[list[str], ...]]("lists", default=())
_silent = contextvars.ContextVar("silent", default=False)
T = TypeVar("T")


def note(message: str) -> None:
    """Warn the user of something that bears on a result.

    The `message` should name the cause and the remedy. It is stored with the run, and shown in its report.
    """
    if not _silent.get():
        _keep(message := printable(message))
        log.warning("%s", message)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Give no warning inside, where the inputs are a search's trials and not the user's."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def _keep(message: str) -> None:
    for messages in _lists.get():
        if message not in messages:
            messages.append(message)


@contextlib.contextmanager
def collected(messages: list[str]) -> Iterator[list[str]]:
    """Add to `messages` each warning that is given inside, once."""
    token = _lists.set((*_lists.get(), messages))
    try:
        yield messages
    finally:
        _lists.reset(token)


def once(make: Callable[[], T]) -> Callable[[], T]:
    """Cache what `make` gives. Its warnings are shown once, but are collected by all who use the result."""

    @functools.cache
    def made() -> tuple[T, list[str]]:
        with collected([]) as messages:
            return make(), messages

    def result() -> T:
        value, messages = made()
        for message in messages:
            _keep(message)
        return value

    return result


def progress(task: str, done: int, total: int | None) -> None:
    """Say how far a long task has come."""
    log.debug("%s: %s of %s", task, done, total, extra={"progress": (task, done, total)})
