"""Killed workers and killed runs, with real processes on loopback."""

import json
import os
import subprocess
import sys
import time

import distributed
import pytest
from books import CASE, policies, write
from cases import MODELS

from gmwb_book import value_book_file

TABLES = CASE | {"model": MODELS["heston"]}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A case, a book of a dozen tasks, and the results of an undisturbed local run."""
    folder = tmp_path_factory.mktemp("book")
    (folder / "case.json").write_text(json.dumps(TABLES))
    rows = [
        row | {"contract.fee": 0.01 + number % 4 / 1000} for number, row in enumerate(policies(600, terms=(5, 6, 7)))
    ]
    value_book_file(folder / "case.json", write(folder / "policies.csv", rows), folder / "local.csv")
    return folder / "case.json", folder / "policies.csv", (folder / "local.csv").read_bytes()


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments, **environment):
        command = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=os.environ | environment, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_a_cluster_that_loses_a_worker_gives_the_local_results(job, start, tmp_path):
    case, listing, local = job
    file = tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    start("-m", "dask", "scheduler", "--port", "0", *loopback)
    address = json.loads(wait_for(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))[
        "address"
    ]
    workers = [
        start("-m", "dask", "worker", "--no-nanny", "--nthreads", "1", "--name", name, *loopback) for name in "ab"
    ]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        victim = next(place for place, about in client.scheduler_info()["workers"].items() if about["name"] == "a")
        running = start("-m", "gmwb_core", "book", case, listing, "--out", "results.csv", "--scheduler", address)
        wait_for(lambda: client.processing().get(victim))
        workers[0].kill()
        assert running.wait(200) == 0
    assert (tmp_path / "results.csv").read_bytes() == local


def test_processes_give_the_same_results_as_threads(job, tmp_path, monkeypatch):
    case, listing, local = job
    monkeypatch.setattr("gmwb_book._workers._GROUPS_FOR_PROCESSES", 1)
    value_book_file(case, listing, tmp_path / "results.csv")
    assert (tmp_path / "results.csv").read_bytes() == local


# Runs the command, and is killed as soon as its third task is safely stored.
DOOMED = """
import os, signal, sys
from gmwb_book._store import Store
from gmwb_core._cli.app import main
finish, finished = Store.finish, []
def finish_and_die(*arguments):
    finished.append(finish(*arguments))
    if len(finished) == 3:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
Store.finish = finish_and_die
main(sys.argv[1:])
"""


@pytest.mark.parametrize("changed", [False, True])
def test_a_killed_run_resumes_unless_its_inputs_changed(job, start, tmp_path, changed):
    case, listing, local = job
    out = tmp_path / "results.csv"
    assert start("-c", DOOMED, "book", case, listing, "--out", out).wait(200) != 0
    assert not out.exists()
    summary = value_book_file(case, listing, out, overrides={"model.rate": 0.031} if changed else None)
    assert (0 < summary.resumed < 600) != changed
    assert (out.read_bytes() == local) != changed
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]
