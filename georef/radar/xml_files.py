"""XML from satellite products, read without ever expanding an entity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element

from georef.errors import GeorefError
from georef.points.xml_tree import parse_tree

MAX_BYTES = 100_000_000


@dataclass(frozen=True)
class Node:
    """An element whose missing or malformed parts are refusals that name the file."""

    element: Element
    source: str

    def all(self, path: str) -> list[Node]:
        return [Node(element, self.source) for element in self.element.iterfind(path)]

    def text(self, path: str) -> str:
        text = (self.element.findtext(path) or "").strip()
        if not text:
            raise self.damaged(f"it has no {path}")
        return text

    def numbers(self, path: str) -> list[float]:
        try:
            values = [float(word) for word in self.text(path).split()]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise self.damaged(f"{path} is not a number")
        return values

    def number(self, path: str) -> float:
        return self.numbers(path)[0]

    def time(self, path: str) -> datetime:
        try:
            return datetime.fromisoformat(self.text(path).removeprefix("UTC=").removesuffix("Z")).replace(
                tzinfo=None
            )
        except ValueError as error:
            raise self.damaged(f"{path} is not a time") from error

    def damaged(self, fault: str) -> GeorefError:
        return GeorefError(f"{self.source} is incomplete or damaged: {fault}; download it again")


def parse_xml(data: bytes, source: str) -> Node:
    if len(data) > MAX_BYTES:
        raise GeorefError(
            f"{source} is larger than the limit of {MAX_BYTES // 10**6} MB; is it the right file?"
        )
    return Node(parse_tree(data, source, "download it again"), source)
