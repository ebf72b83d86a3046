"""The careful pass's runs in progress: several packs' worth, so that each pack can be of one kind.

An implicit step, or one with a tangent vector, costs a whole pack its price if one lane needs it. So
runs wait here in groups, and each burst goes to the largest group.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..attractors.logbook import Logbook, new_logbooks
from ..compiler import compiled
from ..integrators.track import SHADOWED, STATUS, STIFF, Track, lasting_rows
from ..layout import RUNNING, SPENT
from ..simd.arena import load, save
from ..simd.lanes import WIDTH

_SLOTS = 4 * WIDTH
# A group is a sum of the last two.
EMPTY, WITH_TWINS, IMPLICIT = -1, 1, 2


class Bench(NamedTuple):
    seats: Indices
    """By lane, the slot whose run is there, or EMPTY. The other arrays go by slot."""
    runs: Indices
    groups: Indices
    seated: Flags
    fresh: Flags
    rows: Floats
    books: Logbook


def new_bench(n: int) -> Bench:
    seats, runs, groups = (np.full(size, EMPTY, np.int64) for size in (WIDTH, _SLOTS, _SLOTS))
    seated, fresh = np.zeros((2, _SLOTS), bool)
    return Bench(
        seats, runs, groups, seated, fresh, np.empty((_SLOTS, lasting_rows(n))), new_logbooks(_SLOTS, n)
    )


@compiled
def enlist(bench: Bench, queue: Indices) -> int:
    """Fill the empty slots. Returns how many runs that took."""
    taken = 0
    for slot in range(_SLOTS):
        if bench.groups[slot] == EMPTY and taken < len(queue):
            bench.runs[slot], bench.groups[slot], bench.fresh[slot] = queue[taken], 0, True
            taken += 1
    return taken


@compiled
def busiest_group(bench: Bench) -> tuple[int, int]:
    """Among those that fill a pack, the one that is seated already. Also the lanes that it needs."""
    best, most, size = EMPTY, 0, 0
    for group in range(2 * IMPLICIT):
        members, seated = 0, 0
        for slot in range(_SLOTS):
            members += bench.groups[slot] == group
            seated += (bench.groups[slot] == group) & bench.seated[slot]
        score = min(members, WIDTH) * _SLOTS + seated
        if score > most:
            best, most, size = group, score, min(members, WIDTH)
    return best, size


@compiled
def clear_lanes(bench: Bench, track: Track, group: int, size: int) -> None:
    """Send back to their slots the runs of other groups, and any beyond the first `size` lanes."""
    for lane in range(WIDTH):
        slot = bench.seats[lane]
        if slot != EMPTY and (bench.groups[slot] != group or lane >= size):
            save(track.clock, lane, bench.rows, slot)
            bench.seats[lane], bench.seated[slot], track.clock[STATUS, lane] = EMPTY, False, SPENT


@compiled
def seat(bench: Bench, track: Track, lane: int, group: int) -> int:
    """Give a free lane to a waiting run of the group, and return its slot."""
    slot = 0
    while bench.groups[slot] != group or bench.seated[slot]:
        slot += 1
    bench.seats[lane], bench.seated[slot] = slot, True
    if not bench.fresh[slot]:
        load(track.clock, lane, bench.rows, slot)
    return slot


@compiled
def regroup(bench: Bench, track: Track, lane: int) -> int:
    """Note a lane's group after a burst. A run that has let go gives up its slot, and EMPTY is returned."""
    slot, clock = bench.seats[lane], track.clock
    if clock[STATUS, lane] == RUNNING:
        bench.groups[slot] = IMPLICIT * int(clock[STIFF, lane]) + WITH_TWINS * int(clock[SHADOWED, lane])
    else:
        bench.groups[slot], bench.seated[slot], bench.seats[lane] = EMPTY, False, EMPTY
    return int(bench.groups[slot])
