"""Reading a table of overrides, whose rows set a movement's delay, ban it, or close a way.

A row names a movement by OSM ids: `from_way`, `via_node` and `to_way`. It may give a direction too,
by `from_node`, `to_node` or `kind`. Since links are copied into arcs, one movement may be several
turns, and the row changes them all.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.base.errors import InputError
from cityroute.base.options import command
from cityroute.base.units import counted
from cityroute.costs.changes import TurnChanges
from cityroute.costs.profile import MOST_SECONDS
from cityroute.network.lookup import movement_ids
from cityroute.network.model import Network
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import flag
from cityroute.tables.reader import Chunk, TableLike, open_table
from cityroute.turns.build import ALWAYS, Turns
from cityroute.turns.kinds import TurnKind
from cityroute.turns.movement_index import MovementIndex

log = logging.getLogger(__name__)

MOST_WARNINGS = 100  # For each sort of fault. More would only bury the result.

MovementPrices = Callable[[Array], Mapping[str, Array]]
"""Given numbers in the `MovementIndex`, returns those movements' current `delay_s` and `banned`."""

_WAYS, _NODES = ["from_way", "via_node", "to_way"], ["from_node", "to_node"]
_KINDS = {kind.name.lower(): kind for kind in TurnKind if kind is not TurnKind.INSIDE}
_DELAY = Column(
    "delay_s",
    Kind.NUMBER,
    ("delay", "seconds", "cost", "cost_s", "time", "time_s", "penalty", "action"),
    required=False,
    minimum=0,
    words=dict.fromkeys(("ban", "banned", "close", "closed", "inf"), math.inf),
)
OVERRIDE_COLUMNS = (
    Column("from_way", Kind.WHOLE, ("from", "way", "way_id", "from_way_id")),
    Column("via_node", Kind.WHOLE, ("via", "node", "via_node_id"), required=False),
    Column("to_way", Kind.WHOLE, ("to", "to_way_id"), required=False),
    Column("from_node", Kind.WHOLE, ("from_node_id",), required=False),
    Column("to_node", Kind.WHOLE, ("to_node_id",), required=False),
    Column("kind", Kind.TEXT, required=False),
    Column("control", Kind.TEXT, required=False),
    _DELAY,
    flag("banned"),
)


def read_overrides(
    source: TableLike,
    network: Network,
    turns: Turns,
    index: MovementIndex,
    prices: MovementPrices,
    **reading: Unpack[Reading],
) -> tuple[TurnChanges, Int64s]:
    """Read a file or DataFrame of overrides, and return the changed turns and the closed links.

    Of several rows for one turn, the last counts. Rows that match nothing, or several movements,
    are logged. A table with the columns `control` and `banned` is taken to come from
    `Router.movements()`, and only the rows that differ from `prices` count.
    """
    table = open_table(source, OVERRIDE_COLUMNS, **reading)
    if not table.found.keys() & {"delay_s", "banned"}:
        raise InputError(f'{table.name} has no column delay_s: add one, with seconds or "ban".')
    rows = table.read()
    rows.require_ok()
    requests = _parse_rows(rows)
    is_way = ~rows.has("via_node")

    matches = _match_turns(
        requests[~is_way], _turn_ids(network, turns, index, requests["via_node"])
    )
    link_way = network.by_link(network.ways.id)
    matched = np.where(
        is_way, requests["from_way"].isin(link_way), requests["row"].isin(matches["row"])
    )
    _warn_of_unmatched(rows, requests[~matched], is_way)
    _warn_of_ambiguous(rows, matches)
    if "control" in rows and "banned" in rows and len(matches):
        matches = _drop_unedited(matches, prices)
    _warn_of_mapped_bans(rows, matches[~matches["banned"]], network, turns)

    last = matches.sort_values("row").drop_duplicates("turn", keep="last")
    changes = TurnChanges(*(last[name].to_numpy(copy=True) for name in TurnChanges._fields))
    return changes, np.flatnonzero(np.isin(link_way, requests["from_way"][is_way]))


