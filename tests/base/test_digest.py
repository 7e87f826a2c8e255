import ast
import io
import os
import shutil
import subprocess
import sys
import tokenize

import pytest

from cityroute.base.digest import PACKAGE, without_prose

LOAD = """
import logging
logging.basicConfig(level="INFO", format="%(message)s")
import numpy
from cityroute import Router
Router.sample()._model.at().snap(numpy.array([[43.73, 7.42]]), 500.0)
"""


def tokens_of_code(source):
    """Python's own reading: every token, less comments and strings that are statements."""
    prose = {
        line
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)
        for line in range(node.lineno, node.end_lineno + 1)
    }
    lines = source.splitlines()
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.COMMENT:
            lines[token.start[0] - 1] = lines[token.start[0] - 1][: token.start[1]]
    return " ".join(line for number, line in enumerate(lines, 1) if number not in prose).split()


def test_all_prose_and_no_code_is_taken_out_of_every_module():
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert without_prose(source).replace("\0", " ").split() == tokens_of_code(source), path


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("x = 1  # One.\n", '# It\'s "one" (\n\nx = 1\n', True),
        ('def f():\n    """Old."""\n    return 1\n', "def f():\n    return 1\n", True),
        ('x = "#a"\n', 'x = "#b"\n', False),
        ('f(\n    """a"""\n)\n', 'f(\n    """b"""\n)\n', False),
        ('x = """a\n\nb"""\n', 'x = """a\nb"""\n', False),
        ("if a:\n    b\n    c\n", "if a:\n    b\nc\n", False),
    ],
)
def test_prose_is_told_from_code(one, other, same):
    assert (without_prose(one) == without_prose(other)) == same


def test_only_a_change_to_their_own_code_discards_kernels_and_cities(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "cityroute", ignore=shutil.ignore_patterns("__pycache__"))
    settings = {"PYTHONPATH": str(tmp_path), "CITYROUTE_CACHE": str(tmp_path / "cache")}

    def work_after(module, line):
        path = tmp_path / "cityroute" / module
        path.write_text(f"{path.read_text(encoding='utf-8')}{line}\n", encoding="utf-8")
        command = [sys.executable, "-c", LOAD]
        run = subprocess.run(
            command, cwd=tmp_path, env=os.environ | settings, capture_output=True, check=True
        )
        return {word for word in ("Compiling", "Building") if word.encode() in run.stderr}

    assert work_after("network/snapping.py", "") == {"Compiling", "Building"}
    assert work_after("network/snapping.py", "# A comment.") == set()
    assert work_after("rules/tags.py", "CHANGED = 1") == {"Building"}
    assert work_after("base/geodesy.py", "CHANGED = 1") == {"Building"}
    assert work_after("network/snapping.py", "ON_NODE_M = 0.6") >= {"Compiling"}
