"""Reading a table of overrides: set or ban a movement, or close a way."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Int64s
from cityroute.base.errors import InputError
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

MOST_WARNINGS = 100  # Of one sort. More would only bury the result.

Prices = Callable[[Array], Mapping[str, Array]]
"""The present `delay_s` and `banned` of some movements of the catalogue."""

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
    listed: MovementIndex,
    prices: Prices,
    **reading: Unpack[Reading],
) -> tuple[TurnChanges, Int64s]:
    """The changed turns and the closed links. Rows that match nothing, or too much, are logged."""
    table = open_table(source, OVERRIDE_COLUMNS, **reading)
    if not table.found.keys() & {"delay_s", "banned"}:
        raise InputError(f'{table.name} has no column delay_s: add one, with seconds or "ban".')
    rows = table.read()
    rows.require_ok()
    wanted = _wanted(rows)
    is_way = ~rows.has("via_node")

    found = _matches(wanted[~is_way], _names(network, turns, listed, wanted["via_node"]))
    link_way = network.by_link(network.ways.id)
    matched = np.where(is_way, wanted["from_way"].isin(link_way), wanted["row"].isin(found["row"]))
    _warn_of_unmatched(rows, wanted[~matched], is_way)
    _warn_of_ambiguous(rows, found)
    if "control" in rows and "banned" in rows and len(found):
        found = _edited(found, prices)
    _warn_of_mapped_bans(rows, found[~found["banned"]], network, turns)

    last = found.sort_values("row").drop_duplicates("turn", keep="last")
    changes = TurnChanges(*(last[name].to_numpy(copy=True) for name in TurnChanges._fields))
    return changes, np.flatnonzero(np.isin(link_way, wanted["from_way"][is_way]))


def _wanted(rows: Chunk) -> pd.DataFrame:
    """Each row's ids, its kind or -1, and what it sets."""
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
            "kind": _kinds(rows, via & ~(rows.has("from_node") & rows.has("to_node"))),
            "delay_s": np.where(np.isinf(delay_s), np.nan, delay_s),
            "banned": banned,
        }
    )


def _kinds(rows: Chunk, needed: Bools) -> Array:
    """A word that is no kind is no error, since such a column may hold the user's own notes."""
    words = pd.Series(np.where(needed, rows.get("kind", ""), ""), dtype=str).str.strip().str.lower()
    words = words.str.replace(r"^u[- ]?turn$", "u_turn", regex=True)
    kinds: Array = words.map(_KINDS).fillna(-1).to_numpy(np.int8)
    for row in np.flatnonzero((kinds < 0) & (words != "").to_numpy())[:1].tolist():
        known = ", ".join(_KINDS)
        log.warning("%s: the kind %.40r is ignored. Use %s.", rows.where(row), words[row], known)
    return kinds


def _names(network: Network, turns: Turns, listed: MovementIndex, vias: pd.Series) -> pd.DataFrame:
    """Every name of the turns at some nodes. The lower its `rank`, the more exact a name is.

    In a junction of several nodes, a turn goes by its movement's own id, by the node at which the
    junction is entered or left, and by the two links that meet at its own node.
    """
    before, after = turns.arc_link[turns.turn_from], turns.arc_link[turns.turn_to]
    is_via = np.isin(network.nodes.id, vias)[network.link_head]
    near = np.flatnonzero(is_via[before] | is_via[turns.entry])
    final = near[listed.of_turn[near] >= 0]
    way_out = listed.exit[listed.of_turn[final]]
    beyond, compound = final[way_out != after[final]], final[turns.entry[final] != before[final]]
    stepwise = near[(turns.entry[near] != before[near]) | (listed.of_turn[near] < 0)]
    forms = [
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
            # A step inside a junction is no movement, so its links number it.
            movement=np.where(
                listed.of_turn[turn] >= 0,
                listed.of_turn[turn],
                -1 - (before[turn].astype(np.int64) << 31 | after[turn]),
            ),
        )
        for rank, (turn, entry, exits, via) in enumerate(forms)
    )


