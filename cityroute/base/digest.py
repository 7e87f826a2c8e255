"""SHA-256 digests that serve as cache keys: of values, of files, and of this package's code.

A cached result is filed under the digest of its inputs and the `code_version` of the modules that
make it. That version ignores comments and docstrings, so editing prose discards nothing.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parent.parent

# Matches a comment, a string or a bracket. Parsing each module with `ast` instead would slow down
# every short command.
_TOKEN = re.compile(
    r'''\#.*|"""(?s:\\.|[^\\])*?"""|\'\'\'(?s:\\.|[^\\])*?\'\'\''''
    r"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[][(){}]"""
)
_IMPORT = re.compile(r"from (cityroute\.[\w.]+) import (\([^)]*|.*)")


def digest(value: Any) -> str:
    """Return the hex digest of an array, a plain value, or a tuple, list or frozenset of those.

    A plain value is digested by its `repr`, which must therefore be the same in every process.
    """
    if isinstance(value, np.ndarray):
        hashed = hashlib.sha256(f"{value.dtype}{value.shape}".encode())
        hashed.update(np.ascontiguousarray(value).data)
        return hashed.hexdigest()
    if isinstance(value, frozenset):
        value = sorted(value)
    if isinstance(value, tuple | list):
        value = [digest(part) for part in value]
    return hashlib.sha256(repr(value).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """Return the hex digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_version(*modules: str) -> str:
    """Return a digest of the code of the named modules, and of every module of ours they import.

    Imports are followed transitively, if they have the form `from cityroute.… import …`.
    """
    digests, pending = {}, list(modules)
    for module in pending:  # `pending` grows as we go.
        if module not in digests:
            digests[module], imported = _scan_module(module)
            pending += imported
    return hashlib.sha256(b"".join(digests[module] for module in sorted(digests))).hexdigest()


def without_prose(source: str) -> str:
    """Return Python source without its comments, docstrings and empty lines, for digesting."""
    depth = 0

    def keep(token: re.Match[str]) -> str:
        nonlocal depth
        text = token[0]
        if text[0] == "#":
            return ""
        if len(text) == 1:
            depth += 1 if text in "([{" else -1
        elif depth == 0 and source.startswith("\n", token.end()):
            # A string that is alone on its lines, outside all brackets, is a docstring.
            line_start = source.rfind("\n", 0, token.start()) + 1
            text = text if source[line_start : token.start()].strip() else ""
        return text.replace("\n", "\0")  # The empty lines within a string count.

    lines = map(str.rstrip, _TOKEN.sub(keep, source).splitlines())
    return "\n".join(filter(None, lines))


@cache
def _scan_module(module: str) -> tuple[bytes, list[str]]:
    """Return the digest of one module's code, and the dotted names that it imports from us.

    An imported name may be a module or only a member of one. A name that is not a module gives an
    empty digest and no imports.
    """
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if module.islower() and file.is_file():  # On some systems, `Router` would find router.py.
            code = without_prose(file.read_text(encoding="utf-8"))
            imported = [
                f"{parent}{member}"
                for parent, names in _IMPORT.findall(code)
                for member in ["", *(f".{name}" for name in re.findall(r"\w+", names))]
            ]
            return hashlib.sha256(code.encode()).digest(), imported
    return b"", []
