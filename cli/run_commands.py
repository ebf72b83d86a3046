"""run, plan and status."""

import math
import re
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..models.errors import InputError, RunError, quoted
from ..pipeline.displays import Bar, Log, showing
from ..pipeline.progress import duration
from .options import PATH, as_json, beside
from .terminal import command_text, say, show, show_end_figures, show_json

if TYPE_CHECKING:
    from ..pipeline.reusing import OlderStore
    from ..pipeline.sweeps import Sweep

_MOST_VALUES_READ_BACK = 10**7
"""Of the states. Reading so many takes about a second, which is as long as the end of a run should wait."""

_out = click.option("--out", "-o", required=True, metavar="STORE", help="The Zarr store to make or resume.")
_overwrite = click.option("--overwrite", is_flag=True, help="Replace the ecobasin store that is there.")


def _older_store(sweep: "Sweep", out: str) -> "OlderStore | None":
    """Its module loads Numba, which most commands can do without until there is work."""
    if not sweep.reuse:
        return None
    from ..pipeline.reusing import older_store

    return older_store(sweep, out)


def _part(text: str | None) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text or "1/1")
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--part takes K/N with K from 1 to N, as in 3/10, not {quoted(text)}")
    return int(match[1]), int(match[2])


@click.command()
@click.argument("sweep", type=PATH)
@_out
@click.option(
    "--workers",
    type=click.IntRange(1, 10**6),
    help="Cores in all. By default, all that this process may use.",
)
@click.option("--scheduler", metavar="ADDRESS_OR_FILE", help="Use a running Dask scheduler.")
@click.option("--cluster", type=PATH, metavar="FILE", help="Submit workers to SLURM, PBS, LSF or SGE.")
@click.option("--part", metavar="K/N", help="Compute only part K of N, as in a job array.")
@_overwrite
@as_json
def run(
    sweep: Path,
    out: str,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    part: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Run a sweep file. The same command again resumes it."""
    if scheduler and cluster:
        raise InputError("give --scheduler or --cluster, not both")
    if part and overwrite:
        raise InputError(
            "with --overwrite, each part would discard the others' work; use `plan --overwrite` first"
        )
    share = _part(part)
    began, advice = time.monotonic(), ""
    try:
        with showing(Bar() if sys.stderr.isatty() else Log(say)) as meter:
            from ..cluster.connecting import scheduler_pool
            from ..cluster.pools import local_pool
            from ..pipeline.checking import load_sweep
            from ..pipeline.drafts import StoredDrafts
            from ..pipeline.storage.claiming import claim_store
            from ..pipeline.storage.integrity import status
            from ..pipeline.stored_sweeps import checked_status, missing_blocks, run_blocks

            checked, walltime = load_sweep(sweep), math.inf
            older = _older_store(checked, out)
            if cluster:
                from ..cluster.cluster_file import load_cluster, walltime_seconds
                from ..cluster.jobqueue import jobqueue_pool

                file = load_cluster(cluster)
                pool, walltime = jobqueue_pool(file, beside(out).parent, workers), walltime_seconds(file)
            else:
                pool = scheduler_pool(scheduler, workers) if scheduler else local_pool(workers)
            with pool as run_on_pool:
                store = claim_store(out, checked, overwrite=overwrite)
                again = command_text(["ecobasin", *(word for word in sys.argv[1:] if word != "--overwrite")])
                advice = f"Finished blocks are kept; to resume, run: {again}"
                missing = missing_blocks(store, share)
                runs = store.layout.runs_in(missing) - StoredDrafts(store).runs_in(missing)
                if runs < store.layout.runs and not part:
                    total = store.layout.runs
                    say(f"resuming: {total - runs:,} of {total:,} runs are done already")
                if older:
                    taken = older.hand_over(store, StoredDrafts(store), missing.nonzero()[0].tolist())
                    say(f"took over {taken:,} runs from {checked.reuse}")
                    missing, runs = missing_blocks(store, share), runs - taken
                run_blocks(store, missing, run_on_pool, meter, named=out, walltime=walltime)
            state = checked_status(store) if share == (1, 1) else status(store)
    except KeyboardInterrupt:
        say(f"stopped. {advice}".rstrip())
        raise
    except RunError as error:
        raise RunError(f"{error}\n{advice}".rstrip()) from None
    seconds = time.monotonic() - began
    if as_json:
        show_json(
            {"runs_computed": runs, "blocks_computed": int(missing.sum()), "seconds": seconds} | asdict(state)
        )
    else:
        where = (
            "complete" if state.complete else f"partial: {state.runs_done:,} of {state.runs:,} runs are done"
        )
        show(f"{runs:,} runs in {duration(seconds)} ({runs / seconds:,.0f} runs/s); {out} is {where}")
        if checked.solver.until and state.complete and not part:
            _show_what_was_stored(out, state.runs * len(checked.model.states))


def _show_what_was_stored(out: str, values: int) -> None:
    """After a sweep with `until`, whose figures are its answer."""
    if values > _MOST_VALUES_READ_BACK:
        command = command_text(["ecobasin", "summary", out])
        show(f"The runs were stopped at the time asked for. For the ranges of their figures, run: {command}")
        return
    from ..analysis.stores.stopping import stop_of
    from ..analysis.stores.summary import until_summary
    from ..pipeline.storage.results import open_results

    if stop := stop_of(results := open_results(out)):
        show_end_figures(until_summary(results, stop))


@click.command()
@click.argument("sweep", type=PATH)
@_out
@_overwrite
@as_json
def plan(sweep: Path, out: str, overwrite: bool, as_json: bool) -> None:
    """Create a sweep's empty store, and say what to expect."""
    from rich.filesize import decimal

    from ..pipeline.blocks import seconds_a_run
    from ..pipeline.checking import load_sweep
    from ..pipeline.storage.claiming import claim_store, expected_bytes

    checked = load_sweep(sweep)
    _older_store(checked, out)
    store = claim_store(out, checked, overwrite=overwrite)
    layout, size = store.layout, expected_bytes(checked)
    files, seconds = store.file_count(), layout.runs * seconds_a_run(store)
    if as_json:
        show_json(
            {
                "runs": layout.runs,
                "blocks": layout.blocks,
                "bytes": size,
                "files": files,
                "core_seconds": seconds,
            }
        )
        return
    show(f"runs    {layout.runs:,}")
    show(f"blocks  {layout.blocks:,}")
    show(f"size    up to {decimal(size)} in {files:,} files and folders")
    show(f"time    roughly {duration(seconds)} on one core like this, from a pilot")


@click.command()
@click.argument("store")
@click.option("--verify", is_flag=True, help="Check every chunk, and mark damaged blocks for the next run.")
@as_json
def status(store: str, verify: bool, as_json: bool) -> int:
    """Say how far a store has come. Exits 0 only if it is complete and sound."""
    from ..pipeline.drafts import StoredDrafts
    from ..pipeline.storage import integrity
    from ..pipeline.storage.store import Store

    state = integrity.status(opened := Store(store), verify=verify)
    if as_json:
        show_json(asdict(state))
    else:
        for damage in state.damaged[:20]:
            show(f"damaged: {damage}")
        word = "partial" if not state.complete else "complete and verified" if verify else "complete"
        blocks = f"{state.blocks_done:,} of {state.blocks:,} blocks"
        show(f"{store} is {word}: {state.runs_done:,} of {state.runs:,} runs, {blocks}")
        if not state.complete:
            if saved := StoredDrafts(opened).runs_in(~opened.finished()):
                show(f"Another {saved:,} runs are saved in blocks that are under way.")
            show("Run its sweep again to finish it.")
    return 0 if state.complete else 1
