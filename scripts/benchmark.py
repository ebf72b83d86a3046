"""Measure ecobasin, and rewrite the tables of the README, docs/performance.md and docs/scaling.md.

python scripts/benchmark.py                          every section
python scripts/benchmark.py web-a first              just these, and just their tables
python scripts/benchmark.py versus --against FOLDER  ratios of CPU time to the ecobasin installed there

Needs Linux and the `bench` extra, whose numbalsoda builds with gfortran.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench import (
    asking,
    compiling,
    cycles,
    ensembles,
    lock,
    models,
    scale,
    seasons,
    series,
    sizes,
    steppers,
    structured,
    structured_models,
    tangents,
    versus,
    webs,
)
from bench.context import Bench

SECTIONS: dict[str, Callable[[Bench], None]] = {
    **{name: partial(models.measure, name=name) for name in models.SIZES},
    **{f"web-{name}": partial(webs.measure, name=name) for name in webs.SIZES},
    "ensembles": ensembles.measure,
    "cycles": cycles.measure,
    "seasons": seasons.measure,
    "series": series.measure,
    "steppers": steppers.measure,
    "tangents": tangents.measure,
    **{name: partial(compiling.measure, name=name) for name in sizes.MODELS},
    **{name: partial(structured.measure, name=name) for name in structured_models.MODELS},
    "ages-versus": structured.against_another,
    "cores": scale.cores,
    "web-cores": scale.web_cores,
    "lock": lock.measure,
    "memory": scale.memory,
    "blocks": scale.blocks,
    "refining": asking.refining,
    "sensitivity": asking.sensitivity,
    "versus": versus.measure,
}
GROUPS = {"webs": [f"web-{name}" for name in webs.SIZES], "structured": [*structured_models.MODELS]}
_ON_TWO_CORES = ("cores", "web-cores", "lock", "memory", "blocks")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join([*SECTIONS, *GROUPS]))
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="as made by pip install --target")
    parser.add_argument("--trial", action="store_true", help="tiny sizes, and no page is written")
    options = parser.parse_args()
    if unknown := set(options.sections) - {*SECTIONS, *GROUPS}:
        parser.error(f"there is no section {min(unknown)}; --help lists them")
    if options.against and not (options.against / "ecobasin" / "__init__.py").is_file():
        parser.error(f"{options.against} holds no installed ecobasin")
    return options


def main() -> None:
    options, cores = _arguments(), os.sched_getaffinity(0)
    for name in [name for word in options.sections or SECTIONS for name in GROUPS.get(word, [word])]:
        os.sched_setaffinity(0, cores if name in _ON_TWO_CORES else {max(cores)})
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
            SECTIONS[name](Bench(Path(scratch), options.against, options.trial))
        print(f"\n{name} took {time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
