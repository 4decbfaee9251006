"""Type aliases shared by the core and its plugins."""

from collections.abc import Mapping
from typing import Any, TypeAlias

# Rules are written once for numbers and for arrays that broadcast together, which NumPy's stubs cannot express.
Array: TypeAlias = Any
# "account" and each variable, by name, as arrays that broadcast together.
State: TypeAlias = Mapping[str, Array]
