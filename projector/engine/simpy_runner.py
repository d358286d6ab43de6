"""The SimPy runner: each contract is a process that sleeps until its next event."""

import copy
import functools
import itertools
import math
import traceback
from collections.abc import Generator, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import attrs
import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from ..basis.economy import Block
from ..contracts.calendars import Attachment, Calendar
from ..contracts.choices import guarded
from ..contracts.declare import Kind, RuleBroken, require
from ..contracts.draws import mix
from ..contracts.product import Column, Product
from ..contracts.sim import MONTH_REACHED, MONTH_WANTED, NEVER, Sim
from ..errors import ProductError
from ..notes import progress
from .budget import place_in_queue, serve
from .parts import Parts
from .rule.stepping import FILE, stepping_rule
from .work import Allocation, Batch, Plan, TaskResult, holder_keys, rider_keys


@attrs.define(kw_only=True)
class CheckedSim(Sim):
    """Refuses an amount that is not finite as it is posted, and can keep a trail."""

    policy_id: str
    rider_ids: list[str]  # of the whole batch
    event: str = ""
    rows: list[dict[str, Any]] = attrs.Factory(list)

    def post(self, kind: Kind, amount: float) -> None:
        Sim.post(self, kind, amount)
        if (index := self._kind_index(kind)) < 0:
            return
        factor = self._rates[self._today + self._timings[index]]
        if not math.isfinite(self._values[index]):
            require(not math.isnan(factor), "", "the scenarios' rates end before this month; extend them")
            require(False, "", "it posts {} as {}, and a result must be finite", amount, kind.name)
        if self._runner.plan.traced and self.scenario:
            value = self.weight * amount * factor if index < self._cash_flows else math.nan
            self.rows.append(self._row(kind.name, float(amount), value))

    def _chance(self, event: int, chance: float) -> float:
        if chance is None:
            method = self._runner.plan.product.all_events[event].timing.chance.__name__
            require(False, "", "`{}` gives None; make it return the chance", method)
        return Sim._chance(self, event, chance)

    def _row(self, kind: str | None, amount: float, value: float) -> dict[str, Any]:
        return {
            "policy_id": self.policy_id,
            "scenario": self.scenario,
            "branch": self._parts.branch,
            "month": self.month,
            "event": self.event,
            "kind": kind,
            "amount": amount,
            "weight": self.weight,
            "present_value": value,
        }

    def _open(self, event: str) -> None:
        self.event, self.rows = event, []

    def _close(self, contract: Any, rider: Any = None) -> None:
        product = self._runner.plan.product
        state = {} if rider is None else {"rider": self.rider_ids[self._attachment.row]}
        state |= _shown(product, contract)
        if rider is not None:
            shown = _shown(product.riders.product, rider).items()
            state |= {f"rider_{name}" if name in product.own_fields else name: value for name, value in shown}
        for row in self.rows or [self._row(None, math.nan, math.nan)]:
            self._runner.result.trail.append(row | {"state": state})


def _shown(product: Product, owner: Any) -> dict[str, Any]:
    return {name: copy.deepcopy(getattr(owner, name)) for name in _changing(product)}


@functools.lru_cache(maxsize=64)
def _changing(product: Product) -> list[str]:
    assigned = product.code.assigned
    return [name for name in product.own_fields if name in product.states or name in assigned]


@functools.lru_cache(maxsize=64)
def _bytecode(source: str) -> CodeType:
    return compile(source, FILE, "exec")


class SimpyRunner:
    """See `Runner`."""

    def __init__(self, product: Product) -> None:
        self.product = product

    def faults(self, batch: Batch) -> list[int]:
        """See `Runner`."""
        if not self.product.checks:
            return []
        return [index for index, each in enumerate(_contracts(self.product, batch)) if self._refusal(each)]

    def explain(self, batch: Batch) -> RuleBroken:
        """See `Runner`."""
        refusal = self._refusal(next(_contracts(self.product, batch)))
        return refusal or RuleBroken("", "compiled code refuses it, but Python does not; use --engine simpy")

    def _refusal(self, contract: Any) -> RuleBroken | None:
        riders = _riders(self.product, contract)
        for at, (owner, *arguments) in enumerate([(contract,), *((rider, contract) for rider in riders)], -1):
            try:
                if hasattr(owner, "check"):
                    owner.check(*arguments)
                continue
            except RuleBroken as error:
                broken = error
            except Exception as error:
                broken = RuleBroken(
                    "", f"{type(owner).__name__}.check raised {type(error).__name__}: {error}"
                )
            broken.rider = None if at < 0 else at
            return broken
        return None

    def simulation(self, *task: Any) -> "Simulation":
        """What carries out the arguments of `fill`. An observer has one of its own."""
        return Simulation(*task)

    def fill(
        self, plan: Plan, batch: Batch, block: Block, result: TaskResult, report: NDArray[np.int64]
    ) -> None:
        """See `Runner`."""
        simulation = self.simulation(plan, batch, block, result, report)
        try:
            for path in range(len(result.discount)):
                simulation.run(path)
        except ProductError:
            if not report[MONTH_WANTED]:
                raise


