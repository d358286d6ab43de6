"""Products, studies and assumption sources, found by entry point."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from .errors import InputError, suggest


@cache
def _installed() -> Any:
    return entry_points()


@cache
def registered(group: str) -> Mapping[str, EntryPoint]:
    """The entry points of `projector.<group>`, by name."""
    return {point.name: point for point in _installed().select(group=f"projector.{group}")}


def plugin(group: str, name: object) -> Any:
    """Import what is registered under `name`."""
    points = registered(group)
    if not isinstance(name, str) or name not in points:
        raise InputError(f"`{name}` is not among the {group}. {suggest(name, sorted(points))}")
    return points[name].load()
