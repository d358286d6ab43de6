"""From the parts of a published table to one grid. A table that is not yearly rates by age is refused.

The publisher's axes are not always what they say, so the description and the shape have a voice too.
"""

import itertools
import re
from typing import Literal

import attrs
import numpy as np

from projector import InputError
from projector.extend import Vector, note

Rows = Literal["attained_age", "issue_age"]
_OLDEST = 200
# These kinds hold factors, amounts or rates of something other than leaving a population.
_NOT_RATES = ("projection scale", "selection factors", "claim cost", "premium persistency")
_NAMED_OTHERWISE = re.compile(r"\bfactors\b|\bclaim costs?\b|\bimprovement scale\b", re.IGNORECASE)
_MORTALITY = re.compile("mortality|cso|group life", re.IGNORECASE)
_SPIKE = 4


@attrs.frozen
class Part:
    """Values by age, or by age and duration."""

    axes: tuple[str, ...]
    description: str
    rates: dict[tuple[int, ...], float]

    @classmethod
    def of(
        cls, names: list[str], description: str, rates: dict[tuple[int, ...], float], scaling: str
    ) -> "Part":
        """From what a file says of it."""
        if scaling.strip(" \t\r\n0."):
            raise InputError("its values are scaled. Give plain rates, with a ScalingFactor of 0.")
        depths = set(map(len, rates))
        if len(depths) != 1 or len(names) < min(depths):
            raise InputError("a part has no values, or they do not follow its axes. Choose another table.")
        # Some ultimate parts declare a second axis that their values do not use.
        axes = [name.strip().lower() for name in names[: min(depths)]]
        return cls(
            tuple("duration" if name.startswith("du") else name for name in axes), description.strip(), rates
        )

    @property
    def ages(self) -> list[int]:
        """Its rows, in order."""
        return sorted({key[0] for key in self.rates})

    @property
    def says_select(self) -> bool:
        """Whether its description is of select rates alone."""
        words = self.description.lower()
        return bool(re.search(r"\bselect\b", words)) and "ultimate" not in words

    def check(self) -> None:
        """Refuse anything but chances at each single age."""
        if self.axes not in (("age",), ("age", "duration")):
            raise InputError(
                f"it goes by {' and '.join(self.axes)}, not by age or by age and duration. "
                "Choose another table."
            )
        if not all(0 <= rate <= 1 for rate in self.rates.values()):
            worst = max(self.rates.values(), key=lambda rate: abs(rate - 0.5))
            raise InputError(f"it holds {worst:g}, which is not a probability. Choose a table of rates.")
        if not 0 <= min(map(min, self.rates)) <= max(map(max, self.rates)) <= _OLDEST:
            raise InputError("an age or a duration is out of range. Choose another table.")
        if gaps := [(age, after) for age, after in itertools.pairwise(self.ages) if after > age + 1]:
            raise InputError(
                f"its ages step from {gaps[0][0]} to {gaps[0][1]}. Interpolate it to single ages, "
                "and give that as a file."
            )


@attrs.frozen
class PublishedTable:
    """A table as the Society of Actuaries describes one."""

    name: str
    kind: str
    parts: list[Part]

    def grid(self, source: str, part: int | None, rows: Rows | None) -> Vector:
        """Its rates by attained age and policy year. `part` picks one part, counted from 1."""
        if self.kind.lower().startswith(_NOT_RATES):
            raise InputError(
                f"it is of the kind `{self.kind}`, not rates of decrement. Choose another table."
            )
        if _NAMED_OTHERWISE.search(re.split(r"\bwith(?:out)?\b", self.name, flags=re.IGNORECASE)[0]):
            raise InputError(
                f"by its name, `{self.name}`, it holds factors or costs, not rates. Choose another table."
            )
        if part is not None and not 1 <= part <= len(self.parts):
            raise InputError(
                f"it has {len(self.parts)} parts, so `part` must be from 1 to {len(self.parts)}."
            )
        if part == 1 and _has_one_select_year(self.parts):
            note(
                f"{source}: part 1 is for the first policy year only, but now serves every year. "
                "Remove `part` to follow it with the ultimate rates."
            )
        parts = self.parts if part is None else [self.parts[part - 1]]
        for each in parts:
            each.check()
        grid = _without_padding(_joined(parts, rows))
        if _MORTALITY.search(self.kind):
            _doubt_spikes(grid[:, -1], source)
        return grid


