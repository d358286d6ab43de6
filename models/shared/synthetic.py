"""What the examples share. Their policies are synthetic, and the same on every machine."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from projector.extend import Vector, uniforms


class Synthetic:
    """Draws a column at a time for `count` policies. Each column's draws are keyed by its name."""

    def __init__(self, count: int) -> None:
        self.count = count

    def ids(self, prefix: str) -> list[str]:
        """`T00001` and on."""
        return [f"{prefix}{number:05}" for number in range(1, self.count + 1)]

    def uniform(self, name: str) -> Vector:
        """Between 0 and 1."""
        return uniforms(0, name, [0], self.count).ravel()

    def between(self, name: str, low: int, high: int) -> NDArray[np.int64]:
        """Whole numbers from `low` to `high`, both included."""
        return low + (self.uniform(name) * (high + 1 - low)).astype(np.int64)

    def among(self, name: str, *options: Any) -> NDArray[Any]:
        """One of `options`, each as likely."""
        return np.array(options)[self.between(name, 0, len(options) - 1)]


def write_example(folder: Path, run_file: str, **tables: pd.DataFrame) -> None:
    """Write `run.toml`, and each table as NAME.csv."""
    (folder / "run.toml").write_text(run_file, "utf-8", newline="\n")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
