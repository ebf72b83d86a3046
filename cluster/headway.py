"""Noticing that workers come and go while no task ends.

Dask counts no failure when a worker retires at the end of its job. It gives the worker's tasks to the next
one, which has no more time for them, and so on for ever.
"""

from collections.abc import Collection, Mapping

from ..models.errors import RunError

MOST_IDLE_GENERATIONS = 4
"""Of workers, one after another. Each is given smaller tasks than the last."""


class Headway:
    def __init__(self) -> None:
        self._tasks_by_worker: Mapping[str, Collection[str]] = {}
        self._generation_by_worker: dict[str, int] = {}
        """For those that have come since the last result. The first to come are of generation 1."""
        self._generations_ended = 0

    def note_result(self) -> None:
        self._generation_by_worker, self._generations_ended = {}, 0

    def look(self, tasks_by_worker: Mapping[str, Collection[str]]) -> set[str] | None:
        """If a worker has come and gone since the last result, the only tasks that should go on."""
        before, self._tasks_by_worker = self._tasks_by_worker, tasks_by_worker
        generations = self._generation_by_worker
        ended = [generations.pop(worker) for worker in generations.keys() - tasks_by_worker.keys()]
        self._generations_ended = max([self._generations_ended, *ended])
        generations |= dict.fromkeys(tasks_by_worker.keys() - before.keys(), self._generations_ended + 1)
        if not ended:
            return None
        # A worker that has lasted since the last result may yet finish its task.
        if self._generations_ended >= MOST_IDLE_GENERATIONS and tasks_by_worker.keys() <= generations.keys():
            raise RunError(
                f"no progress: {MOST_IDLE_GENERATIONS} workers in a row ended before any task did, though "
                "the tasks were made smaller each time. Give the jobs more walltime, or more memory if their "
                "logs say so; a job must have time to start, to compile the model and to end its slowest run"
            )
        return {task for worker in before.keys() & tasks_by_worker.keys() for task in before[worker]}
