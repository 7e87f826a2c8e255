"""The on-disk cache of built arrays, such as city graphs and hierarchies.

An entry is one .npz file, named by its `key` (a digest of its inputs) and its `kind`. It records
the `version` of the code that built it. Nothing is pickled, and a stale or damaged entry counts as
absent, so the cache can be deleted at any time.
"""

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


def save(
    key: str, kind: str, version: str, arrays: Mapping[str, Array], metadata: Any = None
) -> None:
    """Store named arrays, with any `metadata` that JSON can hold.

    A cache that cannot be written costs only time, so a failure is a warning.
    """
    header = json.dumps({"key": key, "version": version, "names": list(arrays), "facts": metadata})
    try:
        with atomic_path(entry_path(key, kind)) as temporary:
            np.savez(temporary, header=np.frombuffer(header.encode(), np.uint8), **arrays)  # type: ignore[arg-type]
    except InputError as error:
        log.warning("Not cached. %s", error)


def load(key: str, kind: str, version: str) -> tuple[dict[str, Array], Any] | None:
    """Return the arrays and metadata of an entry, or None if it is absent, stale or damaged.

    An .npz file is a zip file, whose checksums reveal damage.
    """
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
