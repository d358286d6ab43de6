"""Run the examples of a page of the manual, from top to bottom, in the current folder.

A fenced block marked `file=NAME` is written to that file, and one marked `append=NAME` is added to it.
A `sh` block is run as commands and a `python` block as a program. An `output` block holds what the last of
those printed, warnings included. A line `...` in it stands for the rest, and one marked `error` shows a
command that must fail. Other blocks are only shown.
"""

import itertools
import os
import re
import shlex
import subprocess
import sys
import tempfile
import types
from pathlib import Path
from typing import NamedTuple

from .warm import command_line, exit_code, started

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"^```(\w*)(?: (file|append|error)(?:=(\S+))?)?\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00")
# Progress shows only on a slow machine, and compiling only with an empty cache.
_PASSING = re.compile(r"^(Compiling \w+\. This takes .*|[A-Z][^:\n]*: (\d+%|[\d,]+ rows))\n", re.MULTILINE)


class Shown(NamedTuple):
    """An `output` block, and what it should hold."""

    block: re.Match
    source: str
    printed: str

    @property
    def is_current(self):
        return _TIME.sub("", self.block[4]) == _TIME.sub("", self.printed)


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def has_examples(page):
    return any(block[2] or block[1] in ("sh", "python") for block in BLOCK.finditer(page.read_text("utf-8")))


def run_page(text):
    """Run every example, and return a `Shown` for each `output` block."""
    blocks, shown, source, printed = list(BLOCK.finditer(text)), [], "", ""
    for block, following in itertools.pairwise([*blocks, None]):
        language, mark, name, body = block.groups()
        if language == "output":
            shown.append(Shown(block, source, _cut_like(body, printed)))
        elif name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            with Path(name).open("w" if mark == "file" else "a", encoding="utf-8") as file:
                file.write(body if mark == "file" else f"\n{body}")
        elif language in ("sh", "python"):
            source, (succeeded, printed) = body, _run(language, body)
            must_fail = following is not None and following[2] == "error"
            assert succeeded != must_fail, f"{body}\n{printed}"
    return shown


def _cut_like(body, printed):
    lines, kept = printed.splitlines(keepends=True), body.splitlines()
    if kept[-1:] == ["..."] and len(lines) >= len(kept):
        return "".join(lines[: len(kept) - 1]) + "...\n"
    return printed


def _run(language, body):
    commands = [line for line in body.replace("\\\n", " ").splitlines() if line.strip()]
    if language == "python":
        steps = [(_python, body)]
    elif all(re.fullmatch(r"projector [^|&;<>$*`]*", line) for line in commands):
        steps = [(command_line, shlex.split(line, comments=True)[1:]) for line in commands]
    else:
        steps = [(_shell, body)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        screen = Path(folder, "screen")
        failed = any(exit_code(started(screen, screen, *step, COLUMNS="100", PATH=path)) for step in steps)
        return not failed, _PASSING.sub("", screen.read_text("utf-8"))


def _python(body):
    sys.path.insert(0, "")
    program = sys.modules["__main__"] = types.ModuleType("__main__")
    exec(compile(body, "<string>", "exec"), vars(program))


def _shell(body):
    sys.exit(subprocess.call(["bash", "-euo", "pipefail", "-c", body]))
