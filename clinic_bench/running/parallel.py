"""The one parallel map. Episodes, SAA replications, experiments and training seeds all go through it."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import partial
from itertools import islice
from types import TracebackType
from typing import Any, Self, TypeVar

import joblib

from clinic_bench.running.cache import TaskCache
from clinic_bench.running.progress import progress_bar, showing_long_loops
from clinic_env.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")
Numbered = Iterator[tuple[int, Any]]  # each task's index and result, in the order in which they finish

CONNECT_SECONDS = 4
WORKER_SECONDS = 600  # a batch system may take a while to start the first worker
MOST_DEATHS = 3  # of joblib's processes, before the study gives up
TASKS_A_THREAD = 4  # that Dask has at a time, so that results do not pile up


class Workers:
    """Where tasks run: here (`jobs=1`), in joblib processes, or on the Dask scheduler at `scheduler`.

    A task's result must depend on the task alone. Then all three give the same results, and a task whose
    worker died can simply run again. With `resume`, finished tasks stay on disk until the `with` block
    ends without an error, so that an interrupted study goes on where it stopped.

    With `progress`, they show on standard error how far the work has come.
    """

    def __init__(
        self, jobs: int | None = 1, scheduler: str | None = None, resume: bool = False, progress: bool = False
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs must be at least 1, not {jobs}")
        self.jobs = jobs or joblib.cpu_count()
        self.remote = bool(scheduler)
        self._progress = progress
        self._cache = TaskCache() if resume else None
        self._exits = ExitStack()
        self._client = self._exits.enter_context(_connect(scheduler)) if scheduler else None

    def __enter__(self) -> Self:
        if self._progress:
            self._exits.enter_context(showing_long_loops())
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._exits.close()
        if self._cache and error is None:
            self._cache.discard()

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        label: str = "working",
        keep: Callable[[Task, Result], bool] = lambda task, result: True,
    ) -> Iterator[Result]:
        """Yields `function` of each of the `tasks`, in order.

        `label` names the work in the progress bar. `keep` says whether a result may be stored, and whether a stored one
        still holds.
        """
        cache = self._cache
        keys: list[str] = []
        stored: set[int] = set()
        if cache:
            keys = [cache.key(function, task) for task in tasks]
            stored = {index for index, key in enumerate(keys) if cache.holds(key, partial(keep, tasks[index]))}
        running = self._run(function, tasks, [index for index in range(len(tasks)) if index not in stored])
        ready: dict[int, Result] = {}  # results that wait for their turn
        with progress_bar(label, len(tasks), len(stored), self._progress) as advance:
            for index, task in enumerate(tasks):
                if cache and index in stored:
                    ready[index] = cache.load(keys[index], partial(function, task))
                while index not in ready:
                    finished, result = next(running)
                    if cache and keep(tasks[finished], result):
                        cache.save(keys[finished], result)
                    ready[finished] = result
                    advance(1)
                if index < len(tasks) - 1:
                    yield ready.pop(index)
            next(running, None)  # joblib takes a generator that is dropped unfinished for an abort
        # The last result comes after the clean-up, since the caller need not ask for anything more.
        yield from ready.values()

    def quietly(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """Returns `function` of each of the `tasks`, for the short rounds of a study that saves itself.

        Unlike `map`, it shows no progress and stores nothing.
        """
        results = dict(self._run(function, tasks, list(range(len(tasks)))))
        return [results[index] for index in range(len(tasks))]

    def keep_parts(self) -> None:
        """Leave the finished tasks on disk. This is for a study that ends early without an error."""
        self._cache = None

    def _run(self, function: Callable[[Any], Any], tasks: Sequence[Any], todo: list[int]) -> Numbered:
        if self._client:
            return _run_on_dask(self._client, function, tasks, todo)
        if self.jobs == 1 or len(todo) <= 1:
            return (_numbered(function, index, tasks[index]) for index in todo)
        return _run_on_joblib(self.jobs, function, tasks, todo)


def _numbered(function: Callable[[Any], Any], index: int, task: Any) -> tuple[int, Any]:
    return index, function(task)


def _run_on_joblib(jobs: int, function: Callable[[Any], Any], tasks: Sequence[Any], todo: list[int]) -> Numbered:
    left = dict.fromkeys(todo)
    deaths = 0
    while left:
        run = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for index, result in run(joblib.delayed(_numbered)(function, i, tasks[i]) for i in list(left)):
                del left[index]
                yield index, result
        except BrokenExecutor as error:
            deaths += 1
            if deaths == MOST_DEATHS:
                raise InputError(
                    f"worker processes died {MOST_DEATHS} times ({type(error).__name__}); "
                    "they may lack memory, so try fewer --jobs"
                ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install clinic-env with the extra `cluster`") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None


def _run_on_dask(client: Any, function: Callable[[Any], Any], tasks: Sequence[Any], todo: list[int]) -> Numbered:
    from distributed import KilledWorker, as_completed

    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"--scheduler: no worker joined within {WORKER_SECONDS} s") from None
    waiting = iter(todo)
    running = as_completed(loop=client.loop)
    while True:
        threads = max(sum(client.nthreads().values()), 1)  # counted each time, as workers may join and leave
        wanted = TASKS_A_THREAD * threads - running.count()
        for index in islice(waiting, max(wanted, 0)):
            call = _Call(function, index, tasks[index])
            running.add(client.submit(call, key=f"clinic-{os.urandom(12).hex()}"))
        if running.is_empty():
            return
        try:
            yield next(running).result()
        except KilledWorker:
            raise InputError("--scheduler: one task killed several workers; they may lack memory") from None


class _Call:
    """Hides a task from Dask, which would look inside tuples and dataclasses for tasks of its own."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> tuple[int, Any]:
        return _numbered(*self.arguments)
