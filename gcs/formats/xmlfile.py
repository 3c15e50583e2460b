"""The one place that reads XML. Entities are never expanded, and nothing is fetched."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gcs.errors import InputError
from gcs.formats.text import read_text

MAX_XML_BYTES = 30_000_000
MAX_DEPTH = 100
MAX_ELEMENTS = 500_000

_CDATA = "<![CDATA["
_PROLOGUE = re.compile(r"<\?xml[^<>]*\?>|<!DOCTYPE[^<>\[]*>")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_ATTRIBUTE = re.compile(r'(?<=\w)="[^"\n]*"')


def read_text_or_xml(path: Path) -> tuple[str, Element | None]:
    """For a file whose kind is told from its content: its text, and its root if it is XML."""
    text = read_text(path)
    return text, parse_xml(text, path) if text.lstrip().startswith("<") else None


def read_xml(path: Path) -> Element:
    return parse_xml(read_text(path, MAX_XML_BYTES), path)


def parse_xml(text: str, path: Path) -> Element:
    """Tags and attribute names come back in lower case, without namespaces."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which are never expanded; write their text in place")
    # Paparazzi's reader allows -- in a comment and a C escape in an attribute. Line numbers are kept.
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    text = re.sub(r'\\"(?! */?>| +[\w:]+=)', "&quot;", text)
    head, *sections = _PROLOGUE.sub("", text).split(_CDATA)
    parts = (section.partition("]]>") for section in sections)
    text = _CDATA.join([_mended(head), *(literal + end + _mended(rest) for literal, end, rest in parts)])
    builder, parser, depth, count = TreeBuilder(), expat.ParserCreate(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if count > MAX_ELEMENTS:
            raise InputError(f"{path}: has more than the limit of {MAX_ELEMENTS:,} elements")
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: is nested more than {MAX_DEPTH} deep")
        builder.start(_plain(tag), {_plain(name): value for name, value in attributes.items()})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_plain(tag))

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not valid XML: {error}") from None
    return builder.close()


def _mended(text: str) -> str:
    """Paparazzi writes && and < into attributes as they are."""
    return _ATTRIBUTE.sub(lambda match: match[0].replace("<", "&lt;"), _BARE_AMPERSAND.sub("&amp;", text))


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()
