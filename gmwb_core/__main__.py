"""`python -m gmwb_core` is the `gmwb` program."""

import sys

from ._cli.app import main

sys.exit(main())
