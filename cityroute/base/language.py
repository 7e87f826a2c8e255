"""Saying things in the user's language. Each language but English is one gettext catalogue."""

import gettext
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cityroute.base.errors import InputError

CATALOGUES = Path(__file__).parent.parent / "languages"
ENGLISH = "en"
_NUMBER = re.compile(r"\d+")

_chosen = ContextVar("language", default="")


class Translation(NamedTuple):
    forms: dict[str, tuple[str, ...]]  # By the English text: one form, or each of its plurals.
    plural_rule: str  # Which form a count n takes, as an expression in C and JavaScript alike.
    plural: Callable[[int], int]


def languages() -> list[str]:
    return [ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))]


def checked_language(name: object) -> str:
    """Accept `zh`, `ZH`, `zh-CN` and `zh_CN.UTF-8` alike."""
    language = re.split(r"[-_.]", str(name).strip().lower())[0]
    if language not in languages():
        raise InputError(f"There is no language {name!r:.40}: choose {' or '.join(languages())}.")
    return language


def chosen_language() -> str:
    """Empty if none was chosen, which gives English with the map's own names for streets."""
    return _chosen.get()


@contextmanager
def use_language(language: str) -> Iterator[None]:
    """Choose the language of this thread's messages."""
    token = _chosen.set(language)
    try:
        yield
    finally:
        _chosen.reset(token)


def tr(text: str, /, **values: object) -> str:
    """The text in the chosen language, with the values in its `{fields}`."""
    if forms := catalogue(_chosen.get()).forms.get(text):
        text = forms[0]
    return text.format_map(values) if values else text


def trn(one: str, many: str, count: float, /, **values: object) -> str:
    """As `tr`, for a text whose form depends on its `{count}`."""
    words, whole = catalogue(_chosen.get()), round(count)
    forms = words.forms.get(one)
    text = forms[words.plural(whole)] if forms else one if whole == 1 else many
    return text.format(count=f"{whole:,}", **values)


def gettext_noop(text: str) -> str:
    """Put a text in the catalogue, to be translated later: a constant, or a value in a table."""
    return text


def translate_status(text: str) -> str:
    """Translate what is kept in English, as data. It was `gettext_noop` with `{}` for each number."""
    forms = catalogue(_chosen.get()).forms.get(_NUMBER.sub("{}", text))
    return forms[0].format(*_NUMBER.findall(text)) if forms and "{" not in text else text


@cache
def catalogue(language: str) -> Translation:
    if language in ("", ENGLISH):
        return Translation({}, "n != 1", lambda count: int(count != 1))
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{language}.po").open("rb") as file:
        messages = read_po(file)
    pairs = ((_each(one.id), _each(one.string or "")) for one in messages if one.id)
    forms = {english[0]: own for english, own in pairs if all(own)}
    return Translation(forms, messages.plural_expr, gettext.c2py(messages.plural_expr))


def _each(texts: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)
