"""The turn-aware and turn-blind routes through a table network, and their descriptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cityroute.base.language import tr, trn


@dataclass(frozen=True)
class TableRoute:
    """A route's nodes, and its time with turns, in the tables' own unit."""

    nodes: list[str]
    time_s: float


@dataclass(frozen=True)
class BlindTableRoute(TableRoute):
    """The route chosen on arc times L alone, whose sum is `promised_s`.

    `time_s` adds its turns. A banned turn has no time, so it adds nothing, and is counted in
    `banned_turns`.
    """

    promised_s: float
    banned_turns: int


def format_time(time: float) -> str:
    return "∞" if time == math.inf else f"{time:.15g}"


def arrows(nodes: Sequence[str]) -> str:
    return " → ".join(nodes)


def describe(route: TableRoute, blind: BlindTableRoute) -> list[str]:
    """Return a sentence for each of the two routes."""
    promised, turns = format_time(blind.promised_s), blind.banned_turns
    if turns:
        banned = trn("a banned turn", "{count} banned turns", turns)
        outcome = tr(
            "promises {promised}, but is illegal: it takes {banned}",
            promised=promised,
            banned=banned,
        )
    else:
        outcome = tr(
            "promises {promised} and takes {time}",
            promised=promised,
            time=format_time(blind.time_s),
        )
    return [
        tr("Turn-aware: {route}", route=describe_route(route)),
        tr("Turn-blind: {route}", route=f"{arrows(blind.nodes)} {outcome}"),
    ]


def describe_route(route: TableRoute) -> str:
    return tr("{nodes} takes {time}", nodes=arrows(route.nodes), time=format_time(route.time_s))
