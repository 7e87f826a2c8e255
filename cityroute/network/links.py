"""How links are numbered: edge e is driven forward as link 2e, and backward as link 2e + 1.

Each function takes one number or an array of them, in Python or in a kernel.
"""

from typing import Any

from cityroute.base.compiled import jitable


@jitable
def link_along(edge: Any, backward: Any) -> Any:
    """The link that runs along an edge, forward or `backward`."""
    return 2 * edge + backward


@jitable
def edge_of(link: Any) -> Any:
    return link >> 1


@jitable
def opposite(link: Any) -> Any:
    """The link that runs along the same edge in the other direction."""
    return link ^ 1


@jitable
def is_backward(link: Any) -> Any:
    """Whether a link runs against the direction in which its way is drawn."""
    return link & 1 == 1
