"""Where compiled kernels are kept, and for how long.

Numba's own cache goes by the date of a kernel's file. It would drop a kernel when a comment is
edited, and go on running the old code of a kernel that this one calls in another file. It also
trusts its files, so that a damaged one ends or crashes every run until it is deleted.
"""

import hashlib
import pickle
import secrets
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from cityroute.base.edition import PACKAGE, code_version
from cityroute.base.errors import InputError
from cityroute.base.files import atomic_path, cache_folder

LONGEST_HOME = 170  # Characters. Our own names add under 90, and Windows' paths end at 260.
CHECKSUM_BYTES = 32


@cache
def _home() -> Path:
    """With the package, so that they go when it does, unless they cannot be written there."""
    beside = PACKAGE / "__pycache__"
    if len(str(beside)) <= LONGEST_HOME:
        with suppress(OSError):  # Only trying tells: on Windows, `os.access` always says yes.
            beside.mkdir(exist_ok=True)
            (trial := beside / secrets.token_hex(4)).touch()
            trial.unlink()
            return beside
    return cache_folder()


@cache
def _folder(module: str) -> Path:
    """A folder for this version of a module's kernels, in place of those of other versions."""
    home = Path(numba.config.CACHE_DIR or _home()) / "kernels"
    parts = module.split(".")
    name = f"{parts[1]}.{parts[-1]}"
    folder = home / f"{name}-{code_version(module)[:10]}"
    with suppress(OSError):
        if not folder.exists():
            for stale in set(home.glob(f"{name}-*")) - {folder}:
                shutil.rmtree(stale, ignore_errors=True)
    return folder


class _Files:
    """A file for each signature of one kernel. Whatever cannot be read back is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__

    def load(self, key: object) -> Any:
        # Unpickling fails in many ways if a class that it names has moved.
        with suppress(Exception):
            stored = self._path(key).read_bytes()
            checksum, pickled = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                its_key, code = pickle.loads(pickled)
                return code if its_key == key else None
        return None

    def save(self, key: object, code: Any) -> None:
        """On a full or read-only disk the kernel still runs, and is compiled again next time."""
        pickled = serialize.dumps((key, code))
        with suppress(InputError), atomic_path(self._path(key)) as scratch:
            scratch.write_bytes(hashlib.sha256(pickled).digest() + pickled)

    def _path(self, key: object) -> Path:
        identity = repr((self._name, key, numba.__version__, sys.implementation.cache_tag))
        return _folder(self._module) / f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}.nbc"


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """The folder's name says all, so neither a file's date nor a line number plays a part."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._module, self._py_file = function.__module__, source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_folder(self._module))

    def ensure_cache_path(self) -> None:
        """Saving makes the folder, if it can."""

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return ""


class _Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Implementation

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(function)
