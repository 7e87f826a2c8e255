"""Where compiled kernels are kept, and for how long.

Numba's own cache goes by the date of a kernel's file. It would drop a kernel when a comment is
edited, and go on running the old code of a kernel that this one calls in another file.
"""

import os
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from cityroute.base.edition import PACKAGE, code_version
from cityroute.base.files import cache_folder


@cache
def _folder(module: str) -> Path:
    """A folder for this version of a module's kernels, in place of those of other versions."""
    home = PACKAGE / "__pycache__" if os.access(PACKAGE, os.W_OK) else cache_folder()
    home = Path(numba.config.CACHE_DIR or home) / "kernels"
    parts = module.split(".")
    name = f"{parts[1]}.{parts[-1]}"
    folder = home / f"{name}-{code_version(module)[:10]}"
    if not folder.exists():
        for stale in home.glob(f"{name}-*"):
            if stale != folder:
                shutil.rmtree(stale, ignore_errors=True)
    return folder


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """The folder's name says all, so neither a file's date nor a line number plays a part."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._module, self._py_file = function.__module__, source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(_folder(self._module))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return ""


class _Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Implementation
