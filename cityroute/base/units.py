"""Formatting times, distances and counts for people to read."""

from cityroute.base.language import tr


def duration(seconds: float) -> str:
    """Format a duration in the chosen language, as "45 s", "3 min 05 s" or "1 h 02 min 05 s"."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        hours, minutes = divmod(minutes, 60)
        return tr("{h} h {min} min {s} s", h=hours, min=f"{minutes:02}", s=f"{rest:02}")
    return tr("{min} min {s} s", min=minutes, s=f"{rest:02}") if minutes else tr("{s} s", s=rest)


def time_range(low_s: float, high_s: float) -> str:
    """Format a range of durations in whole minutes or, if it ends under 3 minutes, in seconds."""
    if high_s < 180:
        return tr("{low:.0f} to {high:.0f} s", low=low_s, high=high_s)
    return tr("{low:.0f} to {high:.0f} min", low=low_s / 60, high=high_s / 60)


def distance(metres: float) -> str:
    """Format a distance in the chosen language, as "850 m", "1.25 km" or, from 100 km, "120 km"."""
    if round(metres) < 1000:
        return tr("{m} m", m=f"{metres:.0f}")
    return tr("{km} km", km=format(metres / 1000, ".2f" if metres < 100_000 else ",.0f"))


def part_of(part: int, whole: int) -> str:
    return tr("{part} of {whole}", part=f"{part:,}", whole=f"{whole:,}")


def counted(number: float, noun: str) -> str:
    """Format a count with its noun, as "1 row" or "1,200 rows".

    It is not translated, since it is for warnings and errors, which are in English.
    """
    return f"{number:,.0f} {noun}{'s' * (round(number) != 1)}"