class Simulation:
    """One batch on one block of scenarios."""

    sim_type = CheckedSim

    def __init__(
        self, plan: Plan, batch: Batch, block: Block, result: TaskResult, report: NDArray[np.int64]
    ) -> None:
        product = plan.product
        self.plan, self.batch, self.block, self.result, self.report = plan, batch, block, result, report
        self.kinds = {kind.name: index for index, kind in enumerate(product.kinds)}
        self.series = {series.name: index for index, series in enumerate(product.series)}
        self.events = {
            (index >= len(product.events), event.handler.__name__): index
            for index, event in enumerate(product.all_events)
        }
        source, self.rule = stepping_rule(product, traced=plan.traced)
        exec(_bytecode(source), self.rule)
        self.ids: list[str] = batch.policies["policy_id"].tolist()
        self.counts: list[float] = batch.policies["count"].tolist()
        self.holders: list[int] = holder_keys(plan, batch).tolist()
        self.phases = batch.phase_table(product)
        self.timings = (plan.factor_rows * block.width).tolist()
        self.rider_ids: list[str] = batch.riders.rows["rider_id"].tolist() if batch.riders else []
        self.rider_keys: list[int] = rider_keys(batch.riders).tolist() if batch.riders else []
        self.budget: simpy.Container | None = None
        self.answers: dict[str, Iterator[Allocation]] = {}

    def run(self, path: int) -> None:
        """Project every policy on one scenario."""
        self.budget, self.answers = None, {}
        contracts = _contracts(self.plan.product, self.batch)
        lives = (
            (index, contract, self._sim(contract, index, path)) for index, contract in enumerate(contracts)
        )
        values = self.result.values[path if self.plan.by_scenario else 0]
        together = self.plan.queued
        # Independent contracts get an environment each, so that only one is in memory at a time.
        for company in [list(lives)] if together else ([life] for life in lives):
            self.env = simpy.Environment()
            company.sort(key=lambda life: place_in_queue(life[2]._life, life[2].policy_id))
            processes = [
                self.env.process(self._live(contract, sim, rank, len(company)))
                for rank, (_, contract, sim) in enumerate(company)
            ]
            if together:
                self._watch(processes)
            self.env.run()
            for index, _, sim in company:
                values[index] += sim._values

    def _watch(self, processes: list[simpy.Process]) -> None:
        """Show progress within a book that cannot be cut into tasks."""
        ended = itertools.count(1)
        for process in processes:
            process.callbacks.append(lambda _: progress("Contracts ended", next(ended), len(processes)))

    def _live(self, contract: Any, sim: CheckedSim, rank: int, ranks: int) -> Generator[Any, None, None]:
        """SimPy's clock has a tick in each month for each contract, so that they are served by rank."""
        advance, step = self.rule["advance"], self.rule["step"]
        try:
            sim._move(contract, 0)
            self.rule["start"](contract, sim)
            while advance(contract, sim):
                yield self.env.timeout(sim.month * ranks + rank - self.env.now)
                step(contract, sim)
        except Exception as error:
            raise ProductError(self._blame(error, sim)) from error
        if self.plan.yearly_from < NEVER:
            sim._end_year()
        self.report[MONTH_REACHED] = max(self.report[MONTH_REACHED], sim.month)

    def look_ahead(self, contract: Any, sim: CheckedSim) -> float:
        """The discounted net cash flows of a contract that `Sim.expected_value` has set aside."""
        while self.rule["advance"](contract, sim):
            self.rule["step_ahead"](contract, sim)
        return sum(sim._values[: sim._cash_flows])

    def allocate(self, budget: Any, sim: CheckedSim, amount: float) -> bool:
        """Serve a request from the budget's container or, in a replay, as the ledger says it was served."""
        if self.plan.allocations is not None:
            stored = iter(self.plan.allocations(sim.policy_id, sim.scenario))
            answer = next(self.answers.setdefault(sim.policy_id, stored), None)
            require(answer is not None, "", "the ledger holds no allocation for this request")
            return answer is not None and answer.granted
        self.budget = self.budget or simpy.Container(self.env, init=budget.amount)
        granted = serve(self.budget, amount)
        self.result.allocations.append(
            Allocation(sim.policy_id, sim.scenario, sim.month, float(amount), granted)
        )
        return granted

    def _sim(self, contract: Any, index: int, path: int) -> CheckedSim:
        product, batch, block, result = self.plan.product, self.batch, self.block, self.result
        kinds, events, scenario = len(product.kinds), len(product.events), result.first + path
        return self.sim_type(
            policy_id=self.ids[index],
            weight=self.counts[index],
            scenario=scenario,
            calendar=Calendar([0] * (events + bool(product.riders)), phase=int(batch.first_phases[index])),
            sampled=self.plan.sampled,
            horizon=self.plan.last_month,
            events=events,
            timings=self.timings,
            stamps=[0] * events,
            holder=self.holders[index],
            life=mix(self.holders[index], scenario),
            report=self.report.data,
            kinds=kinds,
            discounted=product.discounted,
            cash_flows=product.cash_flows,
            values=[0.0] * kinds,
            totals=result.totals.reshape(-1).data,
            yearly=result.yearly[index].reshape(-1).data,
            next_year=self.plan.yearly_from,
            spare=[0.0] * kinds,
            origin=(int(batch.groups[index]) * len(result.discount) + path) * block.width * kinds,
            stride=kinds,
            width=block.width,
            rates=block.rates.reshape(-1).data,
            rates_at=block.rates_path(path) * block.rates[0].size,
            series=block.series.reshape(-1).data,
            series_at=(path + 1) * block.series[0].size,
            policy_values=batch.policy_values[index].tolist(),
            policy_values_at=0,
            phases=self.phases.reshape(-1).data,
            phase_size=self.phases.shape[1],
            bases=[phase.basis for phase in batch.phases],
            parts=Parts(
                product, dict(zip(_riders(product, contract), self._attachments(index), strict=True))
            ),
            rider_ids=self.rider_ids,
            rider_bases=batch.riders.bases if batch.riders else [],
            rider_values=result.rider_values.reshape(-1).data,
            runner=self,
        )

    def _attachments(self, index: int) -> Iterator[Attachment]:
        product, riders = self.plan.product, self.batch.riders
        events = len(product.all_events) - len(product.events)
        for row in range(*riders.starts[index : index + 2]) if riders else ():
            assert riders
            basis = int(riders.first_bases[row] - self.batch.first_phases[index])
            yield Attachment(
                due=[0] * events, stamps=[0] * events, key=self.rider_keys[row], row=row, basis=basis
            )

    def _blame(self, error: Exception, sim: CheckedSim) -> str:
        """Name the method, the policy and the month in which `error` arose."""
        product, where = self.plan.product, ""
        frames = list(traceback.walk_tb(error.__traceback__))
        own = {function.__code__ for function in product.code.functions} - {require.__code__}
        for frame, line in frames:
            if frame.f_code in own:
                file = Path(frame.f_code.co_filename).name
                where = f".{frame.f_code.co_name} ({file}, line {line})"
                break
            if frame.f_code.co_name == "_chance":
                where = f".{product.all_events[frame.f_locals['event']].handler.__name__}"
        what = f"{type(error).__name__}: {error}"
        if isinstance(error, RuleBroken):
            what = f"column `{error.column}`: {error.message}" if error.column else error.message
        row = self.batch.policies.index[self.ids.index(sim.policy_id)]
        scenario = f" of scenario {sim.scenario}" if self.plan.economy.count > 1 else ""
        owner, rider = product.name, ""
        if sim._in_rider and product.riders:
            owner, rider = product.riders.product.name, f"rider {self.rider_ids[sim._attachment.row]} of "
        return (
            f"{owner}{where} failed on {rider}policy {sim.policy_id} ({self.plan.source}, row {row}) "
            f"in month {sim.month}{scenario}: {what}."
        )


