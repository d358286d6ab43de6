"""Edit a run file's document by dotted key, as `--set` does."""

import datetime
import hashlib
import os
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.typed import flat


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else bare text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set books.main.lapse=0.05.")
    return key.strip(), parse_value(value.strip(), f"--set {text}")


def parse_value(text: str, where: str) -> Any:
    """A value from the command line."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        if text.startswith(("[", "{", '"')):
            raise InputError(
                f"{where}: the value is not valid TOML ({error}). Quote it for the shell."
            ) from None
        return text


def parse_list(text: str, where: str) -> Any:
    """Values from the command line, with commas between them."""
    if text.startswith(("[", "{")):
        return parse_value(text, where)
    return [parse_value(word.strip(), where) for word in text.split(",")]


def with_value(document: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy with one value set, or removed if it is None. A short form on the way becomes its table."""
    first, dot, rest = key.partition(".")
    for name in (name for name in document if "." in name and key.startswith(f"{name}.")):
        first, rest = name, key[len(name) + 1 :]  # a book's name may hold a dot
    edited = dict(document)
    if key in document or not dot:
        first = key
    else:
        inner = {} if document.get(first) is None else document[first]
        if not isinstance(inner, dict):
            inner = {"file" if isinstance(inner, str | pd.DataFrame) else "rates": inner}
        value = with_value(inner, rest, value)
    edited[first] = value
    if value is None:
        del edited[first]
    return edited


def plain_values(value: Any, files: dict[str, bytes], key: str = "", depth: int = 0) -> Any:
    """Values from Python as a run file would hold them. A DataFrame of assumptions goes into `files`."""
    if depth > 20:
        raise InputError(f"`{key}` is nested too deeply to be a setting. Check its brackets.")
    if isinstance(value, Mapping):
        return {
            str(name): plain_values(item, files, key if name == "file" else str(name), depth + 1)
            for name, item in value.items()
            if item is not None or depth == 0
        }
    if isinstance(value, pd.Series) and value.index.name is None:
        return value.tolist()  # with no named index, such as ages, it is no table
    if isinstance(value, pd.DataFrame | pd.Series) and not key.endswith("policies"):
        frame = flat(pd.DataFrame(value))
        content = frame.to_csv(index=False, lineterminator="\n", float_format=_number).encode()
        name = f"DataFrame {hashlib.sha256(content).hexdigest()[:12]}"
        files[name] = content
        return name
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain_values(item, files, key, depth + 1) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _number(value: object) -> str:
    """A whole number has no decimals, as in a workbook, so that it can stand for a flag or a code."""
    return str(value).removesuffix(".0")
