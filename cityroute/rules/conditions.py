"""Tags that hold only at certain hours, such as `no @ (Mo-Fr 07:00-09:00)`."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any

_CLAUSE = re.compile(r"\s*([^@;()]+?)\s*@\s*(?:\(((?:[^()]|\([^()]*\))*)\)|([^;]+))\s*;?")
_SECONDS = re.compile(r"(\d\d:\d\d):\d\d")  # Mappers add them; the syntax has none.


@lru_cache(maxsize=4096)
def _schedule(hours: str) -> Any:
    from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

    try:
        return OpeningHours(_SECONDS.sub(r"\1", hours))
    except (ParserError, SyntaxError):
        return None


def _clauses(text: str) -> list[tuple[str, str]]:
    return [(value, (inner or bare).strip()) for value, inner, bare in _CLAUSE.findall(text)]


def timed_values(text: str) -> list[tuple[str, str]]:
    """The (value, hours) pairs of a conditional tag. Where several hold, the last one wins."""
    return [(value, hours) for value, hours in _clauses(text) if _schedule(hours) is not None]


def has_other_conditions(text: str) -> bool:
    """Whether a conditional tag depends on something that is no time, such as `wet`."""
    return len(timed_values(text)) < max(1, len(_clauses(text)))


def holds(hours: str, moment: datetime) -> bool:
    """Whether a local time falls inside the hours. No day counts as a public holiday."""
    return bool(_schedule(hours).is_open(moment.replace(tzinfo=None)))
