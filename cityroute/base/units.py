"""Times, distances and counts as people read them."""

from cityroute.base.language import tr


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        hours, minutes = divmod(minutes, 60)
        return tr("{h} h {min} min {s} s", h=hours, min=f"{minutes:02}", s=f"{rest:02}")
    return tr("{min} min {s} s", min=minutes, s=f"{rest:02}") if minutes else tr("{s} s", s=rest)


def time_range(low_s: float, high_s: float) -> str:
    """In whole minutes, unless it is too short for those."""
    if high_s < 180:
        return tr("{low:.0f} to {high:.0f} s", low=low_s, high=high_s)
    return tr("{low:.0f} to {high:.0f} min", low=low_s / 60, high=high_s / 60)


def distance(metres: float) -> str:
    if round(metres) < 1000:
        return tr("{m} m", m=f"{metres:.0f}")
    return tr("{km} km", km=format(metres / 1000, ".2f" if metres < 100_000 else ",.0f"))


def part_of(part: int, whole: int) -> str:
    return tr("{part} of {whole}", part=f"{part:,}", whole=f"{whole:,}")


def counted(number: float, noun: str) -> str:
    """For warnings and errors, which are in English."""
    return f"{number:,.0f} {noun}{'s' * (round(number) != 1)}"