def _matches(wanted: pd.DataFrame, names: pd.DataFrame) -> pd.DataFrame:
    """A row that gives a direction takes its most exact name. One that gives none takes all."""
    found = wanted.merge(names, on=_WAYS, suffixes=("", "_known"))
    fits = (found["kind"] < 0) | (found["kind"] == found["turn_kind"])
    for role in _NODES:
        fits &= ~found[f"has_{role}"] | (found[role] == found[f"{role}_known"])
    found = found[fits]
    directed = found["has_from_node"] | found["has_to_node"] | (found["kind"] >= 0)
    exact = found["rank"] == found.groupby("row")["rank"].transform("min")
    found = found[exact | ~directed]
    # The same way twice means going on along it, and a U-turn only where it ends.
    back = (found["from_way"] == found["to_way"]) & (found["turn_kind"] == TurnKind.U_TURN)
    chosen = found["has_from_node"] & found["has_to_node"]
    found = found[~back | chosen | back.groupby(found["row"]).transform("all")]
    return found.drop_duplicates(["row", "turn"])


def _edited(found: pd.DataFrame, prices: Prices) -> pd.DataFrame:
    """Leave out the rows of a table from `movements()` that are as they came."""
    movements, member = np.unique(found["movement"].clip(lower=0), return_inverse=True)
    present = {name: values[member] for name, values in prices(movements).items()}
    same_delay = np.isclose(found["delay_s"], present["delay_s"], rtol=0, atol=5e-4)
    unedited = same_delay & (found["banned"] == present["banned"]) & (found["movement"] >= 0)
    return found[~unedited]


def _warn_of_unmatched(rows: Chunk, missed: pd.DataFrame, is_way: Bools) -> None:
    for row, way, via, onto in _first(missed[["row", *_WAYS]], rows, "match nothing"):
        what = f"movement from way {way} via node {via} to way {onto}"
        if any(rows.has(role)[row] for role in (*_NODES, "kind")):
            what += " in that direction"
        log.warning(
            "%s matches nothing: there is no %s. `cityroute inspect --at` shows the ids.",
            rows.where(row),
            f"road with way id {way}" if is_way[row] else what,
        )


def _warn_of_ambiguous(rows: Chunk, found: pd.DataFrame) -> None:
    each = found.drop_duplicates(["row", "movement"])
    kinds = each[each.duplicated("row", keep=False)].groupby("row")["turn_kind"].agg(list)
    for row, numbers in _first(kinds.reset_index(), rows, "change several movements"):
        log.warning(
            "%s changes %d movements (%s). To choose one, give its from_node and to_node, "
            "which `cityroute inspect --at` shows.",
            rows.where(row),
            len(numbers),
            ", ".join(TurnKind(number).name.lower() for number in sorted(numbers)),
        )


def _warn_of_mapped_bans(rows: Chunk, found: pd.DataFrame, network: Network, turns: Turns) -> None:
    """Of the rows all of whose turns one relation bans at all times."""
    always = [not rule.hours and not rule.unless for rule in network.restrictions]
    bans = pd.DataFrame({"turn": turns.ban_turn, "rule": turns.ban_rule})
    bans = bans[(bans["rule"] != ALWAYS) & np.array([*always, False])[turns.ban_rule]]
    size, hits = Counter(found["row"]), found.merge(bans.drop_duplicates(), on="turn")
    counts = hits.groupby(["row", "rule"]).size().reset_index(name="turns")
    whole = counts[counts["turns"] == counts["row"].map(size)].drop_duplicates("row")
    for row, rule, _ in _first(whole, rows, "set a delay on a banned movement"):
        log.warning(
            "%s sets a delay on a movement that relation %d bans. The ban stands.",
            rows.where(row),
            network.restrictions[rule][0],
        )


def _first(faults: pd.DataFrame, rows: Chunk, fault: str) -> list[tuple[Any, ...]]:
    """Those to warn of one by one."""
    if len(faults) > MOST_WARNINGS:
        many = counted(len(faults), "row")
        log.warning("%s: %s %s. The first %d follow.", rows.table, many, fault, MOST_WARNINGS)
    return list(faults.head(MOST_WARNINGS).itertuples(index=False, name=None))
