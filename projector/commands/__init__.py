"""The command line. Each command calls the Python function of the same name, and imports it only then."""

import gc
import io
import os
import signal
import sys

import click

from ..errors import ProjectorError
from ..version import VERSION
from . import checking, ledger, periods, plugged, projecting, solving
from .terminal import remarks


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="projector")
def projector() -> None:
    """Project insurance contracts event by event, and value them from a ledger.

    Start with `projector demo`.
    """


for command in (
    *projecting.COMMANDS,
    *checking.COMMANDS,
    *ledger.COMMANDS,
    *periods.COMMANDS,
    *solving.COMMANDS,
    *plugged.COMMANDS,
):
    projector.add_command(command)


def main() -> None:
    """Run the command line. A fault in the input ends in a message, not a traceback."""
    # Threads for linear algebra cost start-up time, and take cores from the projection.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(300_000)  # imports make over 100,000 objects, and little garbage
    # Once glibc has freed a block this large, it reuses the memory of each chunk and does not map it afresh.
    bytes(31 * 2**20)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        with remarks():
            sys.exit(projector.main(prog_name="projector", standalone_mode=False))
    except ProjectorError as error:
        sys.exit(f"Error: {error}")
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted. Nothing of an unfinished run was kept.", err=True)
        os._exit(130)  # a plain exit would wait for threads that are inside compiled code
    finally:
        gc.freeze()  # spares the interpreter a last collection
