"""A built-in model against every peer, with ecobasin timed as the whole command."""

from accuracy import half_to_twice
from oracles import BOX

import ecobasin

from .contest import Contest
from .context import PERFORMANCE, Bench
from .racing import best_heyoka, other_peers
from .timing import Ecobasin, Timing, sampled

FLAGSHIP = "stage-predator"
SIZES = {
    FLAGSHIP: 10_000_000,
    "food-chain": 2_000_000,
    "harvested-predator": 3_000_000,
    "stage-prey": 2_000_000,
    "two-host": 65_536,
}
# These spend their whole budget on many of this model's runs, which takes a minute for the first 64.
_LEFT_OUT = {"two-host": ("diffrax", "SciPy")}


def measure(bench: Bench, name: str) -> None:
    model, size = ecobasin.load_model(name), bench.runs(SIZES[name])
    ranges = BOX if name == FLAGSHIP else half_to_twice(model)
    contest, sweep, timings = Contest(bench, model, ranges, size), sampled(name, ranges, size), []
    others = {
        label: peer for label, peer in other_peers(model).items() if label not in _LEFT_OUT.get(name, ())
    }
    contest.peers |= {
        "heyoka to t = 2,000": (best_heyoka(model, contest.rows, 2e3, logs=False), 2e3),
        "heyoka to a steady state or t = 2,000": (
            best_heyoka(model, contest.rows, 2e3, logs=False, stopping=True),
            2e3,
        ),
        # LSODA's steps grow without bound at a steady state, so a long time costs it little.
        "numbalsoda to t = 200,000": (others["numbalsoda"], 2e5),
        **{f"{label} to t = 2,000": (peer, 2e3) for label, peer in others.items()},
    }

    def ours() -> float:
        timings.append(Ecobasin(bench.folder).run_compiled(sweep))
        return timings[0].seconds

    contest.run(ours)
    contest.write(name, f"the whole command for {size:,} runs")
    if name == FLAGSHIP:
        contest.write_headline(f"`{name}`, mostly at rest")
    if bench.against:
        other = Ecobasin(bench.folder, bench.against).run_compiled(sweep)
        bench.compare(f"{name}, {size:,} runs", timings[0].seconds, other.seconds)
    if name == FLAGSHIP:
        _write_profile(bench, timings[0])


def _write_profile(bench: Bench, timing: Timing) -> None:
    part = timing.part
    spent = {
        "The vector pass: plain steps towards an equilibrium": part("advance"),
        "The careful pass: slow, stiff and oscillating runs, in log coordinates": part("follow"),
        "The proof that a run converges": part("prove"),
        "The rest of the solver": part("solve") - part("advance") - part("follow") - part("prove"),
        "Making the inputs": part("inputs"),
        "Zarr": timing.writing,
        "Start-up and Dask": timing.seconds - part("solve") - part("inputs") - timing.writing,
    }
    rows = [(name, f"{seconds / timing.seconds:.0%}") for name, seconds in spent.items()]
    bench.table(PERFORMANCE, "profile", ("part", "share of the time"), rows)
