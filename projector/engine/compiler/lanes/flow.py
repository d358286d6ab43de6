"""The shape of a function's control flow, and which of its values can differ between lanes."""

from collections import defaultdict

from .listing import Block, Instruction, NotInLanes

BY_LANE, IN_LANES = "projector_by_lane", "projector_in_lanes"
READABLE = "projector_readable"  # followed by a number of bytes
EARLIEST, ANY_LANE = "projector_earliest", "projector_any_lane"


class Flow:
    """The blocks from which success can be reached. An edge to any other is a failure, and no part of it.

    Loops must have a single latch, and hand their values out through phis: LLVM's loop-closed form.
    """

    def __init__(self, blocks: dict[str, Block]) -> None:
        self.blocks = blocks
        self.next = self._living_edges()
        self.order = self._ordered(next(iter(blocks)))
        self.place = {name: at for at, name in enumerate(self.order)}
        self.previous = defaultdict[str, list[str]](list)
        for name in self.order:
            for target in self.next[name]:
                self.previous[target].append(name)
        self.dominator = self._dominators()
        self.loops = self._loops()

    def _living_edges(self) -> dict[str, list[str]]:
        edges = {name: list(dict.fromkeys(block.successors)) for name, block in self.blocks.items()}
        living = set[str]()
        for name, block in self.blocks.items():
            last = block.body[-1]
            if last.opcode == "ret" and not _is_failure(last.rest.split()[-1]):
                living.add(name)
                for phi in (phi for phi in block.phis if phi.result in last.uses):
                    for source in (source for source, value in phi.incoming.items() if _is_failure(value)):
                        edges[source].remove(name)
        while more := {name for name in edges.keys() - living if living.intersection(edges[name])}:
            living |= more
        if next(iter(self.blocks)) not in living:
            raise NotInLanes("it always fails")
        return {name: [each for each in edges[name] if each in living] for name in living}

    def _ordered(self, entry: str) -> list[str]:
        """Each block before those to which it leads, but for the edges that close loops."""
        done, seen, path = [], {entry}, [(entry, iter(self.next[entry]))]
        while path:
            target = next((each for each in path[-1][1] if each not in seen), None)
            if target is None:
                done.append(path.pop()[0])
            else:
                seen.add(target)
                path.append((target, iter(self.next[target])))
        return done[::-1]

    def _dominators(self) -> dict[str, str]:
        above: dict[str, str] = {}
        for name in self.order[1:]:
            sources = {each for each in self.previous[name] if self.place[each] < self.place[name]}
            while len(sources) > 1:
                last = max(sources, key=self.place.__getitem__)
                sources = sources - {last} | {above[last]}
            above[name] = sources.pop()
        return above

    def _loops(self) -> dict[str, set[str]]:
        """Each header's blocks. An outer loop comes before those inside it."""
        loops = {}
        for header in self.order:
            if latches := [each for each in self.previous[header] if self.place[each] >= self.place[header]]:
                inside, reached = {header}, latches[:]
                for name in reached:
                    if name not in inside:
                        inside.add(name)
                        reached += self.previous[name]
                if len(latches) > 1 or self.order[0] in inside:
                    raise NotInLanes("a loop has several ways in or round")
                loops[header] = inside
        return loops

    def exits(self, header: str) -> set[str]:
        """The blocks to which a loop may leave."""
        return {each for name in self.loops[header] for each in self.next[name]} - self.loops[header]

    def joins_after(self, branch: str) -> set[str]:
        """The blocks that lanes may reach by different ways, or at different times, if they part here.

        Each way out gets a label, which flows down the graph. A block that gets two is a join.
        """
        joins, labels, rounds = set[str](), defaultdict[str, set[str]](set), dict[str, str]()
        around = [loop for loop in self.loops.values() if branch in loop]

        def flow(source: str, target: str, label: str) -> None:
            if self.place[target] > self.place[source]:
                labels[target].add(label)
            elif branch in self.loops[target]:
                rounds[target] = label

        for target in self.next[branch]:
            flow(branch, target, target)
        while len({label for each in labels.values() for label in each} | set(rounds.values())) > 1:
            inner = next((header for header in reversed(self.loops) if header in rounds), None)
            if inner is not None and not self.loops[inner] & labels.keys():
                del rounds[inner]  # some lanes go round again while others have left
                for target in self.exits(inner):
                    joins.add(target)
                    labels[target].add(target)
                continue
            name = min(labels, key=lambda each: (sum(each not in loop for loop in around), self.place[each]))
            arrived = labels.pop(name)
            if len(arrived) > 1:
                joins.add(name)
            for target in self.next[name]:
                flow(name, target, name if len(arrived) > 1 else next(iter(arrived)))
        return joins


def _is_failure(status: str) -> bool:
    return status.lstrip("-").isdigit() and status != "0"


class Divergence:
    """`varying` values differ by lane, `wide` pointers lead to a value for each; lanes meet at `joins`."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.varying, self.wide, self.joins = set[str](), set[str](), set[str]()
        blocks, parted = [(name, flow.blocks[name]) for name in flow.order], set[str]()
        size = -1
        while size < (size := len(self.varying) + len(self.wide) + len(self.joins)):
            for name, block in blocks:
                for each in (*block.phis, *block.body):
                    self._visit(each, name)
                if (
                    name not in parted
                    and len(flow.next[name]) > 1
                    and self.varying & set(block.body[-1].uses)
                ):
                    parted.add(name)
                    self.joins |= flow.joins_after(name)

    def _visit(self, instruction: Instruction, block: str) -> None:
        result, opcode, uses = instruction.result, instruction.opcode, set(instruction.uses)
        if not result:
            return
        if (
            opcode == "alloca"
            or instruction.callee == BY_LANE
            or (opcode in ("getelementptr", "phi", "select", "freeze") and uses & self.wide)
        ):
            self.wide.add(result)
        met = opcode == "phi" and block in self.joins
        if instruction.callee not in (EARLIEST, ANY_LANE) and (
            met or uses & self.varying or (opcode == "load" and uses & self.wide)
        ):
            self.varying.add(result)
