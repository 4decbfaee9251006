"""Where tasks run: on local threads, or on an existing Dask cluster."""

import concurrent.futures
import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from gmwb_core import InputError
from gmwb_core.numerics import core_count
from gmwb_core.tables import require

from ._store import Task
from ._tasks import Job, Valued, run_task

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def _local() -> Iterator[tuple[concurrent.futures.Executor, Callable[[], int]]]:
    pool = concurrent.futures.ThreadPoolExecutor(core_count())
    try:
        yield pool, core_count
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[concurrent.futures.Executor, Callable[[], int]]]:
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: it has no workers; start some with `dask worker {address}`"
            ) from None
        yield client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)


def run_tasks(
    job: Job, tasks: Iterator[Task], scheduler: str | None, finish: Callable[[Task, list[Valued]], None]
) -> None:
    """Keep every worker busy with few tasks in memory. Dask itself runs a lost worker's tasks again."""
    with _cluster(scheduler) if scheduler else _local() as (executor, threads):
        running: dict[concurrent.futures.Future[Any], Task] = {}
        while True:
            for task in itertools.islice(tasks, max(2 * threads() - len(running), 0)):
                running[executor.submit(run_task, job, task.family, task.members)] = task
            if not running:
                return
            done, _ = concurrent.futures.wait(running, return_when=concurrent.futures.FIRST_COMPLETED)
            for future in done:
                finish(running.pop(future), future.result())
