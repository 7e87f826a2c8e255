"""The `hours` of a link table, from how people type them to OpenStreetMap's opening-hours syntax.

"Mon to Fri 7-9am, 4-6pm" and "工作日 7点至9点" are rewritten word by word. Text that is already in
that syntax keeps its meaning, apart from the two forms under `_mend_misreadings`.
"""

import re
import unicodedata

from cityroute.rules.conditions import during
from cityroute.tables.cells import NO_VALUE

_DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CHINESE_DAYS = dict(zip("一二三四五六日天1234567", (*_DAYS, "Su", *_DAYS), strict=True))
_DAY = f"(?:{'|'.join(_DAYS)})"
_DAY_LIST = rf"{_DAY}(?: ?[-,] ?{_DAY})*"
_SPAN = r"\d\d:\d\d-\d\d:\d\d"

_ALWAYS = re.compile(r"always|all(?: (?:day|hours|times))?|any ?time|24 ?h(?:ours|rs)?|24x7|全天")
_WORDS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in (
        (r"\s*(?:[-‐‑‒–—―−~〜至到]+|\b(?:to|till?|until|through|thru)\b)\s*", "-"),
        (r"\s*(?:[、&和及]|\band\b|/(?=\s*[a-z周星]|\s*\d\d?:))\s*", ","),
        (r"\b(?:from|on|at|all day)\b|全天|从", " "),
        (r"\b(?:week ?days?|work(?:ing )?days?|m-f)\b|工作日", " Mo-Fr "),
        (r"\bweekends?\b|周末|双休日", " Sa-Su "),
        (r"\b(?:daily|every ?day)\b|每[天日]", " Mo-Su "),
        (r"\b(?:noon|midday)\b", "12pm"),
        (r"\bmidnight\b", "12am"),
        (r"(?<=\d)\s*([ap])\.?m\b\.?", r"\1m"),
        (r"[点时]半", ":30"),
        (r"[点时](\d\d)分?", r":\1"),
        (r"[点时]", ":00"),
        (r"(?:上午|早上|凌晨|早)\s*(\d[\d:]*)", r"\1am"),
        (r"(?:下午|晚上|傍晚|晚)\s*(\d[\d:]*)", r"\1pm"),
        (r"次日", ""),
    )
]
_TIME = r"(\d\d?)(?:[:.h]?(\d\d)(?::00)?|h)?([ap]m)?"
# Digits beside a month's name are days of that month, and not hours.
_TIME_SPAN = re.compile(
    rf"([a-z]{{3}} ?)?(?<![\d:.-]){_TIME}-{_TIME}(?![\d:.-]| ?(?:{'|'.join(_MONTHS)}))"
)


def condition_of(text: str) -> str | None:
    """Return the condition for a cell of `hours`: "" for always, and None if it cannot be read."""
    text = " ".join(unicodedata.normalize("NFKC", text.strip().replace("\n", ", ")).split())
    if text.lower() in NO_VALUE or _ALWAYS.fullmatch(text.lower()):
        return ""
    strict = during(_mend_misreadings(text))
    if strict is not None:
        return strict
    return during(_mend_misreadings(_respell(text.lower()) or text))


def _mend_misreadings(text: str) -> str:
    """Rewrite two forms that are valid opening hours, but do not mean what their writer did.

    Strictly, "1900-2100" is a range of years. And a rule after a semicolon replaces an earlier one
    for the same days, so "Mo-Fr 07:00-09:00; Mo-Fr 16:00-18:00" would lose its morning.
    """
    text = re.sub(r"\b(19|2[0-3])([0-5][05])-(?!\1)(2[0-4])([0-5][05])$", r"\1:\2-\3:\4", text)
    same_days = re.compile(rf"((?:^|; ?)({_DAY_LIST}) [-\d:, ]+); ?\2 (?=[-\d:, ]+(?:;|$))")
    while same_days.search(text):
        text = same_days.sub(r"\1,", text)
    return text


def _respell(text: str) -> str:
    """Rewrite the dates, days, times and punctuation of lower-case text."""
    # A spreadsheet turns "7-9" into a date, so a date is taken only with a time or another date.
    if re.fullmatch(r"\d{4}-\d\d-\d\d(?: 00:00:00)?", text):
        return text
    text = re.sub(r"(\d{4})[-/年](0?[1-9]|1[0-2])[-/月](\d\d?)(?!\d)日?", _date, text)
    for pattern, spelling in _WORDS:
        text = pattern.sub(spelling, text)
    text = re.sub(
        r"(?:周|星期|礼拜)(.)(?:-([一二三四五六日天]))?",
        lambda found: f" {'-'.join(_CHINESE_DAYS.get(day, '?') for day in found.groups() if day)} ",
        text,
    )
    text = re.sub(r"\b([a-z]{2,10})\b\.?", _day, text)
    text = re.sub(r" ?([-,]) ?", r"\1", " ".join(text.split()))
    text = re.sub(rf"({_DAY}):? ?(?=\d)", r"\1 ", text)
    text = _TIME_SPAN.sub(_time_span, text)
    text = re.sub(rf"({_DAY}) (?={_DAY})", r"\1,", text)
    text = re.sub(rf"({_SPAN}) (?={_SPAN})", r"\1,", text)
    text = re.sub(rf"({_DAY}),(?={_SPAN})", r"\1 ", text)
    if times_first := re.fullmatch(rf"({_SPAN}(?:,{_SPAN})*)[ ,]\(?({_DAY_LIST})\)?", text):
        return f"{times_first[2]} {times_first[1]}"
    # A comma and a space begin a rule that adds to those before it.
    return re.sub(rf"({_SPAN})[ ,](?={_DAY})", r"\1, ", text)


def _date(found: re.Match[str]) -> str:
    return f"{found[1]} {_MONTHS[int(found[2]) - 1]} {int(found[3]):02} "


def _day(found: re.Match[str]) -> str:
    """Return the two letters for a word such as "mon", "tues" or "fridays", or else the word."""
    word = found[1].removesuffix("s") if len(found[1]) > 3 else found[1]
    days = [day for day, name in zip(_DAYS, _DAY_NAMES, strict=True) if name.startswith(word)]
    return days[0] if days else found[0]


def _time_span(found: re.Match[str]) -> str:
    """Return a span such as "7-9:30am" as "07:00-09:30". One that is in doubt is left as it is."""
    month, start_hour, start_minute, start_half, stop_hour, stop_minute, stop_half = found.groups()
    if month:
        return found[0]

    def minutes(hour: str, minute: str | None, half: str | None) -> int:
        hours = int(hour) % 12 + 12 * (half == "pm") if half and int(hour) <= 12 else int(hour)
        return 60 * hours + int(minute or 0)

    if max(int(start_minute or 0), int(stop_minute or 0)) >= 60:
        return "?"
    start = minutes(start_hour, start_minute, start_half)
    stop = minutes(stop_hour, stop_minute, stop_half)
    on_12_hours = max(int(start_hour), int(stop_hour)) <= 12
    if on_12_hours and not (start_half and stop_half):
        span = (stop - start) % (12 * 60)  # With one "am" or "pm", take the span under 12 hours.
        if start_half:
            stop = start + span
        elif stop_half:
            start = stop - span
        elif stop <= start and not start_hour.startswith("0"):  # "9-5" may end at 17:00 or 05:00.
            return "?"
        start, stop = start % (24 * 60), stop % (24 * 60)
    return "{:02}:{:02}-{:02}:{:02}".format(*divmod(start, 60), *divmod(stop or 24 * 60, 60))
