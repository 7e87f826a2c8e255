"""A fingerprint of arrays and plain values, under which to file what was made from them."""

import hashlib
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
