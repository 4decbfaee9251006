import json
import os
from pathlib import Path

import pytest
from cases import BASE
from hypothesis import HealthCheck, settings

from gmwb_core._cli.app import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def run(capsys):
    """Run the command line; gives the exit status, standard output and standard error."""

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


@pytest.fixture
def case_file(tmp_path):
    def write(tables=BASE):
        path = tmp_path / "case.json"
        path.write_text(json.dumps(tables))
        return path

    return write


@pytest.fixture
def published():
    """Publishers' own files, which may not be redistributed. GMWB_PUBLISHED_FILES names their folder."""
    folder = os.environ.get("GMWB_PUBLISHED_FILES")
    if not folder:
        pytest.skip("GMWB_PUBLISHED_FILES is not set")
    return Path(folder)
