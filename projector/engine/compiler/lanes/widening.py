"""Lay a function's blocks out one after another, each run for the lanes that reach it and skipped if none do.

A block has a flag, a mask and a slot for each phi, which the edges into it fill. LLVM turns these back into
registers, and the flags of branches on which all lanes agree back into plain jumps. Where lanes meet, a phi
is a variable in memory instead, and each edge writes its own lanes.
"""

import itertools
import re
from collections import defaultdict

import attrs

from .flow import Divergence, Flow
from .instructions import Writer
from .listing import Instruction, NotInLanes, read
from .remembering import LANE_WORDS, VARIABLES
from .variables import variables

_UNLIKELY = '!prof !{!"branch_weights", i32 1, i32 2000}'


def widened(module: str, entry: str, lanes: int, memory_word: int) -> str:
    """The module with `entry` in lanes. Word `memory_word` of its job points to room for remembered calls."""
    listing = read(module, entry)
    flow = Flow(listing.blocks)
    layout = _Layout(flow, Divergence(flow), lanes)
    out, first = layout.out, flow.order[0]
    layout.open(first)
    out.lines += [f"store i1 true, ptr {first}.on", f"store {out.masks} splat (i1 true), ptr {first}.mask"]
    layout.write(first)
    start = [f"%at_memory = getelementptr i64, ptr {listing.arguments[-1]}, i64 {memory_word}"]
    start += ["%memory = load ptr, ptr %at_memory"]
    body = ["start:", *out.slots, *start, *out.lines, "ret i32 0", "failed:", "ret i32 -1"]
    return "\n".join([listing.others, listing.head, *body, "}", *out.functions.values()])


def _kind(phi: Instruction) -> str:
    return phi.rest[: phi.rest.index(" [ ")]


