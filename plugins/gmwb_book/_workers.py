"""Where tasks run: on the local cores, or on an existing Dask cluster."""

import concurrent.futures
import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from gmwb_core import InputError, default_registry
from gmwb_core.numerics import core_count
from gmwb_core.tables import require

from ._store import Task
from ._tasks import Job, Valued, run_task

_CONNECT_SECONDS = 10
_GROUPS_FOR_PROCESSES = 40


@contextlib.contextmanager
def _local(groups: int) -> Iterator[tuple[concurrent.futures.Executor, Callable[[], int]]]:
    """Processes scale better than threads, but take a second to start and know only the installed plugins."""
    if groups < _GROUPS_FOR_PROCESSES or core_count() < 2 or not default_registry().from_plugins_alone:
        threads = concurrent.futures.ThreadPoolExecutor(core_count())
        try:
            yield threads, core_count
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return
    import loky

    processes = loky.ProcessPoolExecutor(core_count(), initializer=_end_with, initargs=(os.getpid(),))
    try:
        yield processes, core_count
    finally:
        processes.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """Let a worker leave interruptions to the run, and end if the run is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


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
    job: Job, tasks: Iterator[Task], groups: int, scheduler: str | None, finish: Callable[[Task, list[Valued]], None]
) -> None:
    """Keep every worker busy with few tasks in memory. Dask itself runs a lost worker's tasks again."""
    with _cluster(scheduler) if scheduler else _local(groups) as (executor, threads):
        running: dict[concurrent.futures.Future[Any], Task] = {}
        while True:
            for task in itertools.islice(tasks, max(2 * threads() - len(running), 0)):
                running[executor.submit(run_task, job, task.family, task.members)] = task
            if not running:
                return
            done, _ = concurrent.futures.wait(running, return_when=concurrent.futures.FIRST_COMPLETED)
            for future in done:
                finish(running.pop(future), future.result())
