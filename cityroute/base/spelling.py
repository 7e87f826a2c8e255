"""Comparing what a person types with a name, whatever its letter case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Callable

LONGEST_NAME = 255  # Characters, as in OpenStreetMap.
_MOST_CUTS = 4

_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
    | dict.fromkeys(map(chr, range(0x300, 0x370)), "")
)
_PUNCTUATION = re.compile(r"[\x00-/:-@\[-`{-¿\u2000-\u206f\u3000-\u3004\u3008-\u3020\ufeff]+")
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1100-\u11ff\u3040-\u9fff]")  # Thai, Korean, kana, hanzi.
_AND = re.compile(r"(?i)[&@/×与與和]|\s(?:and|at|x)\s")
_CROSSING = re.compile(
    r"(?i)^(the )?(corner|crossing|junction|intersection) of |(的?交叉?路?口|路口)$"
)


def words_of(name: str) -> str:
    """Plain lower-case words, with one space between them."""
    plain = unicodedata.normalize("NFKD", name[:LONGEST_NAME]).casefold().translate(_PLAIN_LETTERS)
    return _PUNCTUATION.sub(" ", plain).strip()


def key_of(name: str) -> str:
    """What two spellings of one name have in common."""
    return words_of(name).replace(" ", "")


def fits(typed: str) -> Callable[[str], bool]:
    """A test of a name's words: does each typed word begin one of them? 5 begins 5th, not 57th."""
    parts = [word if _UNSPACED.match(word) else f" {word}" for word in typed.split()]
    numbers = [re.compile(rf"{part}(?!\d)") for part in parts if part.strip().isdecimal()]

    def fit(words: str) -> bool:
        words = f" {words}"
        return all(part in words for part in parts) and all(n.search(words) for n in numbers)

    return fit


def has_whole_word(typed: str, words: str) -> bool:
    """Whether more was typed of a name that it `fits` than the beginnings of words."""
    whole = words.split()
    return any(len(w) > 1 and (w in whole or _UNSPACED.match(w)) for w in typed.split())


def sides_of(text: str) -> list[tuple[str, str]]:
    """The ways to read text as a crossing: "A & B", "A and B" or "A与B交口"."""
    text = _CROSSING.sub("", unicodedata.normalize("NFKC", text[:LONGEST_NAME]).strip())
    return [(text[: cut.start()], text[cut.end() :]) for cut in _AND.finditer(text)][:_MOST_CUTS]
