"""Most of a short command's time goes on imports, so each is forked from a process that has done them."""

import math
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess

_START = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
_OURS = [
    "commands",
    "engine.compiled_runner",
    "engine.compiler.translation",
    "engine.simpy_runner",
    "reporting.page_charts",
    "reporting.trail",
    "studies.close.closing",
    "studies.examples",
    "studies.registered",
]
_LIBRARIES = ["pytest", "jinja2", "rich.console", "scipy.optimize", "statsmodels.api", "xlsxwriter"]


def started(output, errors, function, *arguments, **variables):
    """A `Process` that calls `function` and prints into these files.

    It has this process's folder and environment, and the further `variables`.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    context = multiprocessing.get_context(_START)
    context.set_forkserver_preload([*_LIBRARIES, *(f"projector.{name}" for name in _OURS)])
    given = (output, errors, os.environ | variables, function, arguments)
    process = context.Process(target=_redirected, args=given, daemon=True)
    process.start()
    return process


def exit_code(process):
    """Wait for a process to end."""
    process.join(300)
    if process.is_alive():
        process.kill()
        raise TimeoutError("The process did not end.")
    return process.exitcode


def _redirected(output, errors, environment, function, arguments):
    for number, path in enumerate((output, errors), 1):
        with path.open("ab") as file:
            os.dup2(file.fileno(), number)
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    os.environ.clear()
    os.environ.update(environment)
    compile_once()
    function(*arguments)


def compile_once():
    """Let no run be long enough for a second compile, which takes seconds. Returns the usual limits."""
    from projector.engine import compiled_runner

    usual = {name: getattr(compiled_runner, name) for name in ("_MANY_LIVES", "_LONG_RUN")}
    vars(compiled_runner).update(dict.fromkeys(usual, math.inf))
    return usual


def command_line(words):
    """What the `projector` command does with these words."""
    from projector.commands import main

    sys.argv = ["projector", *words]
    main()


class Command:
    """`projector` with these words, under way in a process of its own."""

    def __init__(self, *words):
        self.words, self._folder = list(map(str, words)), tempfile.TemporaryDirectory()
        self._files = [Path(self._folder.name, name) for name in ("output", "errors")]
        for file in self._files:
            file.touch()
        self.process = started(*self._files, command_line, self.words)

    def finish(self):
        """Wait for it, and return what `subprocess.run` would."""
        with self._folder:
            code = exit_code(self.process)
            return CompletedProcess(self.words, code, *(file.read_text("utf-8") for file in self._files))
