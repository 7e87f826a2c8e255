"""Rewriting the JSON body of a POST request as the text of a URL, so that one parser reads both.

    {"coordinates": [[7.41, 43.72], [7.43, 43.74]], "bearings": [[90, 20], null], "steps": true}

means the same as `7.41,43.72;7.43,43.74?bearings=90,20;&steps=true`.
"""

import codecs
from typing import Any

import msgspec

SET_OPTIONS = ("annotations", "exclude")
"""The options that hold a set of words. A URL joins those with commas, and other lists with ";"."""


def body_as_text(body: bytes) -> dict[str, str]:
    """Each member of a JSON object, as a URL writes it. Raises `ValueError` for other bodies.

    A member that is null or an empty list takes its default, except that no annotations means none.
    """
    try:
        members = msgspec.json.decode(body.removeprefix(codecs.BOM_UTF8), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(error) from error
    if members.get("annotations") == []:
        members["annotations"] = False
    return {
        name: _text(value, "," if name in SET_OPTIONS else ";,")
        for name, value in members.items()
        if value not in (None, [])
    }


def _text(value: object, separators: str) -> str:
    """Write a value, joining a list with the first separator and its inner lists with the next."""
    if isinstance(value, list) and separators:
        return separators[0].join([_text(item, separators[1:]) for item in value])
    if value is None or isinstance(value, str):
        return value or ""
    return msgspec.json.encode(value).decode()
