"""Names on the map: the record of a named place, and street names in other languages."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from cityroute.rules import Tags
from cityroute.rules.tags import NAME_IN_LANGUAGE, road_name

# The groups of named places, which decide what a name means when several things bear it.
STREET = "street"  # Paths and squares too.
SETTLEMENT = "settlement"  # From a city down to a neighbourhood.
NAMESAKE = "namesake"  # A thing that is usually named after something else, such as a bus stop.
OTHER = "other"


class NamedPlace(NamedTuple):
    """A named thing on the map, such as a street, a hospital or a suburb, and its middle."""

    names: list[str]  # The main name, followed by translations and alternative names.
    kind: str  # Such as "hospital".
    group: str  # `STREET`, `SETTLEMENT`, `NAMESAKE` or `OTHER`.
    way: int | None  # The way's id, if the group is `STREET`.
    lat: float
    lon: float


def translations(ways: Iterable[Tags]) -> dict[str, dict[str, str]]:
    """Return `{language: {street name: translation}}`, from tags such as `name:zh` and `name:en`.

    Mappers translate only some of a street's ways, and in several spellings. The spelling on the
    most ways is used for them all, so that a street keeps one name from end to end.
    """
    votes = Counter(
        (key, name, text)
        for tags in ways
        if (name := road_name(tags))
        for key, text in tags.items()
        if key.startswith("name:") and text
    )
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for key, name, text in sorted(votes, key=lambda vote: (-votes[vote], vote)):
        if language := NAME_IN_LANGUAGE.fullmatch(key):
            found[language[1]].setdefault(name, text)
    return dict(found)
