"""A planner's table of changes: set or ban one movement, or close a way."""

import logging
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Floats, Int64s, ranges
from cityroute.base.errors import InputError
from cityroute.costs.profile import MOST_SECONDS
from cityroute.network.model import Network
from cityroute.turns.build import ALWAYS, Turns
from cityroute.turns.kinds import TurnKind

log = logging.getLogger(__name__)


class Overrides(NamedTuple):
    turn: Int64s
    delay_s: Floats  # Λ for each of `turn`; infinite for a ban.
    closed_link: Int64s

    def then(self, later: "Overrides") -> "Overrides":
        """Both sets of changes. Where they name the same turn, the later counts."""
        kept = ~np.isin(self.turn, later.turn)
        return Overrides(
            np.r_[self.turn[kept], later.turn],
            np.r_[self.delay_s[kept], later.delay_s],
            np.r_[self.closed_link, later.closed_link],
        )


NO_OVERRIDES = Overrides(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


def read_overrides(
    source: Any, network: Network, turns: Turns, encoding: str | None = None
) -> Overrides:
    """Match the rows of a file or DataFrame to the network, and log those that match nothing."""
    from cityroute.tables import columns
    from cityroute.tables.reader import open_table

    whole, words = (
        columns.Kind.WHOLE,
        dict.fromkeys(("ban", "banned", "close", "closed", "inf"), math.inf),
    )
    rows = open_table(
        source,
        [
            columns.Column("from_way", whole, ("from", "way", "way_id", "from_way_id")),
            columns.Column("via_node", whole, ("via", "node", "via_node_id"), required=False),
            columns.Column("to_way", whole, ("to", "to_way_id"), required=False),
            columns.Column(
                "delay_s",
                columns.Kind.NUMBER,
                ("delay", "seconds", "cost", "cost_s", "time", "time_s", "penalty", "action"),
                minimum=0,
                words=words,
            ),
        ],
        encoding=encoding,
    ).read()
    rows.require_ok()

    index = _Index(network, turns)
    delays: dict[int, float] = {}
    closed = [NO_OVERRIDES.closed_link]
    for row, (way, delay_s) in enumerate(zip(rows["from_way"], rows["delay_s"], strict=True)):
        onward = [rows[r][row] for r in ("via_node", "to_way") if r in rows and rows.given[r][row]]
        if len(onward) == 1 or (not onward and delay_s != math.inf):
            raise InputError(
                f"{rows.where(row)}: give from_way, via_node and to_way for a movement, "
                'or from_way alone with "close".'
            )
        if MOST_SECONDS < delay_s < math.inf:
            raise InputError(f'{rows.where(row)}: give at most {MOST_SECONDS} seconds, or "ban".')
        if onward:
            found = index.movement(way, *onward)
            delays.update(dict.fromkeys(found.tolist(), delay_s))
            if delay_s != math.inf and (relation := index.banning(found)):
                log.warning(
                    "%s sets a delay on a movement that relation %d bans. The ban stands.",
                    rows.where(row),
                    relation,
                )
        else:
            found = index.links(way)
            closed.append(found)
        if not len(found):
            what = (
                f"movement from way {way} via node {onward[0]} to way {onward[1]}"
                if onward
                else f"road with way id {way}"
            )
            log.warning(
                "%s matches nothing: there is no %s. `cityroute inspect --at` shows the ids.",
                rows.where(row),
                what,
            )
    return Overrides(
        np.array(list(delays), np.int64), np.array(list(delays.values())), np.concatenate(closed)
    )


class _Index:
    """Looks links and turns up by OSM id."""

    def __init__(self, network: Network, turns: Turns) -> None:
        self.network, self.turns = network, turns
        self.link_way = network.by_link(network.ways.id)
        self.by_way = np.argsort(self.link_way, kind="stable")
        self.sorted_way = self.link_way[self.by_way]

    def links(self, way: int) -> Int64s:
        return self.by_way[slice(*np.searchsorted(self.sorted_way, [way, way + 1]))]

    def banning(self, movement: Int64s) -> int | None:
        """The id of a relation that bans all of these turns at all times."""
        turns, restrictions = self.turns, self.network.restrictions
        rules = turns.ban_rule[np.isin(turns.ban_turn, movement) & (turns.ban_rule != ALWAYS)]
        for rule, count in Counter(rules.tolist()).items():
            relation, _, hours, unless = restrictions[rule]
            if count >= len(movement) and not hours and not unless:
                return int(relation)
        return None

    def movement(self, from_way: int, via_node: int, to_way: int) -> Int64s:
        """The turns at that node, or across a junction that is entered or left at that node."""
        network, turns = self.network, self.turns
        exits = self.links(to_way)
        bounds = (
            np.searchsorted(turns.turn_to, turns.first_arc[links]) for links in (exits, exits + 1)
        )
        _, turn = ranges(*bounds)
        before, entry = turns.arc_link[turns.turn_from[turn]], turns.entry[turn]
        left_here, entered_here = (
            network.nodes.id[network.link_head[x]] == via_node for x in (before, entry)
        )
        whole = (self.link_way[entry] == from_way) & (turns.kind[turn] != TurnKind.INSIDE)
        turn = turn[
            ((self.link_way[before] == from_way) & left_here) | (whole & (left_here | entered_here))
        ]
        # The same way twice means going on along it, and a U-turn only where it ends.
        going_on = turn[turns.kind[turn] != TurnKind.U_TURN]
        return np.asarray(going_on if from_way == to_way and len(going_on) else turn)
