"""NMEA logs of AIS. A sentence holds no date, so the logger must have written the time beside it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from datetime import timezone
from functools import lru_cache
from typing import Any

import numpy as np
from pyais.exceptions import AISBaseException
from pyais.messages import AISSentence, GatehouseSentence

from georef.radar.ais.messages import Notes, Reports
from georef.radar.ais.times import readings

SENTENCE = re.compile(rb"[!$][A-Z]{2}VD[MO],[^*\n]*\*[0-9A-Fa-f]{2}")
NO_TIME = "without a readable time"

_TAG_TIME = re.compile(rb"[\\,]c:(\d+(?:\.\d+)?)[,*]")
_POSITIONS = frozenset((1, 2, 3, 18, 19, 27))
_NAMES = frozenset((5, 19, 24))
_LONG_RANGE = 27
_PADDING = b' \t\r,;|:-"[]()'


def read_nmea(blocks: Iterable[bytes], notes: Notes) -> Iterator[Reports]:
    """Yield the reports of each block of whole lines."""
    parts: dict[tuple[Any, ...], list[AISSentence]] = {}
    number, announced = 0, None
    for block in blocks:
        rows = []
        for line in block.split(b"\n")[:-1]:
            number += 1
            try:
                if line.startswith(b"$PGHP,1,"):  # Gatehouse's time for the next message
                    stamp = GatehouseSentence(line.strip()).timestamp
                    announced = (stamp.replace(tzinfo=timezone.utc).timestamp(),) * 2
                if b"VDM," not in line and b"VDO," not in line:
                    continue
                notes.rows += 1
                found = SENTENCE.search(line)
                if found is None or not (sentence := AISSentence(found[0])).is_valid or not sentence.payload:
                    raise ValueError
                time = _time(line[: found.start()], line[found.end() :]) or announced
                announced = None
                if (message := _decode(sentence, parts)) is not None:
                    _note_ship(message, notes)
                    if message.msg_type in _POSITIONS:
                        rows.append((number, message.mmsi, *(time or (None, None)), *_motion(message)))
            except (AISBaseException, ValueError):
                notes.count("damaged", number)
        table = np.array(rows, dtype=float).reshape(-1, 8)
        yield Reports(table[:, 0].astype(int), table[:, 1], table[:, 2:4], table[:, 4:6], *table[:, 6:].T)


def _decode(sentence: AISSentence, parts: dict[tuple[Any, ...], list[AISSentence]]) -> Any:
    """Return the message that a sentence completes, if it is of a kind that is needed."""
    if sentence.frag_cnt > 1:
        key = (sentence.seq_id, sentence.channel, sentence.frag_cnt)
        earlier = parts.pop(key, [])[: sentence.frag_num - 1]
        if len(earlier) != sentence.frag_num - 1:
            return None
        if sentence.frag_num < sentence.frag_cnt:
            parts[key] = [*earlier, sentence]
            return None
        sentence = AISSentence.assemble_from_iterable([*earlier, sentence])
    if sentence.ais_id not in _POSITIONS and sentence.ais_id not in _NAMES:
        return None
    if len(sentence.payload) < (16 if sentence.ais_id == _LONG_RANGE else 26):  # its last field would be cut
        raise ValueError
    return sentence.decode()


def _motion(message: Any) -> tuple[float | None, ...]:
    is_unknown = message.msg_type == _LONG_RANGE and message.speed == 63
    return message.lon, message.lat, None if is_unknown else message.speed, message.course


def _note_ship(message: Any, notes: Notes) -> None:
    if message.msg_type in _NAMES:
        length = sum(getattr(message, side, 0) or 0 for side in ("to_bow", "to_stern"))
        notes.describe(message.mmsi, getattr(message, "shipname", "") or "", length)


def _time(before: bytes, after: bytes) -> tuple[float, float] | None:
    """Return the time in a tag block, or in a field before or after the sentence."""
    if tag := _TAG_TIME.search(before):
        return _read(tag[1])
    before = before.partition(b"\\")[0]
    for text in (before, *re.split(rb"[,;\t|]", before + b"," + after)[::-1]):
        if time := _read(text.strip(_PADDING)):
            return time
    return None


@lru_cache(maxsize=4096)
def _read(text: bytes) -> tuple[float, float] | None:
    time = readings(text[:60].decode("ascii", "replace"))
    return None if all(map(math.isnan, time)) else time
