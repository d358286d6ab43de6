"""Bad rows, gathered so that they are reported together."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import attrs

from ..errors import InputError

_SHOWN = 50
_SHOWN_OF_A_COLUMN = 15
_ALIKE = 3  # more rows than this with the same fault share a line


@attrs.frozen(order=True)
class Problem:
    """One fault. Rows are numbered as a spreadsheet shows them."""

    row: int
    column: str
    message: str


@attrs.define
class Problems:
    """The faults of one file. Unless `keep_all`, those that will not be shown are only counted."""

    source: str
    keep_all: bool = False
    found: list[Problem] = attrs.Factory(list)
    counts: Counter[str] = attrs.Factory(Counter)
    left_out: list[tuple[int, str]] = attrs.Factory(list)  # rows that are no entries, and what each is

    def room(self, column: str, count: int) -> int:
        """How many of `count` more faults in a column need their message."""
        return count if self.keep_all else min(count, max(_SHOWN - self.counts[column], 0))

    def add(self, column: str, count: int, faults: Iterable[tuple[int, str]]) -> None:
        """Count faults, and keep the rows and messages given for them."""
        self.found += [Problem(int(row), column, message) for row, message in faults]
        self.counts[column] += count

    def raise_if_any(self, advice: str = "") -> None:
        """Report every fault in one error."""
        total = self.counts.total()
        if not total:
            return
        alike = defaultdict[tuple[str, str], list[int]](list)
        for problem in (found := sorted(self.found)):
            alike[problem.column, problem.message].append(problem.row)
        lines, written, shown = [], Counter[str](), Counter[str]()
        for problem in found:
            rows = alike[problem.column, problem.message]
            others = rows[1:] if len(rows) > _ALIKE else []
            if others and problem.row != rows[0]:
                continue
            if total <= _SHOWN or written[problem.column] < _SHOWN_OF_A_COLUMN:
                written[problem.column] += 1
                shown[problem.column] += 1 + len(others)
                where = f", column `{problem.column}`" if problem.column else ""
                line = f"{self.source}, row {problem.row}{where}: {problem.message}."
                if others:
                    line += f" Likewise rows {', '.join(map(str, others[:_SHOWN_OF_A_COLUMN]))}"
                    line += f" and {len(rest):,} more." if (rest := others[_SHOWN_OF_A_COLUMN:]) else "."
                lines.append(line.replace("\n", "\\n"))
        for column, more in (self.counts - shown).items():
            lines.append(f"… and {more:,} more{f' in column `{column}`' if column else ''}.")
        head = [f"{self.source} has {total:,} faults."] if total > 1 else []
        raise InputError("\n".join([*head, *lines, advice]).strip())
