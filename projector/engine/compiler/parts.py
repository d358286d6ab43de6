"""The parts of a contract and their riders, as compiled code keeps them. See `engine/parts.py` for the rule.

Nothing here runs as Python. The part in hand has its own fields in registers, but its riders in its record,
so that taking up a part copies none of them.
"""

from typing import Any

import numpy as np

from ...contracts.declare import require
from ...contracts.draws import GOLDEN
from ...contracts.sim import NEVER, ROOM_WANTED, SPLIT_MET, rarely
from .layout import DUE, HAPPENED, LINK, MONTH, PHASE, RIDERS_DUE, SELDOM, TURNS, WEIGHT
from .numba_types import load_row, set_basis, shifted
from .part_words import (
    as_floats,
    as_words,
    copy_words,
    has_changing,
    load_changing,
    same_changing,
    same_words,
    save_changing,
)

# The compiler binds these for each product.
riders_of: Any = None
set_riders: Any = None
rider_at: Any = None
attachment_of: Any = None
EVENTS = RIDER_EVENTS = RIDER_WORDS = ATTACHED = HEAD = RIDER_SIZE = 0
RIDERS = False

_UNHASHED = (
    2  # the first parts to be parked are compared with each later one, and most contracts have no more
)


def open_store(store: Any, riders: int) -> None:
    """Begin with a single part, whose record is the first."""
    store.size = store.used = HEAD + riders * RIDER_SIZE
    store.free, store.current = -1, 0
    store.served = store.waiting_count = store.late_count = 0
    _clear_parked(store)


def attach_riders(contract: Any, job: Any, policy: int) -> None:
    """Give a contract the riders of its rows."""
    first, count = job.rider_starts[policy], job.rider_starts[policy + 1] - job.rider_starts[policy]
    open_store(job.store, count)
    set_riders(contract, shifted(job.store.records, HEAD), count)
    for at in range(count):
        rider, row = riders_of(contract)[at], first + at
        load_row(rider, job.rider_rows, row)
        set_basis(rider, job.rider_bases[job.rider_first_bases[row]])
        attachment = attachment_of(rider)
        attachment.weight, attachment.happened = 1.0, 0
        attachment.ended = False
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


def give_each_riders(contract: Any, sim: Any) -> None:
    """Until now all the parts have shared the riders of the first record."""
    store = sim._parts
    for part in range(0, store.used, store.size):
        record = shifted(store.records, part)
        record[PHASE], record[RIDERS_DUE] = sim._calendar.phase, sim._calendar.due[EVENTS]
        if part > 0:
            copy_words(shifted(record, HEAD), shifted(store.records, HEAD), store.size - HEAD)
    set_riders(contract, shifted(store.records, store.current + HEAD), len(riders_of(contract)))


def _own_riders(contract: Any, sim: Any) -> int:
    """How many riders each part has of its own."""
    return len(riders_of(contract)) if RIDERS and not sim._sharing else 0


def split(contract: Any, sim: Any, weight: float) -> None:
    """See `Sim._split`."""
    store, sim._report[SPLIT_MET] = sim._parts, 1
    if sim._others + 2 > store.capacity:
        sim._report[ROOM_WANTED] = 1 if sim.scenario > 0 else 2
        require(False, "", "")
    calendar, count = sim._calendar, _own_riders(contract, sim)
    riders = as_words(riders_of(contract)) if RIDERS else store.records
    if store.late_count > 0:
        last = shifted(store.records, store.late[store.late_count - 1])
        if _is_in(contract, calendar, last) and _merge(last, weight, riders, count, store):
            return
    month = NEVER
    for event in range(EVENTS + RIDERS):
        month = min(month, calendar.due[event])
    if month >= NEVER:
        return
    # Most are merged at once, and so the record is not yet taken, nor its riders copied.
    part = store.used if store.free < 0 else store.free
    record = shifted(store.records, part)
    _save(contract, calendar, record, month, weight)
    if month <= sim.month:
        record[TURNS], store.late[store.late_count] = calendar.turns, part
        store.late_count += 1
    elif not _park(store, part, record, riders, count):
        return
    if rarely(count > 0):
        copy_words(shifted(record, HEAD), riders, count * RIDER_SIZE)
    if store.free < 0:
        store.used += store.size
    else:
        store.free = record[LINK]
    sim._others += 1


