"""Begin a language's catalogue, or bring it up to date with the messages in the code.

    python scripts/messages.py zh

It adds each new message with an empty translation, drops those that are gone, and lists the gaps.
"""

import argparse
import ast
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog, extract, pofile

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute.base.digest import PACKAGE
from cityroute.base.files import atomic_path
from cityroute.base.language import CATALOGUES
from cityroute.network.model import RoadClass
from cityroute.rules.vehicles import vehicle_named, vehicle_names
from cityroute.sources.osm.restrictions import EXCEPTED, MISSING
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

KEYWORDS = {"tr": (1,), "gettext_noop": (1,), "trn": (1, 2)}

English = str | tuple[str, str]
"""A text, or its singular and its plural."""


def messages() -> list[English]:
    """List every translatable message of the package, in the order of the code."""
    found: list[English] = []
    for path in sorted(PACKAGE.rglob("*")):
        if path.suffix == ".py":
            found += _in_python(path)
        elif path.suffix == ".js" and "vendor" not in path.parts:
            options = {"parse_template_string": True}
            calls = extract.extract_from_file("javascript", path, KEYWORDS, options=options)
            found += (text for _, text, *_ in calls)
    return list(dict.fromkeys([*found, *_names()]))


def _in_python(path: Path) -> Iterator[English]:
    """Find a Python file's messages in its syntax tree, as Babel's reader fails on f-strings."""
    calls = (n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        texts = call.args[: len(KEYWORDS.get(getattr(call.func, "id", ""), ()))]
        if texts and all(isinstance(text, ast.Constant) for text in texts):
            yield (texts[0].value, texts[1].value) if texts[1:] else texts[0].value


def _names() -> Iterator[str]:
    """Yield the messages that the code computes, from enums and the like, and no search finds."""
    yield from (
        member.name.lower() for kinds in (TurnKind, ControlType, Obstacle) for member in kinds
    )
    yield from (f"the {kind.name.lower()}" for kind in RoadClass if kind > RoadClass.FERRY)
    yield from ("any", "Saturday", "Sunday", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
    for vehicle in map(vehicle_named, vehicle_names()):
        yield vehicle.travel
        yield from (text.format(vehicle.plural) for text in (EXCEPTED, MISSING))
        if not vehicle.has_motor:
            yield f"not judged for {vehicle.plural}"


def updated(language: str) -> Catalog:
    """Make a catalogue of today's messages, with the translations that the language already has."""
    path, old = CATALOGUES / f"{language}.po", Catalog(language, header_comment="")
    if path.exists():
        with path.open("rb") as file:
            old = pofile.read_po(file)
    new = Catalog(language, header_comment=old.header_comment, fuzzy=False)
    for text in messages():
        new.add(text, old[text].string if text in old else None).flags.clear()
    return new


def written(catalog: Catalog) -> bytes:
    """Serialize a catalogue as a .po file, with no dates in its header to change at each update."""
    body = "".join(pofile.generate_po(catalog, width=100, omit_header=True))
    fields = (
        f"Language: {catalog.locale}",
        "Content-Type: text/plain; charset=utf-8",
        f"Plural-Forms: {catalog.plural_forms}",
    )
    head = [catalog.header_comment, 'msgid ""', 'msgstr ""', *(f'"{one}\\n"' for one in fields)]
    return "\n".join([*head, "", body.rstrip(), ""]).encode()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("language", help="its code, such as zh or fr")
    language = parser.parse_args().language
    catalog = updated(language)
    with atomic_path(CATALOGUES / f"{language}.po") as scratch:
        scratch.write_bytes(written(catalog))
    for message in catalog:
        if message.id and not (message.string and all(message.string)):
            print(f"Untranslated: {message.id!r}")


if __name__ == "__main__":
    main()
