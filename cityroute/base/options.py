"""Naming an option in a message: by its keyword in Python, and by its flag on the command line."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

# The flags that are not simply their keyword with hyphens.
_FLAGS = {
    "codes": "--road-code",
    "columns": "--column",
    "site_columns": "--site-column",
    "existing_columns": "--existing-column",
    "time_limit_s": "--time-limit",
}

# The roles whose column is named by an option of their own, as in `population="pop"`.
_ROLES_WITH_OPTIONS = {
    ("columns", "population"),
    ("site_columns", "weight"),
    ("site_columns", "category"),
}

_on_command_line = ContextVar("on_command_line", default=False)
_spellings: ContextVar[Mapping[str, str]] = ContextVar("spellings", default=MappingProxyType({}))


@contextmanager
def on_command_line() -> Iterator[None]:
    """Make this thread's messages name flags instead of keywords, until the block ends."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


@contextmanager
def spelled_as(**keywords: str) -> Iterator[None]:
    """Make messages name other options, until the block ends.

    This is for a job's second table. While the sites are read, `columns="site_columns"` makes the
    reader's advice name the option that reaches them.
    """
    token = _spellings.set(keywords)
    try:
        yield
    finally:
        _spellings.reset(token)


def option(keyword: str, value: object = None, *, python: str | None = None) -> str:
    """An option, with or without a value, as the user would type it.

        option("crs")                         crs=                     --crs
        option("time_format", "dmy")          time_format="dmy"        --time-format dmy
        option("refresh", True)               refresh=True             --refresh
        option("columns", {"lat": "Y1"})      columns={"lat": "Y1"}    --column lat=Y1
        option("links", python="with_links")  with_links               --links

    `python` is for an option that Python offers as a method, or in some other form.
    """
    keyword = _spellings.get().get(keyword, keyword)
    if isinstance(value, Mapping) and (keyword, *value) in _ROLES_WITH_OPTIONS:
        ((keyword, value),) = value.items()
    if not _on_command_line.get():
        return python or f"{keyword}={_literal(value)}"
    flag = _FLAGS.get(keyword, "--" + keyword.replace("_", "-"))
    if value is None or value is True:
        return flag
    words = _pairs(value) if isinstance(value, Mapping) else [str(value)]
    return " ".join(f"{flag} {_quoted(word)}" for word in words)


def option_choices(keyword: str, values: Sequence[str]) -> str:
    """An option with two or more values to choose from, as the user would type it.

    The values "dmy" and "mdy" give `time_format="dmy" or "mdy"`, or `--time-format dmy or mdy`.
    """
    *others, last = map(_quoted if _on_command_line.get() else _literal, values[1:])
    return f"{', '.join([option(keyword, values[0]), *others])} or {last}"


def command(name: str, *, python: str) -> str:
    """A command such as "inspect --at", or the `python` call that does the same."""
    return f"`cityroute {name}`" if _on_command_line.get() else python


def _pairs(choices: Mapping[str, object]) -> list[str]:
    """Spell a mapping as KEY=VALUE words, and one of mappings as KEY:INNER=VALUE."""
    return [
        f"{key}:{','.join(_pairs(value))}" if isinstance(value, Mapping) else f"{key}={value}"
        for key, value in choices.items()
    ]


def _literal(value: object) -> str:
    if value is None:
        return ""
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _quoted(word: str) -> str:
    """Double quotes serve in every shell, Windows' included."""
    return f'"{word}"' if any(character in word for character in " ()&|;<>'#*") else word
