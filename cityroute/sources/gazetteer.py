"""An offline geocoder for a city's streets, crossings and named places."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int32s
from cityroute.base.components import components
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.base.language import gettext_noop
from cityroute.base.spelling import (
    expansions,
    has_whole_word,
    intersection_splits,
    name_key,
    normalise_name,
    prefix_matcher,
)
from cityroute.network.along import along, spaced
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.sources.names import NAMESAKE, OTHER, SETTLEMENT, STREET, NamedPlace

# Points of one name count as one place if they are this close. A street may lose its name across a
# square or a bridge and then go on, so its pieces may lie further apart than a station's parts or
# the corners of a crossing of dual carriageways.
STREET_GAP_M = 500.0
PLACE_GAP_M = 250.0
DISTRICT_M = 3000.0  # A place is described as near a street or a suburb within this distance.
_SAMPLE_SPACING_M = 100.0  # Between the points that stand for a street.
# Where several things of one name lie in one place, the one of the lowest rank represents them.
_ROAD, _TUNNEL = 0, 1
_RANKS = {SETTLEMENT: 2, OTHER: 3, STREET: 4, NAMESAKE: 5}


class Candidate(NamedTuple):
    """One place that a search may mean."""

    name: str
    kind: str  # "street", "crossing", or what the map calls it, such as "hospital".
    near: str  # The nearest other street and district, to tell it from others of the same name.
    lat: float
    lon: float


@dataclass
class _NameEntry:
    """All the streets and places that bear one name."""

    words: str  # The name as `normalise_name` normalizes it.
    rank: int = _RANKS[NAMESAKE]  # The lowest rank of anything that bears the name.
    streets: set[int] = field(default_factory=set)  # Indexes into `Network.names`.
    places: list[int] = field(default_factory=list)  # Indexes into `Gazetteer._places`.


class Gazetteer:
    """An index of a network's street names and of `named` places. Safe to share between threads."""

    def __init__(self, network: Network, named: Sequence[NamedPlace]) -> None:
        self._network, ways = network, network.ways
        on_land = (ways.road_class != RoadClass.FERRY)[network.edges.way]
        self._edge_street = ways.name[network.edges.way] * on_land
        self._edge_ref = ways.ref[network.edges.way] * on_land
        self._scale = METRES_PER_DEGREE * np.array([1, np.cos(np.radians(network.centre[0]))])
        self._nodes = np.column_stack([network.nodes.lat, network.nodes.lon])

        street_of = dict(zip(ways.id.tolist(), ways.name.tolist(), strict=True))
        self._places = [one for one in named if one.way not in street_of]
        self._points = np.array([(one.lat, one.lon) for one in self._places]).reshape(-1, 2)
        self._ranks = np.array([_RANKS[one.group] for one in self._places], np.int64)
        streets = {
            (network.names[n], n) for n in np.union1d(self._edge_street, self._edge_ref).tolist()
        }
        streets |= {
            (name, street_of[one.way])
            for one in named
            if one.way in street_of
            for name in one.names
        }
        self._entries: dict[str, _NameEntry] = {}
        for name, street in sorted(streets):
            entry = self._entry(name)
            entry.streets |= {street} - {0}
            entry.rank = _ROAD
        for place_index, one in enumerate(self._places):
            for entry in map(self._entry, one.names):
                entry.places.append(place_index)
                entry.rank = min(entry.rank, _RANKS[one.group])
        self._entries.pop("", None)

    def exact(self, text: str) -> Iterator[Candidate]:
        """Yield each place that has exactly this name, or each crossing that it names ("A & B")."""
        if entry := self._named(text):
            return self._candidates(entry)
        for sides in intersection_splits(text):
            for loose in (False, True):
                crossings = self._crossings(sides, loose=loose, whole_word=True)
                first = list(islice(crossings, 2))
                # Part of a street's name will do, if it leaves no doubt.
                if len(first) == 1 or (first and not loose):
                    return chain(first, crossings)
        return iter(())

    def search(self, text: str, limit: int) -> list[Candidate]:
        """Return the exact matches and then the prefix matches, the likeliest first."""
        typed = normalise_name(text)
        entries = sorted(
            self._prefix_matches(typed),
            key=lambda e: (not e.words.startswith(typed), e.rank, len(e.words), e.words),
        )
        found = chain(
            self.exact(text),
            chain.from_iterable(map(self._candidates, entries)),
            *(self._crossings(sides, loose=True) for sides in intersection_splits(text)),
        )
        seen: dict[Candidate, None] = {}
        return list(islice((seen.setdefault(c) or c for c in found if c not in seen), limit))

    def suggest(self, text: str, limit: int) -> list[Candidate]:
        """Return what a text may mean, for autocompletion or for an error message.

        If `search` finds nothing, the suggestions are the two streets of a crossing that does not
        exist, or else names with a similar spelling.
        """
        if found := self.search(text, limit):
            return found
        for sides in intersection_splits(text):
            if streets := [one for side in sides for one in self.search(side, limit // 2)]:
                return streets
        keys = get_close_matches(name_key(text), self._entries, limit, cutoff=0.8)
        similar = chain.from_iterable(self._candidates(self._entries[key]) for key in keys)
        return list(dict.fromkeys(islice(similar, limit)))

    def _entry(self, name: str) -> _NameEntry:
        """Return the entry for a name, which is created if it is new."""
        words = normalise_name(name)
        return self._entries.setdefault(words.replace(" ", ""), _NameEntry(words))

    def _named(self, text: str) -> _NameEntry | None:
        """Return the entry with a text's name, as typed or with its abbreviations in full."""
        keys = (words.replace(" ", "") for words in expansions(text))
        return next(filter(None, map(self._entries.get, keys)), None)

    def _prefix_matches(self, typed: str) -> list[_NameEntry]:
        """Return the entries whose words begin with the `typed` words, or their full forms."""
        fits = [prefix_matcher(words) for words in expansions(typed) if words]
        return [one for one in self._entries.values() if any(fit(one.words) for fit in fits)]

    def _edges(self, streets: set[int]) -> Bools:
        """Mark the edges whose name or road number is one of `streets`."""
        wanted = np.zeros(len(self._network.names), np.bool_)
        wanted[list(streets)] = True
        return np.asarray(wanted[self._edge_street] | wanted[self._edge_ref])

    def _candidates(self, entry: _NameEntry) -> Iterator[Candidate]:
        """Yield a candidate for each separate place that bears an entry's name.

        A street's point is near its middle. A namesake, such as a bus stop, counts only if nothing
        else bears the name.
        """
        network = self._network
        edge, fraction, _ = spaced(
            network, np.flatnonzero(self._edges(entry.streets)), _SAMPLE_SPACING_M
        )
        places = [
            s
            for s in entry.places
            if self._ranks[s] < _RANKS[NAMESAKE] or entry.rank == _RANKS[NAMESAKE]
        ]
        points = np.vstack([along(network, edge, fraction), self._points[places]])
        in_tunnel = network.ways.traits[network.edges.way[edge]] & Trait.TUNNEL != 0
        ranks = np.r_[np.where(in_tunnel, _TUNNEL, _ROAD), self._ranks[places]]
        is_street = (ranks <= _TUNNEL) | (ranks == _RANKS[STREET])
        for best in self._cluster_representatives(points, ranks, is_street):
            if best < len(edge):
                name, kind = network.names[self._edge_street[edge[best]]], gettext_noop("street")
            else:
                place = self._places[places[best - len(edge)]]
                name, kind = place.names[0], place.kind
            yield self._candidate(name, kind, points[best], [name])

    def _crossings(
        self, sides: tuple[str, str], *, loose: bool, whole_word: bool = False
    ) -> Iterator[Candidate]:
        """Yield each place where the two streets named by `sides` share a node or a roundabout."""
        network, edges = self._network, self._network.edges
        first, second = (self._streets(side, loose, whole_word) for side in sides)
        if not (first and second):
            return
        on_roundabout = network.ways.traits[edges.way] & Trait.ROUNDABOUT != 0
        junction = components(
            len(self._nodes), edges.tail[on_roundabout], edges.head[on_roundabout]
        )
        arms: list[dict[int, dict[int, int]]] = []  # For each side: {junction: {street: node}}.
        for streets in (first, second):
            arms.append(defaultdict(dict))
            chosen = np.flatnonzero(self._edges(streets))
            for node, edge in zip(
                np.r_[edges.tail[chosen], edges.head[chosen]].tolist(), [*chosen] * 2, strict=True
            ):
                arms[-1][junction.item(node)][self._edge_street.item(edge)] = node
        met = sorted(
            (node, one, other)
            for place in arms[0].keys() & arms[1].keys()
            for one, node in arms[0][place].items()
            for other in arms[1][place].keys() - {one}
        )
        points, level = self._nodes[[node for node, *_ in met]], np.zeros(len(met), np.int64)
        for best in self._cluster_representatives(points, level, level > 0):
            names = [network.names[street] for street in met[best][1:]]
            yield self._candidate(" & ".join(names), gettext_noop("crossing"), points[best], names)

    def _streets(self, text: str, loose: bool, whole_word: bool) -> set[int]:
        """Return the streets that a text names, as indexes into `Network.names`.

        With `loose`, a prefix match will do. `whole_word` then demands that it match a word in
        full.
        """
        typed = normalise_name(text)
        if not loose:
            return entry.streets if (entry := self._named(text)) else set()
        entries = (e for e in self._prefix_matches(typed) if e.streets)
        return set().union(
            *(e.streets for e in entries if not whole_word or has_whole_word(typed, e.words))
        )

    def _cluster_representatives(self, points: Floats, ranks: Array, is_street: Bools) -> list[int]:
        """Cluster nearby points, and return the index of one point for each cluster.

        That point has the cluster's lowest rank and, of those, is the nearest to its centroid. The
        result is ordered by rank, and then with the largest cluster first.
        """
        from scipy.spatial import KDTree

        if len(points) < 2:
            return list(range(len(points)))
        metres = points * self._scale
        a, b = KDTree(metres).query_pairs(STREET_GAP_M, output_type="ndarray").T
        close = is_street[a] & is_street[b] | (np.hypot(*(metres[a] - metres[b]).T) <= PLACE_GAP_M)
        group: Int32s = components(len(points), a[close], b[close])
        size = np.bincount(group)
        middle = np.column_stack([np.bincount(group, axis) / size for axis in metres.T])
        order = np.lexsort((np.hypot(*(metres - middle[group]).T), ranks, group))
        best = order[np.unique(group[order], return_index=True)[1]]
        return list(best[np.lexsort((-size, ranks[best]))].tolist())

    def _candidate(self, name: str, kind: str, point: Floats, own: list[str]) -> Candidate:
        """Describe a point by the nearest street and district whose names are not its `own`."""

        def nearest_first(points: Floats) -> Array:
            away_m = np.hypot(*((points - point) * self._scale).T)
            within = np.flatnonzero(away_m <= DISTRICT_M)
            return within[np.argsort(away_m[within], kind="stable")]

        network = self._network
        towns = np.flatnonzero(self._ranks == _RANKS[SETTLEMENT])
        districts = (self._places[towns[i]].names[0] for i in nearest_first(self._points[towns]))
        streets = (
            network.street(link)
            for node in nearest_first(self._nodes)
            for link in network.leaving(node)
        )
        near = [
            next((one for one in names if one and one not in own), "")
            for names in (streets, districts)
        ]
        return Candidate(name, kind, ", ".join(filter(None, near)), *point.round(7).tolist())
