"""Commands and terminal output. Each command imports what it needs, so that `--help` is instant."""

import gc
import io
import logging
import os
import signal
import sys
import threading
import warnings
from types import FrameType

import click

from ..models.errors import InputError, RunError
from . import dynamics_commands, model_commands, run_commands, store_commands
from .terminal import say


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
    signals = [signal.SIGINT]

    def interrupt(number: int, frame: FrameType | None) -> None:
        signals.append(signal.Signals(number))
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    signal.signal(signal.SIGINT, interrupt)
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
        code = ecobasin.main(prog_name="ecobasin", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except (InputError, RunError) as error:
        say(f"error: {error}")
        code = 2 if isinstance(error, InputError) else 1
    except (click.Abort, KeyboardInterrupt):
        code = 128 + signals[-1]
    if code and any(thread.name.startswith("ecobasin") for thread in threading.enumerate()):
        # Python would wait for a worker that is in the middle of a long compile.
        sys.stdout.flush()
        os._exit(code)
    gc.freeze()  # Collecting Numba's objects on the way out would only delay the exit.
    sys.exit(code)