def _has_one_select_year(parts: list[Part]) -> bool:
    return [(len(each.axes), each.says_select) for each in parts] == [(1, True), (1, False)]


def _joined(parts: list[Part], rows: Rows | None) -> Vector:
    if _has_one_select_year(parts):
        first_year: dict[tuple[int, ...], float] = {(age, 1): rate for (age,), rate in parts[0].rates.items()}
        parts = [Part(("age", "duration"), parts[0].description, first_year), parts[1]]
    shapes = [len(part.axes) for part in parts]
    if shapes not in ([1], [2], [2, 1]):
        listed = "; ".join(f"{at}: {part.description[:70]}" for at, part in enumerate(parts[:6], 1))
        raise InputError(f"it has {len(parts)} separate parts ({listed}). Choose one with part = 1.")
    select = parts[0].rates if shapes[0] == 2 else {}
    # Most tables count the first policy year as duration 1, and a few as 0.
    durations = sorted({key[1] for key in select})
    if durations and (durations[0] > 1 or durations != list(range(durations[0], durations[-1] + 1))):
        raise InputError("its durations do not run year by year from issue. Choose another table.")
    grid = np.full((2 * _OLDEST + 2, len(durations) + 1), np.nan)
    if select:
        ages, years = (np.array(list(select)) - (0, durations[0])).T
        attained = rows == "attained_age" if rows else _by_attained_age(parts[0], ages, years)
        grid[ages if attained else ages + years, years] = list(select.values())
    if shapes[-1] == 1:
        later = len(durations) if shapes == [2, 1] and _is_last_column(parts[0], parts[1], durations) else 0
        grid[[age + later for (age,) in parts[-1].rates], -1] = list(parts[-1].rates.values())
    return grid


def _by_attained_age(select: Part, ages: Vector, years: Vector) -> bool:
    """Rows of attained ages are described as q[x-t]+t, or end in rows that nobody enters at."""
    described = re.search(r"\[x ?[-–−] ?t\] ?\+ ?t", select.description)
    return bool(described or years[ages == ages.max()].min() > 0)


def _is_last_column(select: Part, ultimate: Part, durations: list[int]) -> bool:
    """Whether the ultimate rates stand by issue age, as the last column of a printed table does.

    Then each goes on from its own row's last select rate, though the life is many years older than the row.
    """
    if select.ages != ultimate.ages or len(durations) < 10:
        return False
    steps = [
        ultimate.rates[age,] / last for age in select.ages if (last := select.rates.get((age, durations[-1])))
    ]
    return bool(steps) and bool(np.median(steps) > 1)


def _without_padding(grid: Vector) -> Vector:
    """Some tables run on past the age at which everybody has died, with zeros or a stray figure."""
    highest = np.nan_to_num(grid, nan=-1).max(axis=1)
    held, positive = np.flatnonzero(highest >= 0), np.flatnonzero(highest > 0)
    last = positive[-1] if len(positive) and highest[positive[-1]] >= 0.5 and positive[-1] >= 90 else held[-1]
    certain = np.flatnonzero(grid[:, -1] == 1)
    if len(certain) and certain[0] >= 90 and highest[last] < 1:
        last = certain[-1]
    return grid[: last + 1]


def _doubt_spikes(rates: Vector, source: str) -> None:
    before, own, after = rates[30:-2], rates[31:-1], rates[32:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    for age in 31 + np.flatnonzero((low > 0) & ((own > _SPIKE * high) | (_SPIKE * own < low)))[:1]:
        note(
            f"{source}: its rate at age {age} is {rates[age]:g}, between {rates[age - 1]:g} and "
            f"{rates[age + 1]:g}, which looks like a misprint. It is used as it stands; to mend it, "
            "save the table with `projector table --output`."
        )
