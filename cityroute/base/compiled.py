"""Compiling kernels with Numba, and running them on every core.

A kernel is a function compiled to machine code. It releases the GIL, so plain threads run kernels
in parallel. Division by zero in compiled code follows NumPy's rules and raises no exception.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from cityroute.base.errors import InputError
from cityroute.base.language import tr

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Decorate a kernel: it is compiled on first use, cached on disk, and releases the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        from cityroute.base.kernel_cache import KernelCache

        cache = KernelCache(compiled)
        del compiled._cache  # Fails if Numba now keeps its cache under another name.
        compiled._cache = cache
    except (ImportError, AttributeError, TypeError):  # Numba's private classes have changed.
        with suppress(RuntimeError):  # It has nowhere to write.
            compiled.enable_caching()
    return cast(Function, compiled)


def jitable(function: Function) -> Function:
    """Decorate a function that kernels can call, and that stays plain Python outside them."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Decorate a small helper that is to be inlined into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def thread_count() -> int:
    """Return the number of threads for bulk work: `CITYROUTE_THREADS`, or else one per core."""
    setting = os.environ.get("CITYROUTE_THREADS", "").strip()
    if not setting:
        return int(numba.config.NUMBA_DEFAULT_NUM_THREADS)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"CITYROUTE_THREADS is {setting!r}: set it to a whole number from 1 up.")
    return int(setting)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `work` over `items` in a thread pool, and return the results in order.

    Unlike Numba's own pool, this is safe to call from any thread.
    """
    jobs = list(items)
    threads = min(thread_count(), len(jobs))
    if threads <= 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, jobs))


def load_without_blas() -> None:
    """Import Numba's array maths without its probe for BLAS, which imports much of SciPy.

    Our kernels use no linear algebra, and the probe adds tenths of a second to a short-lived
    process.
    """
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = cast(Any, None)  # Makes importing it fail at once.
        try:
            with suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs one notice, to explain the pause, when the first of our kernels has to be compiled."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(
            "cityroute"
        ):
            self.announced = True
            log.info(tr("Compiling the kernels that this job needs. This happens once."))

    def on_end(self, ended: Any) -> None:
        """Numba requires this method; the end of a compilation needs no notice."""


event.register("numba:compile", _CompileNotice())
