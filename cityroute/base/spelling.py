"""Matching typed text to street and place names, ignoring case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Callable
from itertools import islice, product

LONGEST_NAME = 255  # Characters, as in OpenStreetMap.
_MAX_SPLITS = 4
_MAX_EXPANSIONS = 8
# The usual abbreviations in street names, in English and the languages of western Europe.
_ABBREVIATIONS = {
    **dict.fromkeys(("bd", "bld", "blvd", "boul"), "boulevard"),
    **dict.fromkeys(("av", "ave", "avda"), "avenue avenida"),
    **{"st": "street saint", "ste": "sainte", "rd": "road", "dr": "drive doctor doutor"},
    **{"ln": "lane", "ct": "court", "sq": "square", "hwy": "highway", "pkwy": "parkway"},
    **{"pl": "place plaza platz", "rte": "route", "ch": "chemin", "str": "strasse"},
    **{"r": "rue rua", "tv": "travessa", "pc": "praca", "pza": "plaza piazza", "mt": "mount"},
    **{"n": "north", "s": "south san sao", "e": "east", "w": "west"},
}

_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
    | dict.fromkeys(map(chr, range(0x300, 0x370)), "")
)
_PUNCTUATION = re.compile(r"[\x00-/:-@\[-`{-¿\u2000-\u206f\u3000-\u3004\u3008-\u3020\ufeff]+")
# Scripts in which a word may begin with no space before it: Thai, Lao, Korean, kana and hanzi.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1100-\u11ff\u3040-\u9fff]")
_AND = re.compile(r"(?i)[&@/×与與和]|\s(?:and|at|x)\s")
# Names in an unspaced script hold no space or comma, so one that is typed parts two names.
_GAP = re.compile(rf"(?<={_UNSPACED.pattern})[\s,、]+(?={_UNSPACED.pattern})")
_INTERSECTION_WORDS = re.compile(
    r"(?i)^(the )?(corner|crossing|junction|intersection) of |(的?交叉?路?口|路口)$"
)


def normalise_name(name: str) -> str:
    """Normalise a name to lower-case words without accents, with one space between them."""
    plain = unicodedata.normalize("NFKD", name[:LONGEST_NAME]).casefold().translate(_PLAIN_LETTERS)
    return _PUNCTUATION.sub(" ", plain).strip()


def name_key(name: str) -> str:
    """Return a look-up key that spellings of one name share: its normalised words, unspaced."""
    return normalise_name(name).replace(" ", "")


def expansions(name: str) -> list[str]:
    """Return a normalised name as typed, followed by its spellings with abbreviations in full."""
    words = normalise_name(name).split()
    options = ([*_ABBREVIATIONS.get(word, "").split(), word] for word in words)
    spelt_out = map(" ".join, islice(product(*options), _MAX_EXPANSIONS))
    return list(dict.fromkeys([" ".join(words), *spelt_out]))


def prefix_matcher(typed: str) -> Callable[[str], bool]:
    """Return a test of whether each typed word is a prefix of some word of a name.

    Both `typed` and the name must come from `normalise_name`. A number must match whole, so 5 is a
    prefix of 5th but not of 57th. A word in an unspaced script may match anywhere.
    """
    parts = [word if _UNSPACED.match(word) else f" {word}" for word in typed.split()]
    numbers = [re.compile(rf"{part}(?!\d)") for part in parts if part.strip().isdecimal()]

    def matches(words: str) -> bool:
        words = f" {words}"
        return all(part in words for part in parts) and all(n.search(words) for n in numbers)

    return matches


def has_whole_word(typed: str, words: str) -> bool:
    """Return whether a prefix match includes a whole word of the name, of two letters or more.

    `words` is a normalised name that passed `prefix_matcher(typed)`. Any two characters of an
    unspaced script count as a whole word.
    """
    whole = words.split()
    return any(len(w) > 1 and (w in whole or _UNSPACED.match(w)) for w in typed.split())


def intersection_splits(text: str) -> list[tuple[str, str]]:
    """Return the ways to split text such as "A & B" or "甲路 乙路" into two streets."""
    text = _INTERSECTION_WORDS.sub("", unicodedata.normalize("NFKC", text[:LONGEST_NAME]).strip())
    cuts = [*_GAP.finditer(text), *_AND.finditer(text)]
    return [(text[: cut.start()], text[cut.end() :]) for cut in cuts][:_MAX_SPLITS]
