"""Commands and terminal output. Each command imports what it needs, so that `--help` is instant."""

import gc
import io
import logging
import os
import sys
import threading
import warnings
from contextlib import suppress

import click

from ..models.errors import InputError, RunError
from . import dynamics_commands, model_commands, run_commands, store_commands
from .interrupts import Interrupts
from .terminal import flush_output, say, system_error


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ecobasin")
def ecobasin() -> None:
    """Map who survives in an ODE model, and how, over millions of parameter sets."""


for _module in (run_commands, store_commands, model_commands, dynamics_commands):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            ecobasin.add_command(_command)


def main() -> None:
    """Exit 2 for bad input, 1 for work that could not be finished, and 128 plus the number of a signal."""
    interrupts = Interrupts()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Imports and compiles make many objects that last, and at its usual pace Python keeps walking them all.
    gc.set_threshold(50_000, 20, 20)
    # Idle BLAS threads would spin on the cores that the workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Dask logs a traceback for each lost connection. What matters reaches the user as a RunError.
    logging.disable(logging.ERROR)
    warnings.showwarning = lambda message, *details, **more: say(f"warning: {message}")
    try:
        try:
            interrupts.install()
            code = _run_command()
        finally:
            interrupts.is_over = True
    except BaseException:
        # A library may have turned the interrupt into any other error.
        if interrupts.received is None:
            raise
    if interrupts.received is not None:
        code = 128 + interrupts.received
    if code:
        with suppress(OSError):
            flush_output()
        if any(thread.name.startswith("ecobasin") for thread in threading.enumerate()):
            os._exit(code)  # Python would wait for a worker that is in the middle of a long compile.
    gc.freeze()  # Collecting Numba's objects on the way out would only delay the exit.
    sys.exit(code)


def _run_command() -> int:
    try:
        code = ecobasin.main(prog_name="ecobasin", standalone_mode=False) or 0
        flush_output()
        return code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (InputError, RunError) as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        return 1
    except OSError as error:
        say(f"error: {system_error(error)}")
        return 1
