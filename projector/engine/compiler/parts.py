"""The parts of a contract and their riders, as compiled code keeps them. See `engine/parts.py` for the rule.

Nothing here runs as Python. The part in hand has its own fields in registers, but its riders in its record,
so that taking up a part copies none of them.
"""

from typing import Any

import numpy as np

from ...contracts.declare import require
from ...contracts.draws import GOLDEN
from ...contracts.sim import NEVER, ROOM_WANTED, SPLIT_MET
from .layout import DUE, HAPPENED, LINK, MONTH, PHASE, RIDERS_DUE, SELDOM, TURNS, WEIGHT
from .numba_types import load_row, set_basis, shifted
from .part_words import as_floats, as_words, copy_words, load_changing, same_changing, save_changing

# The compiler binds these for each product.
riders_of: Any = None
set_riders: Any = None
rider_at: Any = None
attachment_of: Any = None
EVENTS = RIDER_EVENTS = HEAD = RIDER_SIZE = 0
RIDERS = False


def open_store(store: Any, riders: int) -> None:
    """Begin with a single part, whose record is the first."""
    store.size = store.used = HEAD + riders * RIDER_SIZE
    store.free, store.current, store.waiting_count, store.parked_count = -1, 0, 0, 0
    store.round += 1


def attach_riders(contract: Any, job: Any, policy: int) -> None:
    """Give a contract the riders of its rows."""
    first, count = job.rider_starts[policy], job.rider_starts[policy + 1] - job.rider_starts[policy]
    open_store(job.store, count)
    set_riders(contract, shifted(job.store.records, HEAD), count)
    for at in range(count):
        rider, row = riders_of(contract)[at], first + at
        load_row(rider, job.rider_rows, row, job.riders)
        set_basis(rider, job.rider_bases[job.rider_first_bases[row]])
        attachment = attachment_of(rider)
        attachment.weight, attachment.happened, attachment.next = 1.0, 0, NEVER
        attachment.ended = attachment.leaving = False
        attachment.key, attachment.row = job.rider_keys[row], row
        attachment.basis = job.rider_first_bases[row] - job.first_phases[policy]
        for event in range(RIDER_EVENTS):
            attachment.reviews[event] = 0


def copy_riders(contract: Any, store: Any) -> None:
    """Give a clone of a contract riders of its own, in another store."""
    count, block = len(riders_of(contract)), shifted(store.records, HEAD)
    open_store(store, count)
    copy_words(block, as_words(riders_of(contract)), count * RIDER_SIZE)
    set_riders(contract, block, count)
    for rider in riders_of(contract):
        for event in range(RIDER_EVENTS):
            attachment_of(rider).reviews[event] = 0


def split(contract: Any, sim: Any, weight: float) -> None:
    """See `Sim._split`."""
    store, sim._report[SPLIT_MET] = sim._parts, 1
    if sim._others + 2 > store.capacity:
        sim._report[ROOM_WANTED] = 1 if sim.scenario > 0 else 2
        require(False, "", "")
    part = store.free
    if part < 0:
        part, store.used = store.used, store.used + store.size
    else:
        store.free = store.records[part + LINK]
    record = shifted(store.records, part)
    _save(contract, sim._calendar, record, sim.month, weight)
    record[TURNS] = sim._calendar.turns
    if RIDERS:
        copy_words(shifted(record, HEAD), as_words(riders_of(contract)), store.size - HEAD)
    store.waiting[store.waiting_count] = part
    store.waiting_count += 1
    sim._others += 1


def switch(contract: Any, sim: Any, month: int) -> int:
    """See `Sim._switch`."""
    store, calendar, parked = sim._parts, sim._calendar, False
    record = shifted(store.records, store.current)
    if month < NEVER and not calendar.ended:
        _save(contract, calendar, record, month, sim.weight)
        record[TURNS] = -1
        parked = _park(store, store.current)
    if not parked:
        record[LINK], store.free = store.free, store.current
    if store.waiting_count == 0:
        _next_round(store)
    store.waiting_count -= 1
    store.current = store.waiting[store.waiting_count]
    sim._others = store.waiting_count + store.parked_count

    record = shifted(store.records, store.current)
    sim.weight, calendar.happened = as_floats(record)[WEIGHT], record[HAPPENED]
    calendar.ended, calendar.seldom = False, record[SELDOM]
    calendar.turns, calendar.interrupted = record[TURNS], record[TURNS] >= 0
    for event in range(EVENTS):
        calendar.due[event] = record[DUE + event]
    load_changing(contract, shifted(record, DUE + EVENTS))
    if RIDERS:
        calendar.due[EVENTS] = record[RIDERS_DUE]
        set_riders(contract, shifted(record, HEAD), len(riders_of(contract)))
        if record[PHASE] != calendar.phase:
            calendar.limit = 0  # its riders have yet to take up this phase's assumptions
    return int(record[MONTH])


