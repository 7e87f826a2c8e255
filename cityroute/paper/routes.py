"""The two routes through a table network, and how they read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TableRoute:
    nodes: list[str]
    time_s: float


@dataclass(frozen=True)
class BlindTableRoute(TableRoute):
    """Chosen on L alone. A banned turn has no price, so it adds nothing to `time_s`."""

    promised_s: float
    banned_turns: int


def number(time: float) -> str:
    return "∞" if time == math.inf else f"{time:.15g}"


def arrows(nodes: Sequence[str]) -> str:
    return " → ".join(nodes)


def describe(route: TableRoute, blind: BlindTableRoute) -> list[str]:
    promise = f"promises {number(blind.promised_s)}"
    if blind.banned_turns:
        turns = "a banned turn" if blind.banned_turns == 1 else f"{blind.banned_turns} banned turns"
        outcome = f"{promise}, but is illegal: it takes {turns}"
    else:
        outcome = f"{promise} and takes {number(blind.time_s)}"
    return [
        f"Turn-aware: {arrows(route.nodes)} takes {number(route.time_s)}",
        f"Turn-blind: {arrows(blind.nodes)} {outcome}",
    ]
