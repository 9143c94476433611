"""Large text files, plain or compressed, as blocks of whole lines."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from georef.errors import GeorefError
from georef.tables.text import is_workbook, read_text, unicode_encoding

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_BLOCK_BYTES = 8_000_000
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}
_DAMAGE = (OSError, EOFError, UnicodeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, zstd.ZstdError)


def text_streams(path: Path, on_progress: Callable[[float], None]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the name and the blocks of a file, or of each file in a zip archive. Lines end in a line feed.

    `on_progress` is given the share of the file that has been read.
    """
    if is_workbook(path):
        yield str(path), iter([read_text(path).encode() + b"\n"])
        return
    with _reading(str(path)), path.open("rb") as file:
        size = max(path.stat().st_size, 1)

        def blocks(name: str, stream: Any) -> Iterator[bytes]:
            with _reading(name):
                for block in _blocks(name, _decompressed(stream)):
                    on_progress(min(file.tell() / size, 1.0))
                    yield block

        if not file.peek(2).startswith(b"PK\x03\x04"):
            yield str(path), blocks(str(path), file)
            return
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                if not member.is_dir() and not Path(member.filename).name.startswith("."):
                    name = f"{path}/{member.filename}"
                    try:
                        stream = archive.open(member)
                    except RuntimeError as error:  # a password, or a compression that Python lacks
                        raise GeorefError(f"cannot unpack {name} ({error}); unpack it first") from error
                    with stream:
                        yield name, blocks(name, stream)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise GeorefError(f"cannot read {name}: {error.strerror}; check the path") from error
        raise GeorefError(f"{name} is damaged or cut short ({error}); download it again") from error


def _decompressed(stream: Any) -> Any:
    start = stream.peek(8)
    return next((opener(stream) for mark, opener in _OPENERS.items() if start.startswith(mark)), stream)


def _blocks(name: str, stream: Any) -> Iterator[bytes]:
    encoding = unicode_encoding(stream.peek(512))
    text = io.TextIOWrapper(stream, encoding, "replace") if encoding else None
    rest = b""
    while data := text.read(_BLOCK_BYTES).encode() if text else stream.read(_BLOCK_BYTES):
        if b"\n" not in data:
            data = data.replace(b"\r", b"\n")
        whole, end, rest = (rest + data).rpartition(b"\n")
        if len(rest) > _BLOCK_BYTES:
            raise GeorefError(f"{name} has no lines of text; give AIS as CSV or NMEA")
        if end:
            yield whole + end
    if rest.strip(b"\x1a\x00"):
        yield rest + b"\n"
