"""Parsing lengths and weights as mappers write them: `3,5 t`, `12'6"`, `3,000 lbs`."""

import re
from functools import lru_cache

_FOOT_M, _INCH_M = 0.3048, 0.0254
_UNITS = {
    unit: factor
    for factor, units in {
        1.0: "m mt meter meters metre metres t ton tons tonne tonnes",
        0.01: "cm",
        0.001: "mm kg",
        _INCH_M: 'in "',
        0.00045359237: "lb lbs",
        0.90718474: "st",  # The short ton.
    }.items()
    for unit in units.split()
}
_MEASURE = re.compile(
    r"""(?P<number>\d+(?:\.\d+)?)\ *
    (?:(?P<feet>['\u2032\u2019]|ft|feet)\ *(?P<inches>\d+(?:\.\d+)?)?\ *(?:["\u2033\u201d]|''|in)?
      |(?:metric\ )?(?P<unit>\S*))""",
    re.VERBOSE,
)


@lru_cache(maxsize=1024)
def measure(text: str) -> float | None:
    """A length in metres or a weight in tonnes, or None for text such as `none` or `default`.

    A bare number is in metres or tonnes already. A comma before exactly three digits separates
    thousands, and any other is a decimal mark.
    """
    normalized = re.sub(r",(?=\d{3}\b)", "", text.strip().lower()).replace(",", ".")
    found = _MEASURE.fullmatch(normalized)
    if found is None:
        return None
    number = float(found["number"])
    if found["feet"]:
        return number * _FOOT_M + float(found["inches"] or 0) * _INCH_M
    factor = _UNITS.get(found["unit"] or "m")
    return None if factor is None else number * factor
