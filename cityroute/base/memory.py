"""Refusing work that would need more memory than is free."""

from cityroute.base.errors import InputError

_SURELY_FREE_BYTES = 120_000_000  # Not worth asking the system about.


def require_memory(needed_bytes: float, what: str, cure: str) -> None:
    """Raise an `InputError` such as "`what` needs about 9.1 GB…: `cure`." if that is not free."""
    if needed_bytes <= _SURELY_FREE_BYTES:
        return
    import psutil

    if needed_bytes > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free: {cure}."
        )
