"""The two routes through a table network, and how they read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cityroute.base.language import tr, trn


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
    promised, turns = number(blind.promised_s), blind.banned_turns
    if turns:
        banned = trn("a banned turn", "{count} banned turns", turns)
        outcome = tr(
            "promises {promised}, but is illegal: it takes {banned}",
            promised=promised,
            banned=banned,
        )
    else:
        outcome = tr(
            "promises {promised} and takes {time}", promised=promised, time=number(blind.time_s)
        )
    return [
        tr("Turn-aware: {route}", route=takes(route)),
        tr("Turn-blind: {route}", route=f"{arrows(blind.nodes)} {outcome}"),
    ]


def takes(route: TableRoute) -> str:
    return tr("{nodes} takes {time}", nodes=arrows(route.nodes), time=number(route.time_s))
