"""Taking a port, and saying where the server can be reached."""

import errno
import ipaddress
import logging
import socket

from cityroute.base.errors import InputError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_CURE = f"give an address of this machine, 0.0.0.0 for all of them, or {LOOPBACK} for no sharing"


def listen(port: int, host: str = LOOPBACK) -> socket.socket:
    """Take the port, or with 0 any free one. Early clients wait until the server is ready."""
    host = host.strip().strip("[]")
    if not host or "/" in host or host.count(":") == 1:  # To the system, nothing means everyone.
        raise InputError(f"--host is {host!r:.60}: with no port or scheme, {_CURE}.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # A name that cannot be encoded is a TypeError.
        raise InputError(_fault(getattr(error, "errno", None), host, port)) from error
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = listener.getsockname()[:2]
    if not ipaddress.ip_address(address).is_loopback:
        log.warning(
            "The server has no login: anyone who can reach port %d of this machine can use it, "
            "and see what its maps and tables hold.",
            port,
        )
    return listener


def url_of(listener: socket.socket) -> str:
    """One that works on this machine."""
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _fault(number: int | None, host: str, port: int) -> str:
    fault = {errno.EADDRINUSE: "is in use by another program", errno.EACCES: "is reserved"}
    if number not in fault:
        return f"Cannot listen on {host!r:.60}: {_CURE}."
    return (
        f"Port {port} {fault[number]}: choose another with --port, or any free one with --port 0."
    )
