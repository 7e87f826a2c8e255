"""Translation of the text that users see, with one gettext catalogue (.po) per language.

The source text is English, which needs no catalogue. The chosen language is a context variable, so
each thread has its own.
"""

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
    """The loaded catalogue of one language."""

    forms: dict[str, tuple[str, ...]]  # From English text to its translation, or its plural forms.
    plural_rule: str  # Which form a count n takes, as an expression in C and JavaScript alike.
    plural: Callable[[int], int]  # `plural_rule` as a Python function.


def languages() -> list[str]:
    """List the codes of the available languages, English first."""
    return [ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))]


def checked_language(name: object) -> str:
    """Return the code of an available language from `zh`, `ZH`, `zh-CN` or `zh_CN.UTF-8` alike."""
    language = re.split(r"[-_.]", str(name).strip().lower())[0]
    if language not in languages():
        raise InputError(f"There is no language {name!r:.40}: choose {' or '.join(languages())}.")
    return language


def chosen_language() -> str:
    """Return the code of this thread's language, or "" if none was chosen.

    No choice gives English text with the map's own names for streets.
    """
    return _chosen.get()


@contextmanager
def use_language(language: str) -> Iterator[None]:
    """Choose the language of this thread's messages, until the block ends."""
    token = _chosen.set(language)
    try:
        yield
    finally:
        _chosen.reset(token)


def tr(text: str, /, **values: object) -> str:
    """Translate text into the chosen language, and fill its `{fields}` with the values."""
    if forms := catalogue(_chosen.get()).forms.get(text):
        text = forms[0]
    return text.format_map(values) if values else text


def trn(one: str, many: str, count: float, /, **values: object) -> str:
    """Translate a text whose form depends on a count, like gettext's `ngettext`.

    `one` and `many` are the English singular and plural. `{count}` is filled with the rounded
    count, and other `{fields}` with the values.
    """
    translation, whole = catalogue(_chosen.get()), round(count)
    forms = translation.forms.get(one)
    text = forms[translation.plural(whole)] if forms else one if whole == 1 else many
    return text.format(count=f"{whole:,}", **values)


def gettext_noop(text: str) -> str:
    """Mark a text for the catalogue, and return it unchanged, to be translated when it is shown.

    This is for constants, and for values that are stored in tables.
    """
    return text


def translate_status(text: str) -> str:
    """Translate a text that is stored in English as data, such as a row's status.

    The text is looked up with `{}` in place of each number, which is how it must have been marked
    with `gettext_noop`. A text that is not in the catalogue is returned unchanged.
    """
    forms = catalogue(_chosen.get()).forms.get(_NUMBER.sub("{}", text))
    return forms[0].format(*_NUMBER.findall(text)) if forms and "{" not in text else text


@cache
def catalogue(language: str) -> Translation:
    """Load a language's catalogue, leaving out untranslated entries. That of English is empty."""
    if language in ("", ENGLISH):
        return Translation({}, "n != 1", lambda count: int(count != 1))
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{language}.po").open("rb") as file:
        messages = read_po(file)
    pairs = ((_as_tuple(one.id), _as_tuple(one.string or "")) for one in messages if one.id)
    forms = {english[0]: translated for english, translated in pairs if all(translated)}
    return Translation(forms, messages.plural_expr, gettext.c2py(messages.plural_expr))


def _as_tuple(texts: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)
