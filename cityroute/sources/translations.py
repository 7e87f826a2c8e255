"""The names of streets in other languages, from tags such as `name:zh` and `name:en`."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from cityroute.rules import Tags
from cityroute.rules.tags import NAME_IN_LANGUAGE, road_name


def translations(ways: Iterable[Tags]) -> dict[str, dict[str, str]]:
    """By language, what each street is called in it.

    Mappers translate a street in part, and in several spellings. The one on the most ways serves
    them all, so that a street keeps one name from end to end.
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