def _parse_rows(rows: Chunk) -> pd.DataFrame:
    """Check the rows, and return each one's ids, `TurnKind` or -1, delay or NaN, and ban."""
    delay_s, via, onto = rows.get("delay_s", np.nan), rows.has("via_node"), rows.has("to_way")
    banned = np.isinf(delay_s) | (rows.get("banned", 0) > 0)

    def refuse(wrong: Bools, cure: str) -> None:
        if wrong.any():
            raise InputError(f"{rows.where(int(wrong.argmax()))}: {cure}.")

    refuse(np.isnan(delay_s) & ~banned, 'delay_s is empty: give seconds, or "ban"')
    refuse(
        (via != onto) | ~via & ~banned,
        'give from_way, via_node and to_way for a movement, or from_way alone with "close"',
    )
    refuse(
        np.isfinite(delay_s) & (delay_s > MOST_SECONDS),
        f'give at most {MOST_SECONDS} seconds, or "ban"',
    )
    return pd.DataFrame(
        {
            "row": np.arange(len(rows)),
            **{role: rows.get(role, 0) for role in (*_WAYS, *_NODES)},
            **{f"has_{role}": rows.has(role) for role in _NODES},
            "kind": _parse_kinds(rows, via & ~(rows.has("from_node") & rows.has("to_node"))),
            "delay_s": np.where(np.isinf(delay_s), np.nan, delay_s),
            "banned": banned,
        }
    )


def _parse_kinds(rows: Chunk, needed: Bools) -> Array:
    """Return each row's `TurnKind`, or -1 if it gives none or is not marked as `needed`.

    An unknown word is only warned of, since a column called "kind" may hold the user's own notes.
    """
    words = pd.Series(np.where(needed, rows.get("kind", ""), ""), dtype=str).str.strip().str.lower()
    words = words.str.replace(r"^u[- ]?turn$", "u_turn", regex=True)
    kinds: Array = words.map(_KINDS).fillna(-1).to_numpy(np.int8)
    for row in np.flatnonzero((kinds < 0) & (words != "").to_numpy())[:1].tolist():
        known = ", ".join(_KINDS)
        log.warning("%s: the kind %.40r is ignored. Use %s.", rows.where(row), words[row], known)
    return kinds


def _turn_ids(
    network: Network, turns: Turns, index: MovementIndex, vias: pd.Series
) -> pd.DataFrame:
    """Return every set of OSM ids by which a row may name a turn at the nodes `vias`.

    In a junction of several nodes, a turn goes by its movement's own ids, by the node at which the
    junction is entered or left, and by the two links that meet at its own node. The lower its
    `rank`, the more exact a set of ids is.
    """
    before, after = turns.arc_link[turns.turn_from], turns.arc_link[turns.turn_to]
    is_via = np.isin(network.nodes.id, vias)[network.link_head]
    near = np.flatnonzero(is_via[before] | is_via[turns.entry])
    final = near[index.of_turn[near] >= 0]
    way_out = index.exit[index.of_turn[final]]
    beyond, compound = final[way_out != after[final]], final[turns.entry[final] != before[final]]
    stepwise = near[(turns.entry[near] != before[near]) | (index.of_turn[near] < 0)]
    forms = [  # By rank: the turns, and their entry links, exit links and links into the via node.
        (final, turns.entry, way_out, turns.entry),
        (beyond, turns.entry, after[beyond], turns.entry),
        (compound, turns.entry, after[compound], before),
        (stepwise, before, after[stepwise], before),
    ]
    return pd.concat(
        movement_ids(network, entry[turn], exits).assign(
            via_node=network.nodes.id[network.link_head[via[turn]]],
            rank=rank,
            turn=turn,
            turn_kind=turns.kind[turn],
            # A step inside a junction is no movement, so it gets a negative number from its links.
            movement=np.where(
                index.of_turn[turn] >= 0,
                index.of_turn[turn],
                -1 - (before[turn].astype(np.int64) << 31 | after[turn]),
            ),
        )
        for rank, (turn, entry, exits, via) in enumerate(forms)
    )


