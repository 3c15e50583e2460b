"""The one place that reads XML. Entities are never expanded, and nothing is fetched."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gcs.errors import InputError
from gcs.formats.text import naming, read_text

MAX_XML_BYTES = 30_000_000
MAX_DEPTH = 100
MAX_ELEMENTS = 500_000

_CDATA = "<![CDATA["
_PROLOGUE = re.compile(r"<\?xml[^<>]*\?>|<!DOCTYPE[^<>\[]*>")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_ATTRIBUTE = re.compile(r'(?<=\w)="[^"\n]*"')
_PAIR = re.compile(r"""\s++([\w:.-]++)\s*+=\s*+("[^"<]*+"|'[^'<]*+')""")
_TAG = re.compile(rf"<([\w:.-]++)((?:{_PAIR.pattern}){{2,}})")


def read_text_or_xml(path: Path) -> tuple[str, Element | None]:
    """Read a file whose kind is told from its content. Return its text, and its root if it is XML."""
    text = read_text(path)
    return text, parse_xml(text, path) if is_xml(text) else None


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def read_xml(path: Path) -> Element:
    return parse_xml(read_text(path, MAX_XML_BYTES), path)


def parse_xml(text: str, path: Path) -> Element:
    """Parse XML. Tags and attribute names come back in lower case, without namespaces."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which are never expanded; write their text in place")
    # Paparazzi's reader allows -- in a comment and a C escape in an attribute. Line numbers are kept.
    text = re.sub(r'\\"(?! */?>| +[\w:]+=)', "&quot;", _without_comments(text))
    head, *sections = _PROLOGUE.sub("", text).split(_CDATA)
    parts = (section.partition("]]>") for section in sections)
    with naming(path):
        text = _CDATA.join([_mended(head), *(literal + end + _mended(rest) for literal, end, rest in parts)])
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    depth = 0
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth = depth + 1
        count = count + 1
        if count > MAX_ELEMENTS:
            raise InputError(f"{path}: has more than the limit of {MAX_ELEMENTS:,} elements")
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: is nested more than {MAX_DEPTH} deep")
        builder.start(_plain(tag), {_plain(name): value for name, value in attributes.items()})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_plain(tag))

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not valid XML: {error}") from None
    return builder.close()


def _without_comments(text: str) -> str:
    return re.sub(r"<!--.*?(?:-->|\Z)", lambda comment: _line_ends(comment[0]), text, flags=re.DOTALL)


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _mended(text: str) -> str:
    """Repair Paparazzi's malformed XML.

    Paparazzi writes && and < into attributes as they are, and lets an attribute be repeated.
    """
    text = _ATTRIBUTE.sub(lambda match: match[0].replace("<", "&lt;"), _BARE_AMPERSAND.sub("&amp;", text))
    return _TAG.sub(_without_repeats, text)


def _without_repeats(tag: re.Match[str]) -> str:
    values: dict[str, str] = {}

    def once(pair: re.Match[str]) -> str:
        name = pair[1].lower()
        value = pair[2][1:-1].strip()
        if name not in values:
            values[name] = value
            return pair[0]
        if values[name] != value:
            raise InputError(f"<{tag[1][:40]}> gives {name[:40]} as {values[name][:40]!r} and {value[:40]!r}; keep one")
        return _line_ends(pair[0])

    return f"<{tag[1]}{_PAIR.sub(once, tag[2])}"


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()
