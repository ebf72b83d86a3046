"""ecobasin and the peers on one sample: their speeds, their scores, and the tables of both."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import ecobasin

from . import rival
from .context import PERFORMANCE, README, Bench, ratio
from .peers import Peer
from .racing import best_heyoka, sample_rows, timed
from .scoring import NO_ANSWER, masks_of_ends, masks_of_results, scores
from .taylor import in_windows
from .timing import Ecobasin

FIXED, STOPPING = "heyoka in logs to t = 2,000", "heyoka in logs to a steady state or t = 2,000"
HEADER = ("solver", "runs/s", "ecobasin's speed over it", "runs scored", "wrong", "in doubt", "no answer")
HEADLINE = (
    "model",
    "runs a second",
    "speed over heyoka",
    "wrong labels: ecobasin",
    "wrong labels: heyoka",
)
RIVAL_HEADER = (
    "model",
    "horizon",
    "a population is lost if it",
    "right",
    "runs scored",
    "the rival's runs/s",
    "ecobasin's speed over it",
)
_OURS, _MOST_ROWS = "ecobasin", 65536
_PEER_SECONDS, _JUDGE_SECONDS = 1.5, 35


@dataclass
class Contest:
    bench: Bench
    model: ecobasin.Model
    ranges: dict[str, Any]
    size: int

    def __post_init__(self) -> None:
        self.rows = sample_rows(self.model, self.ranges, min(self.size, _MOST_ROWS))
        fixed, stopping = (
            best_heyoka(self.model, self.rows, 2e3, logs=True, stopping=s) for s in (False, True)
        )
        self.peers: dict[str, tuple[Peer, float]] = {
            FIXED: (fixed, 2e3),
            "heyoka in logs to t = 20,000": (fixed, 2e4),
            STOPPING: (stopping, 2e3),
            "heyoka in logs to a steady state or t = 20,000": (stopping, 2e4),
        }
        self.rates: dict[str, float] = {}
        self.scores: dict[str, Counter[str]] = {}
        self.unanswered, self.survivors = 0.0, np.empty(0, int)

    def run(self, ours: Callable[[], float]) -> None:
        """`ours` fills the store and returns its seconds."""
        limit = self.bench.seconds(_PEER_SECONDS)
        laps = {name: timed(peer, self.rows, until, limit) for name, (peer, until) in self.peers.items()}
        self.rates = {_OURS: self.size / ours()} | {name: lap.rate for name, lap in laps.items()}
        # The machine's speed drifts, so the nearest rivals are timed both before and after ecobasin.
        for name, (peer, until) in self.peers.items():
            if name.startswith("heyoka") and until == 2e3:
                self.rates[name] = (self.rates[name] + timed(peer, self.rows, until, limit).rate) / 2

        results = ecobasin.open_results(Ecobasin(self.bench.folder).store)
        head = results.isel(sample=slice(len(self.rows)))
        assert np.array_equal(self.rows, np.column_stack([head[name] for name in self.model.parameters]))
        masks = {_OURS: masks_of_results(head)} | {
            name: masks_of_ends(lap.ends) for name, lap in laps.items()
        }
        self.scores = scores(self.model, self.rows, masks, self.bench.seconds(_JUDGE_SECONDS))
        self.unanswered, self.survivors = float((results.basin < 0).mean()), masks[_OURS]

    def write(self, table: str, words: str) -> None:
        """`words` say how ecobasin was timed."""
        rows = [
            (
                f"**ecobasin**, {words}; {self.unanswered:.3%} unresolved" if name == _OURS else name,
                f"{rate:,.0f}",
                "" if name == _OURS else self._gain(name),
                f"{self.scores[name]['scored']:,}",
                *(f"{self.scores[name][outcome]:,}" for outcome in ("wrong", "cannot tell", "no answer")),
            )
            for name, rate in self.rates.items()
        ]
        self.bench.table(PERFORMANCE, table, HEADER, rows)

    def write_headline(self, name: str) -> None:
        """The README holds ecobasin against the fastest heyoka, which stops at a steady state."""
        scored = (self.scores[solver] for solver in (_OURS, STOPPING))
        wrong = (f"{score['wrong']:,} of {score['scored']:,}" for score in scored)
        row = name, f"{self.rates[_OURS]:,.0f}", self._gain(STOPPING), *wrong
        self.bench.table(README, "headline", HEADLINE, [row], shared=True)

    def write_rival(self, name: str) -> None:
        """Find the fair rival. It is credited with the speed of the faster heyoka, stopping or not."""
        # A model that is slow enough to get a small sweep is slow for the rival too.
        rows = self.rows[: min(rival.RUNS, self.size // 4)]
        truth = rival.settled_survivors(self.model, rows, self.survivors[: len(rows)])
        found = rival.fair_rival(partial(in_windows, self.model, rows), truth, rival.HORIZONS)
        limit, peers = self.bench.seconds(_PEER_SECONDS), (self.peers[key][0] for key in (FIXED, STOPPING))
        rate = max(timed(peer, self.rows, found.horizon, limit).rate for peer in peers)
        horizon, gain = f"t = {found.horizon:,.0f}", ratio(self.rates[_OURS] / rate)
        if found.right < rival.WANTED:
            horizon, gain = f"none will do by {horizon}", f"over {gain}"
        scored = f"{(truth != NO_ANSWER).sum():,}"
        row = name, horizon, found.rule, f"{found.right:.1%}", scored, f"{rate:,.0f}", gain
        self.bench.table(PERFORMANCE, "rival", RIVAL_HEADER, [row], shared=True)

    def _gain(self, name: str) -> str:
        return ratio(self.rates[_OURS] / self.rates[name])
