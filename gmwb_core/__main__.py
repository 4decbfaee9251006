"""`python -m gmwb_core` is the `gmwb` program."""

import sys

from ._cli.app import run

sys.exit(run())
