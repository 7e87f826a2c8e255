"""Where a city's streets, crossings and named places are, from what a person types."""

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
from cityroute.base.spelling import fits, has_whole_word, key_of, sides_of, words_of
from cityroute.network.along import along, spaced
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.sources.names import NAMESAKE, OTHER, SETTLEMENT, STREET, Named

STREET_GAP_M = 500.0  # A street may lose its name across a square or a bridge, and go on.
PLACE_GAP_M = 250.0  # A station's parts, or the corners of a crossing of dual carriageways.
DISTRICT_M = 3000.0  # From the middle of a village or a suburb, to be described as near it.
_PIECE_M = 100.0
# What stands for things of one name in one place: a road, or else the first of these.
_RANKS = {SETTLEMENT: 2, OTHER: 3, STREET: 4, NAMESAKE: 5}
_ROAD, _TUNNEL = 0, 1


class Candidate(NamedTuple):
    name: str
    kind: str  # "street", "crossing", or what the map calls it, such as "hospital".
    near: str  # The nearest other street and district, which tell it from others of its name.
    lat: float
    lon: float


@dataclass
class _Entry:
    """All that goes by one name."""

    words: str
    rank: int = _RANKS[NAMESAKE]
    streets: set[int] = field(default_factory=set)  # Indexes into `Network.names`.
    spots: list[int] = field(default_factory=list)