def switch(contract: Any, sim: Any, month: int) -> int:
    """See `Sim._switch`."""
    store, calendar, parked = sim._parts, sim._calendar, False
    part, count = store.current, _own_riders(contract, sim)
    record = shifted(store.records, part)
    if sim._waiting:
        _save(contract, calendar, record, month, sim.weight)
        record[TURNS], store.late[store.late_count] = calendar.turns, part
        store.late_count, parked, sim._waiting = store.late_count + 1, True, False
    elif month < NEVER and not calendar.ended:
        _save(contract, calendar, record, month, sim.weight)
        parked = _park(store, part, record, shifted(record, HEAD), count)
    if not parked:
        record[LINK], store.free = store.free, part
        sim._others -= 1
    if store.served == store.waiting_count and store.late_count > 0:
        store.late_count -= 1
        store.current = store.late[store.late_count]
    else:
        if store.served == store.waiting_count:
            _next_round(store, count)
            sim._others = store.waiting_count + store.parked_count - 1
        store.current = store.waiting[store.served]
        store.served += 1

    record = shifted(store.records, store.current)
    sim.weight, calendar.happened = as_floats(record)[WEIGHT], record[HAPPENED]
    calendar.ended, calendar.seldom = False, record[SELDOM]
    calendar.turns, calendar.interrupted = record[TURNS], record[TURNS] >= 0
    for event in range(EVENTS):
        calendar.due[event] = record[DUE + event]
    load_changing(contract, shifted(record, DUE + EVENTS))
    if RIDERS and not sim._sharing:
        calendar.due[EVENTS] = record[RIDERS_DUE]
        set_riders(contract, shifted(record, HEAD), count)
        if record[PHASE] != calendar.phase:
            calendar.limit = 0  # its riders have yet to take up this phase's assumptions
    return int(record[MONTH])


def late_weights(store: Any) -> float:
    """The weight of the parts that are in the middle of this month."""
    weight = 0.0
    for at in range(store.late_count):
        weight += as_floats(shifted(store.records, store.late[at]))[WEIGHT]
    return weight


def other_weights(store: Any) -> float:
    """The weight of all the parts but the one in hand."""
    weight = late_weights(store)
    for at in range(store.served, store.waiting_count):
        weight += as_floats(shifted(store.records, store.waiting[at]))[WEIGHT]
    for at in range(store.parked_count):
        weight += as_floats(shifted(store.records, store.parked[at]))[WEIGHT]
    return weight


def _save(contract: Any, calendar: Any, record: Any, month: int, weight: float) -> None:
    record[MONTH], record[SELDOM], record[HAPPENED] = month, calendar.seldom, calendar.happened
    as_floats(record)[WEIGHT], record[TURNS] = weight, -1
    for event in range(EVENTS):
        record[DUE + event] = calendar.due[event]
    save_changing(contract, shifted(record, DUE + EVENTS))
    if RIDERS:
        record[PHASE], record[RIDERS_DUE] = calendar.phase, calendar.due[EVENTS]


def _is_in(contract: Any, calendar: Any, record: Any) -> bool:
    """Whether a record holds this state and this calendar."""
    differ = record[HAPPENED] ^ calendar.happened
    for event in range(EVENTS):
        differ |= record[DUE + event] ^ calendar.due[event]
    return bool(differ == 0 and has_changing(contract, shifted(record, DUE + EVENTS)))


