"""The on-disk cache of compiled kernels, which replaces Numba's own.

Numba's cache goes by the date of a kernel's file. It would drop a kernel when a comment is edited,
and go on running the old code of a kernel that this one calls in another file. It also trusts its
files, so that a damaged one ends or crashes every run until it is deleted. This cache files each
kernel under its `kernel_version`, with a checksum.

It extends private classes of Numba. If those change, `compiled.kernel` uses Numba's cache instead.
"""

import hashlib
import pickle
import secrets
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from cityroute.base.digest import PACKAGE, digest
from cityroute.base.errors import InputError
from cityroute.base.files import atomic_path, cache_folder
from cityroute.base.kernel_version import field_names, kernel_version

MAX_ROOT_LENGTH = 170  # Characters. Our own names add under 90, and Windows' paths end at 260.
CHECKSUM_BYTES = 32


@cache
def _cache_root() -> Path:
    """Return the package's `__pycache__`, which is uninstalled with it, or else the user's cache.

    The user's cache serves if the package is read-only, or lies too deep for Windows' paths.
    """
    pycache = PACKAGE / "__pycache__"
    if len(str(pycache)) <= MAX_ROOT_LENGTH:
        with suppress(OSError):  # Only trying tells: on Windows, `os.access` always says yes.
            pycache.mkdir(exist_ok=True)
            (trial := pycache / secrets.token_hex(4)).touch()
            trial.unlink()
            return pycache
    return cache_folder()


def _kernels_folder() -> Path:
    return Path(numba.config.CACHE_DIR or _cache_root()) / "kernels"


class _KernelFiles:
    """The cache files of one kernel, one per signature, in place of Numba's `IndexDataCacheFile`.

    Each file is a SHA-256 checksum followed by the pickled (key, compiled code). The key is
    Numba's, and starts with the signature.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @cached_property
    def _folder(self) -> Path:
        """The folder for this version of the kernel. Those of its other versions are deleted.

        It is named on first use, when all the globals that the kernel reads have been defined.
        """
        root, function = _kernels_folder(), self._kernel.py_func
        name = f"{function.__name__[:24]}.{digest(function.__module__)[:6]}"
        folder = root / f"{name}-{kernel_version(self._kernel)[:10]}"
        with suppress(OSError):
            if not folder.exists():
                for stale in set(root.glob(f"{name}-*")) - {folder}:
                    shutil.rmtree(stale, ignore_errors=True)
        return folder

    def load(self, key: Any) -> Any:
        """Return the compiled code for a key, or None if it is absent or damaged."""
        # Unpickling fails in many ways if a class that it names has moved.
        with suppress(Exception):
            stored = self._path(key).read_bytes()
            checksum, pickled = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                stored_key, code = pickle.loads(pickled)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        """Store compiled code. If the disk is full or read-only, the next run compiles again."""
        pickled = serialize.dumps((key, code))
        with suppress(InputError), atomic_path(self._path(key)) as scratch:
            scratch.write_bytes(hashlib.sha256(pickled).digest() + pickled)

    def _path(self, key: Any) -> Path:
        versions = numba.__version__, sys.implementation.cache_tag
        return self._folder / f"{digest(repr((key, field_names(key[0]), versions)))[:16]}.nbc"


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """The locator that Numba requires. It is a stub, since `_KernelFiles` chooses every path."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_kernels_folder())

    def ensure_cache_path(self) -> None:
        """Do nothing: `_KernelFiles.save` makes the folder, if it can."""

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return ""


class _Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """The cache of one kernel.

    Constructing it raises an error if Numba lacks the private attribute that it replaces.
    """

    _impl_class = _Implementation

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        delattr(self, "_cache_file")
        self._cache_file = _KernelFiles(kernel)
