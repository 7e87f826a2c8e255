"""Opening the server's listening socket, and the URL at which it can be reached."""

import errno
import ipaddress
import logging
import socket

from cityroute.base.errors import InputError
from cityroute.base.options import option

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_HOST_ADVICE = (
    f"give an address of this machine, 0.0.0.0 for all of them, or {LOOPBACK} for no sharing"
)


def listen(port: int, host: str = LOOPBACK) -> socket.socket:
    """Listen on a port, or on any free one if it is 0.

    This is done before the network is loaded, so that a port in use is reported at once. Clients
    that connect early wait until the server is ready.
    """
    host = host.strip().strip("[]")
    if not host or "/" in host or host.count(":") == 1:  # An empty host would bind to all.
        raise InputError(
            f"{option('host')} is {host!r:.60}: with no port or scheme, {_HOST_ADVICE}."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # A name that cannot be encoded is a TypeError.
        raise InputError(_listen_error(getattr(error, "errno", None), host, port)) from error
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
    """The URL at which a browser on this machine reaches a listening socket."""
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _listen_error(number: int | None, host: str, port: int) -> str:
    fault = {errno.EADDRINUSE: "is in use by another program", errno.EACCES: "is reserved"}
    if number not in fault:
        return f"Cannot listen on {host!r:.60}: {_HOST_ADVICE}."
    return (
        f"Port {port} {fault[number]}: choose another with {option('port')}, "
        f"or any free one with {option('port', 0)}."
    )
