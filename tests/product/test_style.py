"""Habits of the code that no linter checks."""

import ast

from helpers import ROOT


def test_the_source_has_one_assignment_to_a_line():
    crowded = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "cropdsl").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]
    assert crowded == []


def test_a_test_asserts_one_thing_to_a_line():
    def is_crowded(claim):
        is_joined = isinstance(claim, ast.BoolOp) and isinstance(claim.op, ast.And)
        sides = [claim.left, *claim.comparators] if isinstance(claim, ast.Compare) else [claim]
        return is_joined or all(isinstance(side, ast.Tuple) for side in sides)

    crowded = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "tests").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assert) and is_crowded(node.test)
    ]
    assert crowded == []
