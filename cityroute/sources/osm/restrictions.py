"""Turning OSM's turn restriction relations into the sequences of links that they forbid."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cityroute.base.arrays import Int64s, group_starts
from cityroute.base.language import gettext_noop
from cityroute.network.links import edge_of, is_backward, link_along, opposite
from cityroute.network.model import Network, Restriction
from cityroute.rules import Tags
from cityroute.rules.conditions import both, for_vehicle, has_other_conditions, plain, timed_values
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.extract import Extract, Relation

# Reasons for skipping a relation. `{}` stands for the vehicle's name, in the plural.
MISSING = "a member is missing or closed to {}"
EXCEPTED = "{} are excepted"
_NOT_JOINED = gettext_noop("members do not join end to end")


class _UnusableRelation(Exception):
    """A relation cannot be applied. The message is the reason, which `inspect` reports."""


def read_restrictions(
    extract: Extract, kept: Int64s, network: Network
) -> tuple[list[Restriction], Counter[str]]:
    """Return the usable turn restrictions, and a count of the others by the reason for skipping.

    `kept` gives, for each of the network's ways, its index in the extract.
    """
    vehicle = extract.vehicle
    if vehicle.on_foot:
        return [], Counter()
    resolver = _MemberResolver(extract, kept, network)
    used: list[Restriction] = []
    skipped: Counter[str] = Counter()
    for relation in sorted(extract.relations, key=lambda relation: relation.id):
        try:
            used += [
                Restriction(
                    relation.id, resolver.forbidden_sequences(relation, kind), hours, unless
                )
                for kind, hours, unless in _applicable_rules(relation.tags, vehicle)
            ]
        except _UnusableRelation as reason:
            skipped[str(reason).format(vehicle.plural)] += 1
    return used, skipped


def _applicable_rules(tags: Tags, vehicle: Vehicle) -> list[tuple[str, str, list[str]]]:
    """Return `(kind, hours, unless)` for each restriction in a relation that binds the vehicle.

    `kind` is a value such as "no_left_turn", and `hours` is when it applies, or "" for always.
    `unless` lists the hours at which an exception or a more specific tag overrides it. Raises
    `_UnusableRelation` if nothing binds the vehicle.
    """
    named = re.findall(r"\w+", tags.get("except", "").lower())
    excepted = [only for mode, only in vehicle.modes.items() if mode in named]
    if "" in excepted:
        raise _UnusableRelation(EXCEPTED)
    addressed = tags.get("type", "").partition(":")[2]
    addressees = {**dict.fromkeys(("", *vehicle.closed_with), ""), **vehicle.modes}
    *own, general = for_vehicle("restriction", vehicle)
    keys = [*own, *plain(*(f"restriction:{mode}" for mode in vehicle.closed_with)), general]

    values: list[tuple[str, str]] = []  # (kind, hours), in order of precedence.
    for key, only in keys:
        found = timed_values(tags.get(f"{key}:conditional", ""), vehicle)[::-1]
        if "@" in tags.get(key, ""):  # A condition, mapped without `:conditional`.
            found += reversed(timed_values(tags[key], vehicle))
        elif key in tags:
            found.append((tags[key].strip().lower(), _legacy_hours(tags)))
        values += [(re.sub(r"[-\s]+", "_", kind), both(only, hours)) for kind, hours in found]
        if key in tags and "@" not in tags[key] and not only:
            break
    rules = [
        (kind, both(addressees[addressed], hours), excepted + [when for _, when in values[:rank]])
        for rank, (kind, hours) in enumerate(values)
        if addressed in addressees
        and kind.startswith(("no_", "only_"))
        and not kind.endswith("_on_red")
        and all(outranking for _, outranking in values[:rank])
    ]
    if rules:
        return rules
    if any(kind.endswith("_on_red") for kind, _ in values):
        raise _UnusableRelation(gettext_noop("applies only on red"))
    if any(kind == "none" for kind, _ in values):
        raise _UnusableRelation(EXCEPTED)
    if values and addressed in addressees:
        raise _UnusableRelation(gettext_noop("unknown kind of restriction"))
    conditional = [tags[key] for key in (f"{key}:conditional" for key, _ in keys) if key in tags]
    conditional += [tags[key] for key, _ in keys if "@" in tags.get(key, "")]
    if any(has_other_conditions(text, vehicle) for text in conditional):
        raise _UnusableRelation(gettext_noop("its condition is no time"))
    if conditional or addressed or any(key.startswith("restriction:") for key in tags):
        raise _UnusableRelation(gettext_noop("for other vehicles"))
    raise _UnusableRelation(gettext_noop("unknown kind of restriction"))


def _legacy_hours(tags: Tags) -> str:
    """Convert the older tags `day_on`, `day_off`, `hour_on` and `hour_off` to a condition."""
    days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
    starts, stops = (tags.get(key, "").split(";") for key in ("hour_on", "hour_off"))
    spans = (
        "-".join(time if ":" in time else f"{time}:00" for time in map(str.strip, span) if time)
        for span in zip(starts, stops, strict=False)
    )
    hours = f"{days} {','.join(spans)}".strip()
    return next((when for _, when in timed_values(f"no @ ({hours})")), "") if hours else ""


class _MemberResolver:
    """Resolves the from, via and to members of restriction relations to links of the network."""

    def __init__(self, extract: Extract, kept: Int64s, network: Network) -> None:
        self.network = network
        self.end_ids = (
            extract.way_nodes[extract.way_first[kept].clip(max=len(extract.way_nodes) - 1)],
            extract.way_nodes[extract.way_first[kept + 1] - 1],
        )
        self.edges_by_way = np.argsort(network.edges.way, kind="stable")
        self.first_edge = group_starts(network.edges.way, len(kept))

    def forbidden_sequences(self, relation: Relation, kind: str) -> list[list[int]]:
        """Return the sequences of links that a relation forbids.

        A `no_*` relation forbids its own path. An `only_*` relation forbids every way of leaving
        it.
        """
        paths = list(self._paths(relation, kind))
        pushed = self.network.link_pushed  # A cyclist who dismounts is not bound by the rule.
        drivable = [path for path in paths if self.network.link_ridden[path].all()]
        if not paths:
            raise _UnusableRelation(_NOT_JOINED)
        if not drivable:
            raise _UnusableRelation(gettext_noop("a one-way already rules the turn out"))
        if kind.startswith("no_"):
            return drivable
        allowed = {tuple(path[:size]) for path in drivable for size in range(2, len(path) + 1)}
        deviations = {
            (*prefix[:-1], link)
            for prefix in allowed
            for link in self.network.leaving(self.network.link_head[prefix[-2]])
            if not pushed[link]
        }
        return [list(sequence) for sequence in sorted(deviations - allowed)]

    def _paths(self, relation: Relation, kind: str) -> Iterator[list[int]]:
        """Yield each path from the last link of a `from` way to the first link of a `to` way."""
        sources, vias, targets = (
            [member for member in dict.fromkeys(relation.members) if member.role == role]
            for role in ("from", "via", "to")
        )
        if not (sources and vias and targets) or any(m.kind != "w" for m in sources + targets):
            raise _UnusableRelation(MISSING)
        if (len(sources) > 1 and kind != "no_entry") or (len(targets) > 1 and kind != "no_exit"):
            raise _UnusableRelation(gettext_noop("several from or to members"))
        via_node = len(vias) == 1 and vias[0].kind == "n"
        if not via_node and any(member.kind != "w" for member in vias):
            raise _UnusableRelation(_NOT_JOINED)

        network = self.network
        arrivals = [
            opposite(link) for link in self._end_links_of_ways([member.id for member in sources])
        ]
        exits = self._end_links_of_ways([member.id for member in targets])
        middle = [] if via_node else [self._require_way(member.id) for member in vias]
        for arrival in arrivals:
            if via_node and network.nodes.id[network.link_head[arrival]] != vias[0].id:
                continue
            for path in self._extend_through([arrival], middle):
                for link in exits:
                    if network.link_tail[link] == network.link_head[path[-1]]:
                        yield [*path, link]

    def _extend_through(self, path: list[int], ways: list[int]) -> Iterator[list[int]]:
        """Yield `path` extended through all the via `ways`, if they join in some order."""
        while ways:
            node = self.network.link_head[path[-1]]
            joining = [
                (way, links)
                for way in ways
                if (links := self._whole_way(way, int(node))) is not None
            ]
            if not joining:
                return
            way, links = joining[0]
            path, ways = path + links, [other for other in ways if other != way]
        yield path

    def _whole_way(self, way: int, node: int) -> list[int] | None:
        """Return the links of a way from `node` to its other end, or None if `node` is no end."""
        network = self.network
        for link in self._end_links(way):
            if network.link_tail[link] == node:
                links = [link]
                unused = set(self._edges(way)) - {edge_of(link)}
                while unused:
                    onward = [
                        other
                        for other in network.leaving(network.link_head[links[-1]])
                        if edge_of(other) in unused and is_backward(other) == is_backward(link)
                    ]
                    if not onward:
                        raise _UnusableRelation(MISSING)
                    links.append(onward[0])
                    unused.remove(edge_of(onward[0]))
                return links
        return None

    def _end_links_of_ways(self, way_ids: list[int]) -> list[int]:
        """Return the `_end_links` of the ways with these OSM ids.

        A way that the network lacks is passed over, so that one clipped road does not void a
        relation for the others.
        """
        present = [way for way_id in way_ids if (way := self._find_way(way_id)) is not None]
        if not present:
            raise _UnusableRelation(MISSING)
        return [link for way in present for link in self._end_links(way)]

    def _end_links(self, way: int) -> list[int]:
        """Return the links that lead into a way from its first and from its last node."""
        network = self.network
        return [
            link_along(edge, side)
            for side in (0, 1)
            for edge in self._edges(way)
            if network.nodes.id[network.link_tail[link_along(edge, side)]]
            == self.end_ids[side][way]
        ]

    def _edges(self, way: int) -> list[int]:
        return list(self.edges_by_way[self.first_edge[way] : self.first_edge[way + 1]].tolist())

    def _find_way(self, way_id: int) -> int | None:
        """Return the index of the way with an OSM id, or None if it has no edge in the network."""
        ids = self.network.ways.id
        way = int(np.searchsorted(ids, way_id))
        return way if way < len(ids) and ids[way] == way_id and self._edges(way) else None

    def _require_way(self, way_id: int) -> int:
        way = self._find_way(way_id)
        if way is None:
            raise _UnusableRelation(MISSING)
        return way
