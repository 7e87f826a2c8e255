"""Times, distances and counts as people read them."""


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min {rest:02} s"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def time_range(low_s: float, high_s: float) -> str:
    """In whole minutes, unless it is too short for those."""
    if high_s < 180:
        return f"{low_s:.0f} to {high_s:.0f} s"
    return f"{low_s / 60:.0f} to {high_s / 60:.0f} min"


def distance(metres: float) -> str:
    if round(metres) < 1000:
        return f"{metres:.0f} m"
    return f"{metres / 1000:.2f} km" if metres < 100_000 else f"{metres / 1000:,.0f} km"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * (round(number) != 1)}"