def _riders(product: Product, contract: Any) -> tuple[Any, ...]:
    return getattr(contract, product.riders.field) if product.riders else ()


def _contracts(product: Product, batch: Batch) -> Iterator[Any]:
    contracts = _objects(product, batch.policies, (batch.phases[at].basis for at in batch.first_phases))
    if not product.riders:
        yield from contracts
        return
    rows = batch.riders
    assert rows is not None
    riders = _objects(product.riders.product, rows.rows, (rows.bases[at] for at in rows.first_bases))
    for contract, count in zip(contracts, np.diff(rows.starts).tolist(), strict=True):
        setattr(contract, product.riders.field, tuple(itertools.islice(riders, count)))
        yield contract


def _objects(product: Product, rows: pd.DataFrame, bases: Iterable[Mapping[str, Any]]) -> Iterator[Any]:
    cls, columns = guarded(product), [_cells(column, rows) for column in product.columns]
    for basis, *cells in zip(bases, *columns, strict=True):
        made: Any = object.__new__(cls)
        values = [*cells, *copy.deepcopy(list(product.states.values()))]
        for name, value in (*zip(product.own_fields, values, strict=True), *basis.items()):
            setattr(made, name, value)
        yield made


def _cells(column: Column, rows: pd.DataFrame) -> list[Any]:
    convert = {"int": int, "bool": bool, "float": float}.get(column.shape.kind, str)
    return [None if cell is None or cell != cell else convert(cell) for cell in rows[column.name].tolist()]