class Gazetteer:
    """Safe to share between threads."""

    def __init__(self, network: Network, named: Sequence[Named]) -> None:
        self._network, ways = network, network.ways
        on_land = (ways.road_class != RoadClass.FERRY)[network.edges.way]
        self._street = ways.name[network.edges.way] * on_land
        self._number = ways.ref[network.edges.way] * on_land
        self._scale = METRES_PER_DEGREE * np.array([1, np.cos(np.radians(network.centre[0]))])
        self._nodes = np.column_stack([network.nodes.lat, network.nodes.lon])

        street_of = dict(zip(ways.id.tolist(), ways.name.tolist(), strict=True))
        self._spots = [one for one in named if one.way not in street_of]
        self._points = np.array([(one.lat, one.lon) for one in self._spots]).reshape(-1, 2)
        self._ranks = np.array([_RANKS[one.group] for one in self._spots], np.int64)
        streets = {(network.names[n], n) for n in np.union1d(self._street, self._number).tolist()}
        streets |= {
            (name, street_of[one.way])
            for one in named
            if one.way in street_of
            for name in one.names
        }
        self._entries: dict[str, _Entry] = {}
        for name, street in sorted(streets):
            entry = self._entry(name)
            entry.streets |= {street} - {0}
            entry.rank = _ROAD
        for spot, one in enumerate(self._spots):
            for entry in map(self._entry, one.names):
                entry.spots.append(spot)
                entry.rank = min(entry.rank, _RANKS[one.group])
        self._entries.pop("", None)

    def exact(self, text: str) -> Iterator[Candidate]:
        """What has that very name, or is the crossing that it names: one for each place."""
        if entry := self._entries.get(key_of(text)):
            return self._places(entry)
        for sides in sides_of(text):
            for loose in (False, True):
                crossings = self._crossings(sides, loose=loose, whole_word=True)
                first = list(islice(crossings, 2))
                # Part of a street's name will do, if it leaves no doubt.
                if len(first) == 1 or (first and not loose):
                    return chain(first, crossings)
        return iter(())

    def search(self, text: str, limit: int) -> list[Candidate]:
        """The exact matches, then those whose words begin as the text's do, the likeliest first."""
        typed = words_of(text)
        entries = sorted(
            self._fitting(typed),
            key=lambda e: (not e.words.startswith(typed), e.rank, len(e.words), e.words),
        )
        found = chain(
            self.exact(text),
            chain.from_iterable(map(self._places, entries)),
            *(self._crossings(sides, loose=True) for sides in sides_of(text)),
        )
        seen: dict[Candidate, None] = {}
        return list(islice((seen.setdefault(c) or c for c in found if c not in seen), limit))

    def suggest(self, text: str, limit: int) -> list[Candidate]:
        """What text with no match may mean: a longer name, another spelling, or each street."""
        if found := self.search(text, limit):
            return found
        for sides in sides_of(text):
            if streets := [one for side in sides for one in self.search(side, limit // 2)]:
                return streets
        keys = get_close_matches(key_of(text), self._entries, limit, cutoff=0.8)
        respelt = chain.from_iterable(self._places(self._entries[key]) for key in keys)
        return list(dict.fromkeys(islice(respelt, limit)))

    def _entry(self, name: str) -> _Entry:
        words = words_of(name)
        return self._entries.setdefault(words.replace(" ", ""), _Entry(words))

    def _fitting(self, typed: str) -> list[_Entry]:
        fit = fits(typed)
        return [entry for entry in self._entries.values() if fit(entry.words)] if typed else []

    def _edges(self, streets: set[int]) -> Bools:
        wanted = np.zeros(len(self._network.names), np.bool_)
        wanted[list(streets)] = True
        return np.asarray(wanted[self._street] | wanted[self._number])

    def _places(self, entry: _Entry) -> Iterator[Candidate]:
        """A street's point is near its middle. A namesake counts only if nothing else does."""
        network = self._network
        edge, fraction, _ = spaced(network, np.flatnonzero(self._edges(entry.streets)), _PIECE_M)
        spots = [
            s
            for s in entry.spots
            if self._ranks[s] < _RANKS[NAMESAKE] or entry.rank == _RANKS[NAMESAKE]
        ]
        points = np.vstack([along(network, edge, fraction), self._points[spots]])
        buried = network.ways.traits[network.edges.way[edge]] & Trait.TUNNEL != 0
        ranks = np.r_[np.where(buried, _TUNNEL, _ROAD), self._ranks[spots]]
        is_street = (ranks <= _TUNNEL) | (ranks == _RANKS[STREET])
        for best in self._one_of_each_place(points, ranks, is_street):
            if best < len(edge):
                name, kind = network.names[self._street[edge[best]]], gettext_noop("street")
            else:
                spot = self._spots[spots[best - len(edge)]]
                name, kind = spot.names[0], spot.kind
            yield self._described(name, kind, points[best], [name])

    def _crossings(
        self, sides: tuple[str, str], *, loose: bool, whole_word: bool = False
    ) -> Iterator[Candidate]:
        """Where two streets share a node, or a roundabout."""
        network, edges = self._network, self._network.edges
        first, second = (self._streets(side, loose, whole_word) for side in sides)
        if not (first and second):
            return
        is_round = network.ways.traits[edges.way] & Trait.ROUNDABOUT != 0
        junction = components(len(self._nodes), edges.tail[is_round], edges.head[is_round])
        arms: list[dict[int, dict[int, int]]] = []  # For a junction, each street's node there.
        for streets in (first, second):
            arms.append(defaultdict(dict))
            chosen = np.flatnonzero(self._edges(streets))
            for node, edge in zip(
                np.r_[edges.tail[chosen], edges.head[chosen]].tolist(), [*chosen] * 2, strict=True
            ):
                arms[-1][junction.item(node)][self._street.item(edge)] = node
        met = sorted(
            (node, one, other)
            for place in arms[0].keys() & arms[1].keys()
            for one, node in arms[0][place].items()
            for other in arms[1][place].keys() - {one}
        )
        points, level = self._nodes[[node for node, *_ in met]], np.zeros(len(met), np.int64)
        for best in self._one_of_each_place(points, level, level > 0):
            names = [network.names[street] for street in met[best][1:]]
            yield self._described(" & ".join(names), gettext_noop("crossing"), points[best], names)

    def _streets(self, text: str, loose: bool, whole_word: bool) -> set[int]:
        typed = words_of(text)
        if not loose:
            return entry.streets if (entry := self._entries.get(key_of(text))) else set()
        entries = (e for e in self._fitting(typed) if e.streets)
        return set().union(
            *(e.streets for e in entries if not whole_word or has_whole_word(typed, e.words))
        )

    def _one_of_each_place(self, points: Floats, ranks: Array, is_street: Bools) -> list[int]:
        """Of each group of close points, the one of the best rank that is nearest its middle."""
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

    def _described(self, name: str, kind: str, point: Floats, own: list[str]) -> Candidate:
        def nearest_first(points: Floats) -> Array:
            away_m = np.hypot(*((points - point) * self._scale).T)
            within = np.flatnonzero(away_m <= DISTRICT_M)
            return within[np.argsort(away_m[within], kind="stable")]

        network = self._network
        towns = np.flatnonzero(self._ranks == _RANKS[SETTLEMENT])
        districts = (self._spots[towns[i]].names[0] for i in nearest_first(self._points[towns]))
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
