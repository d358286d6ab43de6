"""The package and its tests must load on Windows, which lacks some of the standard library."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent
MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty"}
NAMES = {
    "signal": {
        "SIGALRM",
        "SIGCONT",
        "SIGHUP",
        "SIGKILL",
        "SIGPIPE",
        "SIGQUIT",
        "SIGSTOP",
        "SIGUSR1",
        "alarm",
    },
    "os": {"fork", "geteuid", "getuid", "killpg", "mkfifo", "sched_getaffinity", "setsid", "uname", "wait4"},
}


def lacking(node):
    """What runs on import, and is not on Windows."""
    if isinstance(node, ast.Import):
        yield from MODULES & {each.name for each in node.names}
    elif isinstance(node, ast.ImportFrom) and not node.level:
        yield from ({node.module} & MODULES) | (
            NAMES.get(node.module, set()) & {each.name for each in node.names}
        )
    elif isinstance(node, ast.Attribute) and node.attr in NAMES.get(getattr(node.value, "id", ""), ()):
        yield node.attr
    elif isinstance(node, ast.FunctionDef | ast.Lambda):
        for part in (node.args, *getattr(node, "decorator_list", ())):
            yield from lacking(part)
    else:
        for part in ast.iter_child_nodes(node):
            yield from lacking(part)


def test_nothing_that_windows_lacks_is_used_on_import():
    sample = "import resource\n@mark(signal.SIGKILL)\ndef test():\n    os.fork()"
    assert list(lacking(ast.parse(sample))) == ["resource", "SIGKILL"]
    for folder in ("projector", "models", "assumptions", "benchmarks", "tests"):
        for path in (ROOT / folder).rglob("*.py"):
            assert not list(lacking(ast.parse(path.read_bytes()))), path
