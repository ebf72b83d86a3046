"""A food web against heyoka, in a large sweep and a small one, and what its steps cost."""

from pathlib import Path
from typing import Any

import ecobasin

from .contest import Contest
from .context import PERFORMANCE, Bench, ratio
from .timing import Ecobasin, Timing, sampled

WEBS = Path(__file__).parents[2] / "examples" / "webs"
SIZES = {"a": (4096, 65536), "b": (4096, 65536), "c": (4096, 65536), "d": (4096, 65536), "e": (2048,)}
SIZES_HEADER = ("sweep", "speed beside the largest sweep's", "in the solver", "writing the store")
HEADLINES = {"b": "A food web that mostly cycles", "e": "A food web with much chaos"}
STEPS_HEADER = (
    "web",
    "vector step",
    "careful step",
    "ratio",
    "careful steps a run",
    "the rest of the solver",
)


def ranges_of(model: ecobasin.Model) -> dict[str, Any]:
    return {name: list(entry.range or ()) for name, entry in model.parameters.items()}


def measure(bench: Bench, name: str) -> None:
    file, sizes = WEBS / f"{name}.toml", [bench.runs(size) for size in SIZES[name]]
    model = ecobasin.load_model(file)
    contest = Contest(bench, model, ranges_of(model), sizes[-1])
    sweeps = [sampled(file, contest.ranges, size) for size in sizes]
    timings: list[Timing] = []

    def ours() -> float:
        timings.extend(Ecobasin(bench.folder).calls(sweeps))
        return timings[-1].seconds

    contest.run(ours)
    contest.write(f"web-{name}", f"`sweep()` of {sizes[-1]:,} runs")
    if name in HEADLINES:
        contest.write_headline(HEADLINES[name])
    contest.write_rival(f"Web {name}")
    rows = [
        (
            f"Web {name}, {size:,} runs",
            f"{size / timing.seconds / (sizes[-1] / timings[-1].seconds):.0%}",
            *(f"{part / timing.seconds:.0%}" for part in (timing.part("solve"), timing.writing)),
        )
        for size, timing in zip(sizes, timings, strict=True)
    ]
    bench.table(PERFORMANCE, "web-sizes", SIZES_HEADER, rows, shared=True)
    if bench.against:
        others = Ecobasin(bench.folder, bench.against).calls(sweeps)
        for row, timing, other in zip(rows, timings, others, strict=True):
            bench.compare(row[0], timing.seconds, other.seconds)
    bench.table(
        PERFORMANCE, "web-steps", STEPS_HEADER, [(name, *_steps(timings[-1], sizes[-1]))], shared=True
    )


def _steps(timing: Timing, size: int) -> tuple[str, ...]:
    part = timing.part
    careful_steps = part("solve steps") - part("advance steps")
    vector, careful = part("advance") / part("advance steps"), part("follow") / max(careful_steps, 1)
    rest = 1 - (part("advance") + part("follow")) / part("solve")
    costs = f"{vector * 1e9:.1f} ns", f"{careful * 1e9:.1f} ns", ratio(careful / vector)
    return *costs, f"{careful_steps / size:,.0f}", f"{rest:.0%}"