class _Layout:
    def __init__(self, flow: Flow, divergence: Divergence, lanes: int) -> None:
        self.flow, self.joins, self.out = flow, divergence.joins, Writer(divergence, lanes, "%memory")
        self.variables, self._reads = variables(flow, divergence), itertools.count(10**7)
        self.kinds = {phi.result: self._type(phi) for name in flow.order for phi in flow.blocks[name].phis}
        if max(self.variables.values(), default=0) + 2 > VARIABLES:
            raise NotInLanes("it has too much state")
        # A block is written inside the one that dominates it, or after the outermost loop that it has left.
        self.inside, self.after = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
        for name in flow.order[1:]:
            above = flow.dominator[name]
            left = next(
                (header for header, own in flow.loops.items() if above in own and name not in own), None
            )
            (self.inside[above] if left is None else self.after[left]).append(name)

    def _type(self, phi: Instruction) -> str:
        return self.out.vector(_kind(phi)) if phi.result in self.out.varying else _kind(phi)

    def _place(self, value: str) -> str:
        word = (LANE_WORDS - VARIABLES + self.variables[value]) * self.out.lanes
        return f"ptr {self.out.let(f'getelementptr i64, ptr %memory, i64 {word}')}, align 64"

    def _read(self, value: str) -> str:
        """A value, fetched if it is a variable."""
        if value not in self.variables:
            return value
        out, fetched = self.out, f"%v{next(self._reads)}"
        out.lines.append(f"{fetched} = load {self.kinds[value]}, {self._place(value)}")
        out.varying.add(fetched)
        if value in out.wide:
            out.wide.add(fetched)
        return fetched

    def _reading(self, instruction: Instruction) -> Instruction:
        return attrs.evolve(
            instruction, rest=re.sub(r"%v\d+", lambda each: self._read(each[0]), instruction.rest)
        )

    def _in_slots(self, name: str) -> list[Instruction]:
        return [phi for phi in self.flow.blocks[name].phis if phi.result not in self.variables]

    def open(self, name: str) -> None:
        """No lane has reached the block yet."""
        slots = {f"{name}.on": "i1", f"{name}.mask": self.out.masks}
        slots |= {f"{phi.result}.slot": self._type(phi) for phi in self._in_slots(name)}
        for slot, kind in slots.items():
            self.out.slots.append(f"{slot} = alloca {kind}")
            self.out.lines.append(
                f"store {kind} {'undef' if slot.endswith('.slot') else 'zeroinitializer'}, ptr {slot}"
            )

    def _branch(self, condition: str, taken: str, other: str, *hints: str) -> None:
        self.out.lines.append(", ".join([f"br i1 {condition}", f"label %{taken}", f"label %{other}", *hints]))

    def _go_on(self, label: str) -> None:
        self.out.lines += [f"br label %{label}", f"{label}:"]

    def write(self, name: str) -> None:
        """A block and those that it dominates."""
        out, block = self.out, self.flow.blocks[name]
        reached, again, left, end = (out.name() for _ in range(4))
        self._branch(out.let(f"load i1, ptr {name}.on"), reached, end)
        out.lines.append(f"{reached}:")
        for each in self.after[name]:
            self.open(each)
        self._go_on(again)
        out.mask = out.let(f"load {out.masks}, ptr {name}.mask")
        out.lines.append(f"store i1 false, ptr {name}.on")
        for phi in block.phis:
            out.check_pointers(phi, [phi.incoming[each] for each in self.flow.previous[name]])
        for phi in self._in_slots(name):
            out.lines.append(f"{phi.result} = load {self._type(phi)}, ptr {phi.result}.slot")
            out.lines.append(f"store {self._type(phi)} undef, ptr {phi.result}.slot")
        for each in self.inside[name]:
            self.open(each)
        for instruction in block.body[:-1]:
            out.write(self._reading(instruction))
        self._leave(name, self._reading(block.body[-1]))
        for each in self.inside[name]:
            self.write(each)
        if name in self.flow.loops:
            self._branch(out.let(f"load i1, ptr {name}.on"), again, left)
            out.lines.append(f"{left}:")
        for each in self.after[name]:
            self.write(each)
        self._go_on(end)

    def _fail_if(self, condition: str) -> None:
        self._branch(condition, "failed", sound := self.out.name(), _UNLIKELY)
        self.out.lines.append(f"{sound}:")

    def _leave(self, name: str, last: Instruction) -> None:
        out, living, mask = self.out, self.flow.next[name], self.out.mask
        if last.opcode == "ret":
            wrong = out.let(f"icmp ne {out.operand(last.rest)}, zeroinitializer")
            self._fail_if(out.any(out.blend(mask, out.masks, wrong, "zeroinitializer")))
            return
        if last.opcode != "br":
            raise NotInLanes(last.text)
        targets = self.flow.blocks[name].successors
        if len(set(targets)) == 1:
            self._edge(name, targets[0], mask)
            return
        test = last.fields[0].split()[-1]
        if test in out.varying:
            # Frozen, or LLVM would make the comparison again for the second way.
            own = out.let(f"freeze {out.masks} {out.blend(mask, out.masks, test, 'zeroinitializer')}")
            parts = (own, out.let(f"xor {out.masks} {mask}, {own}"))
            ways = [(target, part, out.any(part)) for target, part in zip(targets, parts, strict=True)]
        else:
            ways = [(targets[0], mask, test), (targets[1], mask, out.let(f"xor i1 {test}, true"))]
        if len(living) == 1:
            self._fail_if(next(taken for target, _, taken in ways if target not in living))
            self._edge(name, living[0], mask)
            return
        # If no lane takes the first way, all take the second, and nothing need be merged later.
        (first, lanes, taken), (second, others, also) = ways
        some, both, none, end = (out.name() for _ in range(4))
        self._branch(taken, some, none)
        out.lines.append(f"{some}:")
        self._edge(name, first, lanes)
        if test in out.varying:
            self._branch(also, both, end, _UNLIKELY)
            out.lines.append(f"{both}:")
            self._edge(name, second, others)
        out.lines += [f"br label %{end}", f"{none}:"]
        self._edge(name, second, mask)
        self._go_on(end)

    def _edge(self, source: str, target: str, mask: str) -> None:
        """Send some lanes on. Every value is read before any is written, since one phi may feed another."""
        out, moves = self.out, []
        for phi in self.flow.blocks[target].phis:
            value, place = phi.incoming[source], self.variables.get(phi.result)
            if place is None or place != self.variables.get(value):
                value = self._read(value)
                moves.append(
                    (phi.result, out.spread(_kind(phi), value) if phi.result in out.varying else value)
                )
        for result, value in moves:
            kind = self.kinds[result]
            if result not in self.variables:
                out.lines.append(f"store {kind} {value}, ptr {result}.slot")
            else:
                # Volatile, or LLVM makes a masked store of it, for which the next load must wait.
                blended = out.blend(mask, kind, value, self._read(result))
                out.lines.append(f"store volatile {kind} {blended}, {self._place(result)}")
        if target in self.joins:
            mask = out.let(f"or {out.masks} {mask}, {out.let(f'load {out.masks}, ptr {target}.mask')}")
        out.lines += [f"store {out.masks} {mask}, ptr {target}.mask", f"store i1 true, ptr {target}.on"]
