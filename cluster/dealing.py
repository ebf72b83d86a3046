"""Which items each task takes."""

import threading
from collections.abc import Sequence


def task_count(items: int, most: int, threads: int) -> int:
    """The fewest tasks that give every thread the same number of them."""
    rounds = -(-items // (most * threads))
    return min(rounds * threads, items)


class Dealer:
    """Hand k holds the items `[k::count]`. Neighbours cost about the same, so that evens out the hands.

    Once hands have proved quick, a task takes as many as would last `seconds`. But it takes no more than
    its share of those left, so that all end together (Polychronopoulos and Kuck's guided self-scheduling).
    """

    def __init__(self, items: Sequence[int], count: int, seconds: float) -> None:
        self.count, self._items, self._seconds = count, items, seconds
        self._taken, self._quick, self._lock = 0, 1, threading.Lock()

    @property
    def left(self) -> int:
        """In hands."""
        return self.count - self._taken

    def deal(self, takers: int) -> list[int]:
        """No items, once all are dealt."""
        with self._lock:
            first = self._taken
            last = self._taken = first + min(self._quick, -(-self.left // takers))
        return [int(item) for k in range(first, last) for item in self._items[k :: self.count]]

    def note(self, items: int, seconds: float) -> None:
        """A task of so many items took so long."""
        hands = items * self.count / len(self._items)
        self._quick = max(int(self._seconds * hands / max(seconds, 1e-9)), 1)
