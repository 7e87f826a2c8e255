import subprocess
import sys
from types import ModuleType

import pytest

from cityroute.base.kernel_version import kernel_version

HELPERS = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from cityroute.base.compiled import jitable, kernel

LIMIT, UNUSED, TABLE = 5, 1, np.arange(3)
RECORD = np.dtype([("a", np.int32)])

class Pair(NamedTuple):
    low: int
    high: int

class Kind(IntEnum):
    LEFT = 1

@jitable
def clipped(x, floor=0):
    '''Old words.'''
    return Pair(max(x, floor), LIMIT)

@kernel
def looked_up(x):
    return [TABLE[i] + 10 for i in range(x)], np.zeros(1, RECORD), Kind.LEFT

def unrelated():
    return 1
"""
MAIN = "def main(x): return helpers.clipped(x), helpers.looked_up(x)"

EVERY_VERSION = """
import importlib
from cityroute.base.kernel_version import kernel_version
from cityroute.base.digest import PACKAGE
for path in sorted(PACKAGE.rglob("*.py")):
    if "@kernel" in path.read_text(encoding="utf-8"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for value in vars(importlib.import_module(name)).values():
            if hasattr(value, "py_func"):
                print(name, value.__name__, kernel_version(value))
"""


def version_with(source):
    helpers, main = ModuleType("cityroute.helpers"), ModuleType("cityroute.main")
    exec(source, vars(helpers))
    main.helpers = helpers
    exec(MAIN, vars(main))
    return kernel_version(main.main)


@pytest.mark.parametrize(
    ("old", "new", "recompiles"),
    [
        ("Old words.", "New words,\n    on two lines.", False),
        ("= 5, 1,", "= 5, 2,", False),
        ("return 1\n", "return 2\n", False),
        ("= 5, 1,", "= 6, 1,", True),
        ("arange(3)", "arange(1, 4)", True),
        ("np.int32", "np.int64", True),
        ("low: int\n    high: int", "high: int\n    low: int", True),
        ("LEFT = 1", "LEFT = 2", True),
        ("floor=0", "floor=1", True),
        ("max(x", "min(x", True),
        ("+ 10", "+ 11", True),
    ],
)
def test_a_kernel_depends_on_what_it_refers_to_and_on_nothing_else(old, new, recompiles):
    assert old in HELPERS
    assert (version_with(HELPERS) != version_with(HELPERS.replace(old, new))) == recompiles


def test_every_kernel_has_the_same_version_in_every_process():
    first, second = (
        subprocess.run([sys.executable, "-c", EVERY_VERSION], capture_output=True, check=True)
        for _ in range(2)
    )
    assert b"_settle" in first.stdout
    assert first.stdout == second.stdout
