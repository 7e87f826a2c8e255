"""The disposable cache of built arrays. Never pickled; whatever is stale or damaged is rebuilt."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.errors import InputError
from cityroute.base.files import atomic_path, cache_folder

log = logging.getLogger(__name__)


def entry_path(key: str, kind: str) -> Path:
    return cache_folder() / "built" / f"{key[:32]}.{kind}.npz"


def save(key: str, kind: str, version: str, arrays: Mapping[str, Array], facts: Any = None) -> None:
    """Store arrays with JSON facts. A cache that cannot be written costs only time, so warn."""
    header = json.dumps({"key": key, "version": version, "names": list(arrays), "facts": facts})
    try:
        with atomic_path(entry_path(key, kind)) as scratch:
            np.savez(scratch, header=np.frombuffer(header.encode(), np.uint8), **arrays)  # type: ignore[arg-type]
    except InputError as error:
        log.warning("Not cached. %s", error)


def load(key: str, kind: str, version: str) -> tuple[dict[str, Array], Any] | None:
    """The arrays and facts, or None if they must be built. The zip's checksums reveal damage."""
    try:
        with entry_path(key, kind).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            if (header["key"], header["version"]) != (key, version):
                return None
            arrays = {name: stored[name] for name in header["names"]}
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception:  # Damage can surface anywhere in zipfile, NumPy's header parser or JSON.
        log.info("The cached %s is damaged; building it again.", kind)
        return None
    return arrays, header["facts"]
