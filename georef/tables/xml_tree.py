"""Parsing XML within size limits, and without ever expanding an entity."""

from __future__ import annotations

import io
import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from defusedxml import DefusedXmlException, ElementTree

from georef.errors import GeorefError

MAX_DEPTH = 100
MAX_TAGS = 10_000_000
_CHUNK = 1 << 20


def xml_root(opening: str) -> str | None:
    """Return the name of the root element, or None if the text is not XML."""
    if not opening.lstrip("\ufeff \t\r\n").startswith("<"):
        return None
    outside_comments = "".join(part.rpartition("-->")[2] for part in opening.split("<!--"))
    found = re.search(r"<(?:[A-Za-z_][\w.-]*:)?([A-Za-z_][\w.-]*)", outside_comments)
    return found[1] if found else ""


def parse_tree(data: bytes | str, source: object, remedy: str) -> Element:
    """Return the root element, with no namespaces in its tags. `remedy` is the advice for malformed XML."""
    data = data.lstrip()
    try:
        # Entities can be declared only before the root. So the guarded parser, which is slow, reads that
        # far, and the compiled one does the work.
        stream = io.StringIO(data) if isinstance(data, str) else io.BytesIO(data)
        next(ElementTree.iterparse(stream, events=("start",), forbid_dtd=True))
        return _bounded_tree(data, source)
    except DefusedXmlException as error:
        raise GeorefError(
            f"{source} declares XML entities or a document type, which are never read; use the original file"
        ) from error
    except (ParseError, LookupError, ValueError) as error:
        raise GeorefError(f"{source} is malformed XML ({error}); {remedy}") from error


def _bounded_tree(data: bytes | str, source: object) -> Element:
    limit_error = GeorefError(
        f"{source} is beyond the limits for XML, {MAX_DEPTH} levels of nesting and {MAX_TAGS:,} tags; "
        "is it the right file?"
    )
    if (data.count("<") if isinstance(data, str) else data.count(b"<")) > MAX_TAGS:
        raise limit_error
    builder = TreeBuilder()
    holder, parser = builder.start("holder", {}), XMLParser(target=builder)
    for start in range(0, len(data), _CHUNK):
        parser.feed(data[start : start + _CHUNK])
        latest, depth = holder, 0  # stop early where the nesting only grows
        while len(latest):
            latest, depth = latest[-1], depth + 1
        if depth > MAX_DEPTH:
            raise limit_error
    parser.close()
    level = list(holder)
    for _ in range(MAX_DEPTH):
        for element in level:
            if element.tag[0] == "{":
                element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level if len(element) for child in element]
    if level:
        raise limit_error
    return holder[0]