def _match_turns(requests: pd.DataFrame, turn_ids: pd.DataFrame) -> pd.DataFrame:
    """Join the rows from `_parse_rows` to the turns from `_turn_ids`, one result for each pair.

    A row that gives a direction takes only its matches of the most exact rank. A row that gives
    none takes all its matches.
    """
    matches = requests.merge(turn_ids, on=_WAYS, suffixes=("", "_known"))
    fits = (matches["kind"] < 0) | (matches["kind"] == matches["turn_kind"])
    for role in _NODES:
        fits &= ~matches[f"has_{role}"] | (matches[role] == matches[f"{role}_known"])
    matches = matches[fits]
    directed = matches["has_from_node"] | matches["has_to_node"] | (matches["kind"] >= 0)
    exact = matches["rank"] == matches.groupby("row")["rank"].transform("min")
    matches = matches[exact | ~directed]
    # If `from_way` equals `to_way`, a row without both nodes means driving straight through. It
    # means a U-turn only if it matches nothing else, as at the end of the way.
    back = (matches["from_way"] == matches["to_way"]) & (matches["turn_kind"] == TurnKind.U_TURN)
    chosen = matches["has_from_node"] & matches["has_to_node"]
    matches = matches[~back | chosen | back.groupby(matches["row"]).transform("all")]
    return matches.drop_duplicates(["row", "turn"])


def _drop_unedited(matches: pd.DataFrame, prices: MovementPrices) -> pd.DataFrame:
    """Drop the matches that only repeat a movement's current delay and ban.

    An override is exempt from the time of day and from later profiles, so the rows of
    `Router.movements()` that the user left alone must not become overrides.
    """
    movements, member = np.unique(matches["movement"].clip(lower=0), return_inverse=True)
    present = {name: values[member] for name, values in prices(movements).items()}
    same_delay = np.isclose(matches["delay_s"], present["delay_s"], rtol=0, atol=5e-4)
    unedited = same_delay & (matches["banned"] == present["banned"]) & (matches["movement"] >= 0)
    return matches[~unedited]


def _warn_of_unmatched(rows: Chunk, missed: pd.DataFrame, is_way: Bools) -> None:
    """Warn of each of the `missed` rows. `is_way` marks the table's rows that close a way."""
    for row, way, via, onto in _limit_warnings(missed[["row", *_WAYS]], rows, "match nothing"):
        what = f"movement from way {way} via node {via} to way {onto}"
        if any(rows.has(role)[row] for role in (*_NODES, "kind")):
            what += " in that direction"
        log.warning(
            "%s matches nothing: there is no %s. %s shows the ids.",
            rows.where(row),
            f"road with way id {way}" if is_way[row] else what,
            command("inspect --at", python="Router.movements()"),
        )


def _warn_of_ambiguous(rows: Chunk, matches: pd.DataFrame) -> None:
    """Warn of each row that matches more than one movement."""
    each = matches.drop_duplicates(["row", "movement"])
    kinds = each[each.duplicated("row", keep=False)].groupby("row")["turn_kind"].agg(list)
    for row, numbers in _limit_warnings(kinds.reset_index(), rows, "change several movements"):
        log.warning(
            "%s changes %d movements (%s). To choose one, give its from_node and to_node, "
            "which %s shows.",
            rows.where(row),
            len(numbers),
            ", ".join(TurnKind(number).name.lower() for number in sorted(numbers)),
            command("inspect --at", python="Router.movements()"),
        )


def _warn_of_mapped_bans(
    rows: Chunk, matches: pd.DataFrame, network: Network, turns: Turns
) -> None:
    """Warn of each row that sets a delay only on turns that one OSM relation always bans."""
    always = [not rule.hours and not rule.unless for rule in network.restrictions]
    bans = pd.DataFrame({"turn": turns.ban_turn, "rule": turns.ban_rule})
    bans = bans[(bans["rule"] != ALWAYS) & np.array([*always, False])[turns.ban_rule]]
    size, hits = Counter(matches["row"]), matches.merge(bans.drop_duplicates(), on="turn")
    counts = hits.groupby(["row", "rule"]).size().reset_index(name="turns")
    whole = counts[counts["turns"] == counts["row"].map(size)].drop_duplicates("row")
    for row, rule, _ in _limit_warnings(whole, rows, "set a delay on a banned movement"):
        log.warning(
            "%s sets a delay on a movement that relation %d bans. The ban stands.",
            rows.where(row),
            network.restrictions[rule][0],
        )


def _limit_warnings(faults: pd.DataFrame, rows: Chunk, fault: str) -> list[tuple[Any, ...]]:
    """Return the first `MOST_WARNINGS` faults as tuples, and log their count if there are more."""
    if len(faults) > MOST_WARNINGS:
        many = counted(len(faults), "row")
        log.warning("%s: %s %s. The first %d follow.", rows.table, many, fault, MOST_WARNINGS)
    return list(faults.head(MOST_WARNINGS).itertuples(index=False, name=None))
