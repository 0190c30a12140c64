"""Parsing a file with libSBML, after checks of its size, its encoding and its packages."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import libsbml

MAX_BYTES = 20_000_000  # a model of 2,000 states, annotated as BioModels does, is about half that
MAX_DEPTH = 1000  # of nested elements; libSBML recurses over them, and would crash
MAX_ELEMENTS = 20_000  # in one formula; libSBML nests the terms of a sum, with the same result
PACKAGE = re.compile(r"\{http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+\}")
DESCRIPTIVE_PACKAGES = ("layout", "render", "groups")  # none of them bears on the mathematics
REMEDIES = {"comp": "; flatten the model first, with libSBML or COPASI"}
# libSBML's numbers for faults in annotations, notes, and the three descriptive packages.
HARMLESS_ERRORS = (
    range(10401, 10405),
    range(10801, 10806),
    range(99401, 99408),
    range(1_300_000, 1_400_000),
    range(4_000_000, 4_100_000),
    range(6_000_000, 6_100_000),
)
# Some tools put a Level 3 layout in a Level 2 file, which libSBML reports under general numbers.
HARMLESS_WORDS = ("package 'layout", "package 'render", "Element 'listOfLayouts'")
_DECLARATION = re.compile(r"\A\s*<\?xml\b[^>]*\?>")


class Document(NamedTuple):
    """An SBML file, parsed both by libSBML and as plain XML."""

    sbml: Any
    xml: ElementTree.Element


def text_of(path: Path) -> str:
    """A file's text, in UTF-8, UTF-16 or the encoding that it declares."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES:,} bytes")
    raw = path.read_bytes()
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    declared = re.findall(rb"""\A<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", raw)
    for encoding in ["utf-16"] if is_wide else ["utf-8-sig", *map(bytes.decode, declared)]:
        try:
            return raw.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    raise ValueError("this is not UTF-8 or UTF-16 text; save it as UTF-8")


def parsed(text: str) -> Document:
    """Parse `text`. Raises ValueError unless it is valid SBML with a model."""
    body = _DECLARATION.sub("", text)
    try:
        xml = ElementTree.fromstring(body, ElementTree.XMLParser(target=_Builder()))
    except ElementTree.ParseError as error:
        raise ValueError(f"this is not SBML, nor any XML: {error}") from None
    if (root := _tag(xml)) != "sbml":
        raise ValueError(f"this is not SBML: it starts with <{root}>, and not with <sbml>")
    _check_packages(xml)
    sbml = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    check_errors(sbml)
    if sbml.getModel() is None:
        raise ValueError("this SBML file holds no model")
    return Document(sbml, xml)


def check_errors(sbml: Any) -> None:
    """Raise the first error in libSBML's log, since it skips what it cannot read."""
    for error in map(sbml.getError, range(sbml.getNumErrors())):
        message = " ".join(error.getMessage().split())
        is_harmless = any(error.getErrorId() in numbers for numbers in HARMLESS_ERRORS) or any(
            words in message for words in HARMLESS_WORDS
        )
        if (error.isError() or error.isFatal()) and not is_harmless:
            raise ValueError(f"line {error.getLine()} is not valid SBML: {message}")


class _Builder(ElementTree.TreeBuilder):
    """An XML tree builder that refuses entities, and sizes that would crash libSBML."""

    depth = formula_size = 0
    in_formula = False

    def doctype(self, name: str, *_: str) -> None:
        raise ValueError(f"this is not SBML, which has no <!DOCTYPE {name}>")

    def start(self, tag: Any, attributes: Any, /) -> ElementTree.Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ValueError(f"its elements are nested over {MAX_DEPTH:,} deep")
        element = super().start(tag, attributes)
        if _tag(element) == "math":
            self.in_formula, self.formula_size = True, 0
        self.formula_size += self.in_formula
        if self.formula_size > MAX_ELEMENTS:
            raise ValueError(f"a formula has over {MAX_ELEMENTS:,} elements, which is the limit")
        return element

    def end(self, tag: str, /) -> ElementTree.Element:
        self.depth -= 1
        element = super().end(tag)
        self.in_formula &= _tag(element) != "math"
        return element


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _check_packages(root: ElementTree.Element) -> None:
    """Refuse a file that uses an unsupported SBML package. One only declared is allowed."""
    waiting = list(root)
    while waiting:
        element = waiting.pop()
        for name in [element.tag, *element.attrib]:
            if (found := PACKAGE.match(name)) and found[1] not in DESCRIPTIVE_PACKAGES:
                remedy = REMEDIES.get(found[1], "")
                raise ValueError(f"the SBML package {found[1]!r} is not supported{remedy}")
        waiting += [child for child in element if _tag(child) not in ("annotation", "notes")]
