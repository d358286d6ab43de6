"""The queue for a shared budget: its order, and the SimPy container that serves it.

Under SimPy a contract waits in the queue itself. Compiled code cannot wait, but a life depends on nothing
but the answers that it gets. So it runs ahead on guessed answers and reports its requests, a SimPy process
brings those to the container in their turn, and the life runs again whenever a guess proves wrong.
"""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any

import attrs
import numpy as np
import simpy
from numpy.typing import NDArray

from ..contracts.draws import mix, name_key
from ..contracts.sim import AT_PATH, AT_POLICY, MONTH_WANTED, NEVER
from .compiler.layout import ASKED, QUEUE_SIZE, ROOM, TURN, Job, Words
from .work import Allocation

_QUEUE = name_key("place in the queue")
_GUESSES = 32  # the requests by which a life may run ahead of its answers


def place_in_queue(life: int, policy_id: str) -> tuple[int, str]:
    """Within a month, contracts are served by a draw from this key of their life, and then by id."""
    return mix(life ^ _QUEUE, 0), policy_id


def serve(container: simpy.Container, amount: float) -> bool:
    """Grant a request in full or not at all. A negative amount is a return."""
    granted = bool(amount <= container.level)
    if granted and amount > 0:
        container.get(amount)
    elif amount < 0:
        container.put(-amount)
    return granted


def answer_words(answers: Iterable[tuple[int, bool]]) -> Words:
    """Pairs of a life and an answer, as `Job.answers` holds them. Each life's are in the order asked."""
    ordered = sorted(answers, key=lambda answer: answer[0])
    return np.array([*(2 * life + granted for life, granted in ordered), 2 * NEVER], np.int64)


@attrs.frozen
class _Ahead:
    """What a life does after the answers that it has had, if each request is granted up to `level`."""

    level: float
    requests: NDArray[np.float64]  # for each: its turn, its amount, and the budget's opening amount
    report: Words | None  # unless the life ended well
    last_turn: int


class _Failed(Exception):
    """A life fails in compiled code on answers that are certain. The argument is its report."""


class CompiledQueue:
    """Shares out the budget on each scenario of one job, and leaves the job's results spoilt."""

    def __init__(self, job: Job, ids: list[str], bind: Callable[[Job], Callable[[], bool]]) -> None:
        """`bind` gives a function that runs the kernel on a job."""
        self.ids, self.bind = ids, bind
        self.allocations: list[Allocation] = []
        self.answers: list[tuple[int, bool]] = []
        self.job = attrs.evolve(
            job,
            one_life=True,
            report=np.zeros_like(job.report),
            queue=np.zeros(QUEUE_SIZE, np.int64),
            requests=np.zeros(1 + 3 * _GUESSES),
            answers=np.zeros(_GUESSES, np.int64),
        )
        self.job.queue[ROOM] = _GUESSES
        self.run = bind(self.job)

    def share_out(self, report: Words) -> bool:
        """False if a life fails. `report` is then that of the first to fail, in the order of the queue."""
        try:
            for path in range(self.job.paths):
                self._scenario(path)
        except _Failed as failed:
            report[:] = failed.args[0]
            return False
        return True

    def _scenario(self, path: int) -> None:
        self.env, self.path, self.scenario = simpy.Environment(), path, int(self.job.scenarios[path])
        self.container: simpy.Container | None = None
        lives = mix(self.job.holders, np.array([self.scenario], np.uint64)).tolist()
        waiting = [
            (place_in_queue(life, self.ids[policy]), policy, ahead)
            for policy, life in enumerate(lives)
            if (ahead := self._ahead(policy, []))
        ]
        for rank, (_, policy, ahead) in enumerate(sorted(waiting, key=lambda each: each[0])):
            self.env.process(self._live(policy, ahead, rank, len(waiting)))
        self.env.run()

    def _ahead(self, policy: int, answers: list[int]) -> _Ahead | None:
        """None if the life ends well and asks for nothing more."""
        job, level = self.job, math.inf if self.container is None else self.container.level
        if len(answers) >= len(job.answers):
            job.answers = np.zeros(2 * len(answers), np.int64)
            self.run = self.bind(job)
        report, queue = job.report, job.queue
        report.fill(0)
        report[AT_PATH], report[AT_POLICY], job.requests[0], queue[ASKED] = self.path, policy, level, 0
        job.answers[: len(answers) + 1] = [*answers, 2 * NEVER]
        ended, asked = self.run(), queue[ASKED]
        if ended and not asked:
            return None
        if report[MONTH_WANTED] and not asked:
            raise _Failed(report)
        requests = job.requests[1 : 1 + 3 * asked].reshape(-1, 3).copy()
        return _Ahead(level, requests, None if ended else report.copy(), int(queue[TURN]))

    def _live(self, policy: int, ahead: _Ahead | None, rank: int, ranks: int) -> Generator[Any, None, None]:
        """The clock has a tick in each month for each contract. Those of `begin` come before month 0."""
        env, life, answers = self.env, self.path * len(self.ids) + policy, list[int]()

        def until(turn: float) -> simpy.Timeout:
            return env.timeout((int(turn) + 1) * ranks + rank - env.now)

        while ahead:
            if not len(ahead.requests):
                yield until(ahead.last_turn)
                raise _Failed(ahead.report)
            for turn, amount, opening in ahead.requests.tolist():
                yield until(turn)
                self.container = self.container or simpy.Container(env, init=opening)
                granted = serve(self.container, amount)
                answers.append(2 * life + granted)
                self.answers.append((life, granted))
                self.allocations.append(
                    Allocation(self.ids[policy], self.scenario, max(int(turn), 0), amount, granted)
                )
                if granted != (amount <= ahead.level):
                    break
            else:
                if ahead.report is None:
                    return
            ahead = self._ahead(policy, answers)