def _park(store: Any, part: int, record: Any, riders: Any, count: int) -> bool:
    """False if the part has merged into another."""
    for at in range(min(store.parked_count, _UNHASHED)):
        if _joins(store, store.parked[at], record, riders, count):
            return False
    if store.parked_count >= _UNHASHED:
        digest = np.uint64(0)
        for word in range(HAPPENED, HEAD):
            digest = (digest << np.uint64(11) | digest >> np.uint64(53)) + np.uint64(record[word])
        place = np.int64((digest ^ digest >> np.uint64(32)) * np.uint64(GOLDEN) >> np.uint64(64 - store.bits))
        while rarely(store.table[2 * place] == store.round):
            if _joins(store, store.table[2 * place + 1], record, riders, count):
                return False
            place = (place + 1) & ((1 << store.bits) - 1)
        store.table[2 * place], store.table[2 * place + 1] = store.round, part
    store.soonest, store.latest = min(store.soonest, record[MONTH]), max(store.latest, record[MONTH])
    store.parked[store.parked_count] = part
    store.parked_count += 1
    return True


def _joins(store: Any, other: int, record: Any, riders: Any, count: int) -> bool:
    into = shifted(store.records, other)
    for word in range(HEAD - 1, HAPPENED - 1, -1):  # the fields differ sooner than the calendars
        if record[word] != into[word]:
            return False
    return _merge(into, as_floats(record)[WEIGHT], riders, count, store)


def _merge(into: Any, weight: float, riders: Any, count: int, store: Any) -> bool:
    """Add a part to the record of one that is like it. False if their riders keep them apart."""
    total = as_floats(into)[WEIGHT] + weight
    own = shifted(into, HEAD)
    if RIDERS and rarely(count > 0) and not _identical(own, riders, count):
        for at in range(count):
            if rarely(not _agree(rider_at(own, at * RIDER_SIZE), rider_at(riders, at * RIDER_SIZE))):
                return False
        share = weight / total if total > 0.0 else 0.5
        for rider in range(count):
            at = rider * RIDER_SIZE
            kept, given = attachment_of(rider_at(own, at)), attachment_of(rider_at(riders, at))
            weight = kept.weight + share * (given.weight - kept.weight)
            if rarely(kept.weight <= 0.0) and given.weight > 0.0:
                copy_words(shifted(own, at), shifted(riders, at), RIDER_SIZE)
                for event in range(RIDER_EVENTS):
                    into[RIDERS_DUE] = min(into[RIDERS_DUE], given.due[event])
                into[MONTH], into[PHASE] = min(into[MONTH], into[RIDERS_DUE]), -1
                store.latest = NEVER  # so that the next round looks at every month again
            kept.weight = weight
    as_floats(into)[WEIGHT] = total
    return True


def _identical(own: Any, riders: Any, count: int) -> bool:
    """Unless a rider's event has split the contract, its parts have the same riders in the same shares."""
    for rider in range(count):
        at = rider * RIDER_SIZE
        words = shifted(own, at + ATTACHED), shifted(riders, at + ATTACHED)
        if not (
            same_words(words[0], words[1], RIDER_WORDS)
            and same_changing(rider_at(own, at), rider_at(riders, at))
        ):
            return False
    return True


def _agree(one: Any, other: Any) -> bool:
    left, right = attachment_of(one), attachment_of(other)
    differ = left.happened ^ right.happened
    for event in range(RIDER_EVENTS):
        differ |= left.due[event] ^ right.due[event]
    return bool((differ == 0 and same_changing(one, other)) or left.weight == 0.0 or right.weight == 0.0)


def _clear_parked(store: Any) -> None:
    store.round, store.parked_count, store.soonest, store.latest = store.round + 1, 0, NEVER, 0


def _next_round(store: Any, riders: int) -> None:
    """Let the parts whose month comes first wait for their turns, and park the others afresh."""
    parts, count, together = store.parked, store.parked_count, store.soonest == store.latest
    store.parked, store.waiting, store.served, store.waiting_count = store.waiting, parts, 0, count
    _clear_parked(store)
    if rarely(not together):
        month, store.waiting_count = NEVER, 0
        for at in range(count):
            month = min(month, store.records[parts[at] + MONTH])
        for at in range(count):
            part, record = parts[at], shifted(store.records, parts[at])
            if record[MONTH] == month:
                parts[store.waiting_count] = part
                store.waiting_count += 1
            elif not _park(store, part, record, shifted(record, HEAD), riders):
                record[LINK], store.free = store.free, part
