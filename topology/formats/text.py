"""The one place where users' bytes become text: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import zstandard

from cellcache.topology.errors import InputError

MAX_LINE = 1_000_000
WINDOWS_1252 = "cellcache-windows-1252"
"""A decoding error handler. Different bytes stay different, whatever the code page really was."""

START_BYTES = 1 << 17
"""How much of an open file `peek` shows."""

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file; save it as CSV",
    rb"\(\xb5/\xfd": "compressed with zstd; unpack it first",
    rb"\{\\rtf": "rich text; save it as plain text",
    b"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "packed with 7-Zip, RAR, LZ4 or compress; unpack it",
    b"(?s).{257}ustar[\0 ]": "a tar archive; unpack it, and pass one of its files",
    b"PAR1\x15|ARROW1\0": "a Parquet or Arrow table, which cellcache does not read; export it as CSV",
    b"SQLite format 3\0": "an SQLite database or a GeoPackage; export the table as CSV",
    b"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n...\0": "a packet capture; export it as CSV",
    b"\0\0\x27\n\0": "a shapefile, which cellcache does not read; export it as GeoJSON or CSV",
    b"\x89HDF|\x93NUMPY|MATLAB \\d": "an HDF5, NumPy or MATLAB file; export it as CSV",
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(WINDOWS_1252, _as_windows_1252)


def encoding_of(head: bytes, place: object) -> str:
    """The encoding that a file's first bytes show."""
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, head):
            raise InputError(f"{place}: this is {what}")
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{place}: this is not a text file; save it as UTF-8 text")


class _Zstd(io.RawIOBase):
    """The library's own reader takes a file that was cut short for a whole one."""

    def __init__(self, packed: Any) -> None:
        self._chunks, self._ready = self._unpack(packed), memoryview(b"")

    @staticmethod
    def _unpack(packed: Any) -> Iterator[bytes]:
        unpacker = zstandard.ZstdDecompressor(max_window_size=1 << 31)
        frame, data = unpacker.decompressobj(), b""
        while data := data or packed.read(2048):
            frame = unpacker.decompressobj() if frame.eof else frame
            yield frame.decompress(data)
            data = frame.unused_data
        if not frame.eof:
            raise EOFError("it ends too soon")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._ready = self._ready or memoryview(next(filter(None, self._chunks), b""))
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


_PACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    rb"\(\xb5/\xfd|P\*M\x18": lambda packed: io.BufferedReader(_Zstd(packed)),
}


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """The file as a stream, unpacked."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            for magic, unpack in _PACKERS.items():
                if re.match(magic, stream.peek(8)):
                    stream = stack.enter_context(unpack(stream))
                    break
            yield io.BufferedReader(stream, START_BYTES)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zstandard.ZstdError) as error:
        raise InputError(f"{path}: the compressed file is damaged ({error}); fetch it again") from None
    except UnicodeError as error:
        raise InputError(f"{path}: the text is damaged ({error}); save it as UTF-8") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """The whole file, unpacked."""
    with open_bytes(path) as stream:
        data = bytearray()
        while chunk := stream.read(1 << 20):
            data += chunk
            if len(data) > limit_mb * 1_000_000:
                raise InputError(f"{path}: larger than the limit of {limit_mb} MB for this kind of file")
    return bytes(data)


def as_text(stream: io.BufferedReader, path: Path) -> TextIO:
    """Only for readers whose result is the same under every code page."""
    return io.TextIOWrapper(stream, encoding_of(stream.peek(512)[:512], path), WINDOWS_1252)


def lines_of(text: TextIO, path: Path) -> Iterator[str]:
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(f"{path}: a line has over {MAX_LINE:,} characters; is this the right file?")
        # Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
        yield line.lstrip("\ufeff\x1a")


@contextmanager
def open_lines(path: Path) -> Iterator[Iterator[str]]:
    with open_bytes(path) as stream:
        yield lines_of(as_text(stream, path), path)


def shown(value: object, limit: int = 60) -> str:
    """A user's value, short and safe to print."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"
