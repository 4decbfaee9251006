"""Read-only installs and containers."""

import io
import json
import os
import subprocess
import sys

import loky.backend.context
import pytest
from books import CASE, policies, write

import gmwb_core as gmwb
from gmwb_core._base import threads
from gmwb_core.numerics import core_count

KERNELS = """
from gmwb_core.numerics import compiled

@compiled(nogil=True)
def double(x):
    return 2 * x

@compiled()
def triple(x):
    return 3 * x

print(double(7) + triple(1), len(double.signatures))
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    script = tmp_path / "kernels.py"
    script.write_text(KERNELS)
    # No user, however privileged, can make a folder inside a file.
    (tmp_path / "__pycache__").touch()
    nowhere = {"HOME": str(script), "XDG_CACHE_HOME": str(script), "NUMBA_CACHE_DIR": ""}
    done = python(script, **nowhere)
    assert (done.stdout, done.stderr.count("NUMBA_CACHE_DIR")) == ("17 1\n", 1)
    done = python(script, **nowhere | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert (done.stdout, done.stderr, len(list(tmp_path.glob("cache/*/*.nbi")))) == ("17 1\n", "", 2)


@pytest.mark.slow
@pytest.mark.parametrize("ages", [None, range(30, 90)], ids=["value", "book in processes"])
def test_a_command_says_once_that_it_has_no_cache(case_file, tmp_path, ages):
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": "", "GMWB_THREADS": "2"}
    command = ["value", case_file(CASE)]
    if ages:
        listing = write(tmp_path / "policies.csv", policies(80, ages=ages))
        command = ["book", case_file(CASE), listing, "--out", tmp_path / "out.csv"]
    done = python("-m", "gmwb_core", *command, "--json", **nowhere)
    assert (done.stderr.count("compiling"), done.stderr.count("NUMBA_CACHE_DIR")) == (1, 1)
    printed = json.loads(done.stdout)
    assert printed["problems"] == 0 if ages else printed["value"] == pytest.approx(gmwb.value(CASE).value)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, files, cores):
    files = {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}
    with monkeypatch.context() as patch:
        patch.delenv("GMWB_THREADS", raising=False)
        patch.setattr(threads, "_allowed_cores", threads._allowed_cores.__wrapped__)
        patch.setattr(os, "cpu_count", lambda: 16)
        patch.setattr(os, "sched_getaffinity", lambda process: set(range(16)), raising=False)
        patch.setattr(os.path, "exists", files.__contains__)
        patch.setattr(loky.backend.context, "open", lambda name: io.StringIO(files[name]), raising=False)
        found = core_count()
        patch.setenv("GMWB_THREADS", "5")
        chosen = core_count()
    assert (found, chosen) == (cores, 5)