def other_weights(store: Any) -> float:
    """The weight of all the parts but the one in hand."""
    weight = 0.0
    for at in range(store.waiting_count):
        weight += as_floats(shifted(store.records, store.waiting[at]))[WEIGHT]
    for at in range(store.parked_count):
        weight += as_floats(shifted(store.records, store.parked[at]))[WEIGHT]
    return weight


def _save(contract: Any, calendar: Any, record: Any, month: int, weight: float) -> None:
    record[MONTH], record[SELDOM], record[HAPPENED] = month, calendar.seldom, calendar.happened
    as_floats(record)[WEIGHT] = weight
    for event in range(EVENTS):
        record[DUE + event] = calendar.due[event]
    save_changing(contract, shifted(record, DUE + EVENTS))
    if RIDERS:
        record[PHASE], record[RIDERS_DUE] = calendar.phase, calendar.due[EVENTS]


def _park(store: Any, part: int) -> bool:
    """False if the part has merged into another."""
    record, digest = shifted(store.records, part), np.uint64(0)
    for word in range(HAPPENED, HEAD):
        digest = (digest << np.uint64(11) | digest >> np.uint64(53)) + np.uint64(record[word])
    place = np.int64((digest ^ digest >> np.uint64(32)) * np.uint64(GOLDEN) >> np.uint64(64 - store.bits))
    while store.table[2 * place] == store.round:
        other, differ = shifted(store.records, store.table[2 * place + 1]), 0
        for word in range(HAPPENED, HEAD):
            differ |= record[word] ^ other[word]
        if differ == 0 and _merge(other, record, store.size):
            return False
        place = (place + 1) & ((1 << store.bits) - 1)
    store.table[2 * place], store.table[2 * place + 1] = store.round, part
    store.parked[store.parked_count] = part
    store.parked_count += 1
    return True


def _merge(into: Any, record: Any, size: int) -> bool:
    """False if their riders keep the parts apart."""
    total = as_floats(into)[WEIGHT] + as_floats(record)[WEIGHT]
    if RIDERS:
        for at in range(HEAD, size, RIDER_SIZE):
            if not _agree(rider_at(into, at), rider_at(record, at)):
                return False
        share = as_floats(record)[WEIGHT] / total if total > 0.0 else 0.5
        for at in range(HEAD, size, RIDER_SIZE):
            kept, given = attachment_of(rider_at(into, at)), attachment_of(rider_at(record, at))
            weight = kept.weight + share * (given.weight - kept.weight)
            if kept.weight == 0.0 and given.weight > 0.0:
                copy_words(shifted(into, at), shifted(record, at), RIDER_SIZE)
                into[RIDERS_DUE], into[MONTH] = (
                    min(into[RIDERS_DUE], given.next),
                    min(into[MONTH], given.next),
                )
                into[PHASE] = -1
            kept.weight = weight
    as_floats(into)[WEIGHT] = total
    return True


def _agree(one: Any, other: Any) -> bool:
    left, right = attachment_of(one), attachment_of(other)
    differ = left.happened ^ right.happened
    for event in range(RIDER_EVENTS):
        differ |= left.due[event] ^ right.due[event]
    return bool((differ == 0 and same_changing(one, other)) or left.weight == 0.0 or right.weight == 0.0)


def _next_round(store: Any) -> None:
    """Let the parts whose month comes first wait for their turns, and park the others afresh."""
    count, month = store.parked_count, NEVER
    for at in range(count):
        month = min(month, store.records[store.parked[at] + MONTH])
    for at in range(count - 1, -1, -1):
        if store.records[store.parked[at] + MONTH] == month:
            store.waiting[store.waiting_count] = store.parked[at]
            store.waiting_count += 1
    store.round, store.parked_count = store.round + 1, 0
    if store.waiting_count < count:
        for at in range(count):
            part = store.parked[at]
            if store.records[part + MONTH] > month and not _park(store, part):
                store.records[part + LINK], store.free = store.free, part
