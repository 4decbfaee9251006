"""The comparison in .ci finds real breaks, and lets private modules move."""

import runpy

import pytest
from cases import ROOT

breaks = runpy.run_path(str(ROOT / ".ci/compare_interface.py"))["breaks"]

FRONT = 'from .HOME import Rider, value\n__all__ = ["Rider", "value"]\n'
CODE = """
class _Base:
    def check(self): ...
class Rider(_Base): ...
def value(case): ...
"""


def tree(folder, home, old="", new=""):
    package = folder / "gmwb_core"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(FRONT.replace("HOME", home).replace(old, new))
    (package / f"{home}.py").write_text(CODE.replace(old, new))
    return folder


def test_a_private_module_may_move(tmp_path):
    assert list(breaks(tree(tmp_path / "old", "_here"), tree(tmp_path / "new", "_there"))) == []


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (', "value"', "", "value: no longer public"),
        ("def value", "def worth", "value: no longer public"),
        ("value(case)", "value(source)", "value: Parameter was removed (case)"),
        ("def check", "def verify", "check: Public object was removed"),
    ],
)
def test_a_break_is_found_behind_a_move(tmp_path, old, new, told):
    assert told in "\n".join(breaks(tree(tmp_path / "old", "_here"), tree(tmp_path / "new", "_there", old, new)))
