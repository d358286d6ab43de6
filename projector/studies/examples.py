"""`init` and `demo`."""

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..plugins import plugin
from ..reporting.ledger_page import report
from .running import LEDGER, run

DEMO_FOLDER = "projector-demo"
REPORT = "report.html"


def init(example: str, folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Write an example, with synthetic policies and a `run.toml`, into a folder.

    Args:
        example: A product's name, "extract" for a Korean extract, or "quarters" for a book at several dates.
        folder: The folder, which is made if need be.

    Returns:
        A DataFrame that lists each `file`.

    Raises:
        InputError: There is no such example, or the folder holds a different file of the same name. No file
            is overwritten.
    """
    write, target = plugin("examples", example), Path(folder)
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        files = sorted(Path(scratch).iterdir())
        try:
            for file in files:
                if (target / file.name).exists() and (target / file.name).read_bytes() != file.read_bytes():
                    raise InputError(
                        f"{target / file.name} exists and differs from the example. Choose another folder."
                    )
            target.mkdir(parents=True, exist_ok=True)
            for file in files:
                shutil.copyfile(file, target / file.name)
        except OSError as error:
            raise InputError(
                f"{target} cannot be written: {error.strerror}. Choose another folder."
            ) from None
    return pd.DataFrame({"file": [str(target / file.name) for file in files]})


def demo(folder: str | os.PathLike[str] = DEMO_FOLDER) -> pd.DataFrame:
    """Write a synthetic Korean extract, project it with its what-ifs, and write its report.

    Args:
        folder: Where the files, the ledger and the report go.

    Returns:
        The new runs, as `runs` lists them.

    Raises:
        InputError: The folder holds a different file of the same name, or cannot be written.
    """
    init("extract", folder)
    landed = run(Path(folder) / "run.toml")
    report(Path(folder) / LEDGER, output=Path(folder) / REPORT)
    return landed
