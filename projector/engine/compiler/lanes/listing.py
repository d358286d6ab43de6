"""One function of LLVM text, read into blocks of instructions."""

import re

import attrs

_NAME = r'(?:"[^"]*"|[-\w$.]+)'
_FLAGS = r"\b(nsw|nuw|nusw|exact|disjoint|inbounds|nneg|samesign|noundef|nonnull|tail) "
_NOTHING = ("llvm.assume", "llvm.lifetime", "llvm.experimental.noalias")


class NotInLanes(Exception):
    """The code holds something that cannot be widened."""


@attrs.define(eq=False)
class Instruction:
    """`result = opcode rest`, without the flags that could make poison of an idle lane's value."""

    result: str
    opcode: str
    rest: str
    text: str  # as it stood

    @property
    def uses(self) -> list[str]:
        """The values that it reads. Blocks are named %b…, and values %v…."""
        return re.findall(r"%v\d+", self.rest)

    @property
    def fields(self) -> list[str]:
        """Its operands, as written between commas."""
        return [each for each in split(self.rest) if not each.startswith(("align ", "!"))]

    @property
    def incoming(self) -> dict[str, str]:
        """A phi's value for each block that leads to it."""
        return {block: value for value, block in re.findall(r"\[ (.+?), (%b\d+) \]", self.rest)}

    @property
    def callee(self) -> str:
        """The function that it calls, or ""."""
        found = re.search(rf"@({_NAME})\(", self.rest) if self.opcode == "call" else None
        return found[1] if found else ""

    @property
    def arguments(self) -> list[tuple[str, str]]:
        """The type and the value of each argument of a call."""
        inside = self.rest[self.rest.index(f"@{self.callee}(") + len(self.callee) + 2 : self.rest.rindex(")")]
        return [(each.split()[0], each.split()[-1]) for each in split(inside)]


@attrs.define(eq=False)
class Block:
    """A basic block."""

    phis: list[Instruction] = attrs.Factory(list)
    body: list[Instruction] = attrs.Factory(list)  # the last one leaves it

    @property
    def successors(self) -> list[str]:
        """The blocks to which it may branch."""
        return re.findall(r"%b\d+", self.body[-1].rest)


@attrs.frozen
class Listing:
    """A function, and the rest of its module."""

    head: str
    blocks: dict[str, Block]  # the entry comes first
    others: str

    @property
    def arguments(self) -> list[str]:
        """The function's own."""
        return re.findall(r"%v\d+", self.head)


def split(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(r"[(\[{<]|[)\]}>]|,", text):
        depth += (mark[0] in "([{<") - (mark[0] in ")]}>")
        if mark[0] == "," and depth == 0:
            parts.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*parts, text[start:].strip()] if text else []


def typed(operand: str) -> tuple[str, str]:
    """`double %v1` as its type and its value."""
    found = re.fullmatch(r"({.*?}|\w+) ([^(<]+)", operand)
    if found is None:
        raise NotInLanes(operand)
    return found[1], found[2]


def read(module: str, name: str) -> Listing:
    """The function `name`, with its values and blocks renamed plainly. All of them must have names."""
    found = re.search(rf"^define [^\n]*@{name}\(.*?^}}$", module, re.MULTILINE | re.DOTALL)
    assert found is not None
    text = re.sub(r" +; .*", "", found[0])
    names = {label: f"%b{at}" for at, label in enumerate(re.findall(rf"^({_NAME}):", text, re.MULTILINE))}
    text = re.sub(rf"%({_NAME})", lambda each: names.setdefault(each[1], f"%v{len(names)}"), text)
    head, *lines, _ = text.splitlines()
    blocks: dict[str, Block] = {}
    for line in filter(None, lines):
        if not line.startswith(" "):
            block = blocks[names[line.removesuffix(":")]] = Block()
            continue
        result, _, rest = line.strip().rpartition(" = ")
        opcode, _, rest = re.sub(_FLAGS, "", rest).partition(" ")
        instruction = Instruction(result, opcode, rest, line)
        if not instruction.callee.startswith(_NOTHING):
            (block.phis if opcode == "phi" else block.body).append(instruction)
    return Listing(head, blocks, module[: found.start()] + module[found.end() :])
