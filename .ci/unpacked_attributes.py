"""A griffe extension for attributes set as in `self.a, self.b = a, b`, which it does not see by itself."""

import ast
from typing import Any

import griffe


class UnpackedAttributes(griffe.Extension):
    def on_class_members(self, *, node: Any, cls: griffe.Class, **_: Any) -> None:
        constructors = [own for own in node.body if getattr(own, "name", "") == "__init__"]
        for own in (inner for constructor in constructors for inner in ast.walk(constructor)):
            stored = isinstance(own, ast.Attribute) and isinstance(own.ctx, ast.Store)
            if stored and ast.unparse(own.value) == "self" and own.attr not in cls.members:
                cls.set_member(own.attr, griffe.Attribute(own.attr, lineno=own.lineno, endlineno=own.lineno))
