"""A fingerprint of arrays and plain values, under which to file what was made from them."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


def digest(value: Any) -> str:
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
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


PACKAGE = Path(__file__).parent.parent

# Comments, strings and brackets. Parsing every module instead would slow each short command.
_TEXT = re.compile(
    r'''\#.*|"""(?s:\\.|[^\\])*?"""|\'\'\'(?s:\\.|[^\\])*?\'\'\''''
    r"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[][(){}]"""
)
_IMPORT = re.compile(r"from (cityroute\.[\w.]+) import (\([^)]*|.*)")


@cache
def code_version(*modules: str) -> str:
    """A digest of the code in some modules, and in all of ours that they import."""
    found, pending = {}, list(modules)
    for module in pending:  # `pending` grows as we go.
        if module not in found:
            found[module], imported = _read(module)
            pending += imported
    return hashlib.sha256(b"".join(found[module] for module in sorted(found))).hexdigest()


def without_prose(source: str) -> str:
    """The source less its comments, docstrings and empty lines."""
    depth = 0

    def keep(token: re.Match[str]) -> str:
        nonlocal depth
        text = token[0]
        if text[0] == "#":
            return ""
        if len(text) == 1:
            depth += 1 if text in "([{" else -1
        elif depth == 0 and source.startswith("\n", token.end()):
            line_start = source.rfind("\n", 0, token.start()) + 1
            text = text if source[line_start : token.start()].strip() else ""
        return text.replace("\n", "\0")  # The empty lines within a string count.

    lines = map(str.rstrip, _TEXT.sub(keep, source).splitlines())
    return "\n".join(filter(None, lines))


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A digest of one module, and the names that it imports, some of which may be modules."""
    path = PACKAGE.joinpath(*module.split(".")[1:])
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if module.islower() and file.is_file():  # On some systems, `Router` would find router.py.
            code = without_prose(file.read_text(encoding="utf-8"))
            imported = [
                f"{home}{member}"
                for home, names in _IMPORT.findall(code)
                for member in ["", *(f".{name}" for name in re.findall(r"\w+", names))]
            ]
            return hashlib.sha256(code.encode()).digest(), imported
    return b"", []
