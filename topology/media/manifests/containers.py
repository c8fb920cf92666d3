"""The little that is read from inside media files: whether one has a picture, and the index of its pieces."""

import re
import struct
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

Read = Callable[[int, int], bytes]
"""Gives a file's bytes from one offset up to another."""

HEAD_BYTES = 65_536
_TS_PACKET_BYTES = 188
_MOST_BOXES = 100
_MOST_INDEX_BYTES = 5_000_000
_MOST_REFERENCES = 500_000
_EBML, _SEGMENT, _INFO, _CUES = 0x1A45DFA3, 0x18538067, 0x1549A966, 0x1C53BB6B
_CUE_POINT, _POSITIONS = 0xBB, 0xB7
_TICK_NS, _DURATION, _CUE_TIME, _CLUSTER_POSITION = 0x2AD7B1, 0x4489, 0xB3, 0xF1


class Indexed(NamedTuple):
    """A piece: when it is by the file's own clock, and where."""

    start_s: float
    duration_s: float
    span: range


class _Sidx(NamedTuple):
    """One box of an index (ISO/IEC 14496-12, 8.16.3)."""

    stop: int
    start_s: float
    skipped_bytes: int
    references: list[tuple[bool, int, float]]
    """Whether each is to a further box and not to a piece, its bytes, and its seconds."""


def lacks_picture(head: bytes) -> bool:
    """Whether a stream's first bytes show it to be sound or subtitles alone. Encrypted ones show nothing."""
    if head[:1] == head[_TS_PACKET_BYTES : _TS_PACKET_BYTES + 1] == b"G":
        kinds = set(_stream_ids(head))
        return bool(kinds) and not any(0xE0 <= kind <= 0xEF for kind in kinds)
    if handlers := re.findall(rb"(?s)hdlr.{8}(vide|soun|text|subt)", head):
        return b"vide" not in handlers
    return head.startswith((b"ID3", b"WEBVTT", b"\xef\xbb\xbfWEBVTT", b"\xff\xf1", b"\xff\xf9"))


def _stream_ids(head: bytes) -> Iterator[int]:
    """Of the MPEG-TS packets that start a frame."""
    for start in range(0, len(head) - _TS_PACKET_BYTES + 1, _TS_PACKET_BYTES):
        packet = head[start : start + _TS_PACKET_BYTES]
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if packet[1] & 0x40 and payload.startswith(b"\0\0\1") and len(payload) > 3:
            yield payload[3]


def indexed_pieces(read: Read, size_bytes: int, index_at: int | None, apart: bool = False) -> list[Indexed]:
    """The pieces of one MP4, MPEG-TS or WebM file. Raises ValueError if its index is damaged.

    `read` and `size_bytes` are of the file that has the index, which may be `apart` from the pieces' file.
    """
    try:
        if read(0, 4) == _EBML.to_bytes(4, "big"):
            return [] if index_at is None else _cues(read, size_bytes, index_at)
        at = _next_sidx(read, size_bytes, index_at or 0)
        if at is None and index_at is not None:
            raise ValueError(f"it has no sidx box at byte {index_at:,}")
        return _by_sidx(read, size_bytes, at, apart)
    except (struct.error, LookupError, StopIteration, ZeroDivisionError):
        raise ValueError("its index is damaged") from None


def _next_sidx(read: Read, size_bytes: int, at: int) -> int | None:
    for _ in range(_MOST_BOXES):
        if at + 8 > size_bytes:
            break
        length, kind = struct.unpack(">I4s", read(at, at + 8))
        if kind == b"sidx":
            return at
        at += max(8, length)
    return None


def _sidx(read: Read, at: int) -> _Sidx:
    length, kind, version, timescale = struct.unpack(">I4sB7xI", read(at, at + 20))
    if kind != b"sidx" or not 20 < length <= _MOST_INDEX_BYTES:
        raise ValueError(f"it has no sidx box at byte {at:,}")
    body, heading = read(at + 20, at + length), struct.Struct(">qQ2xH" if version else ">II2xH")
    start_ticks, skipped_bytes, count = heading.unpack_from(body)
    references = []
    for number in range(count):
        reference, ticks = struct.unpack_from(">II4x", body, heading.size + 12 * number)
        references.append((bool(reference >> 31), reference & 0x7FFFFFFF, ticks / timescale))
    return _Sidx(at + length, start_ticks / timescale, skipped_bytes, references)


def _by_sidx(read: Read, size_bytes: int, first_at: int | None, apart: bool) -> list[Indexed]:
    """A box may refer to further boxes, and more may follow all that it covers, as one for each fragment."""
    pieces: list[Indexed] = []
    waiting: list[int | tuple[float, range]] = [] if first_at is None else [first_at]
    """The offsets of boxes and the pieces that are still to be taken, the next one last."""
    time_s = _sidx(read, first_at).start_s if first_at is not None else 0.0
    covered_to = references = 0
    while waiting:
        had_to = pieces[-1].span.stop if pieces else 0
        if isinstance(entry := waiting.pop(), int):
            box = _sidx(read, entry)
            if (references := references + 1 + len(box.references)) > _MOST_REFERENCES:
                raise ValueError(f"its index has over {_MOST_REFERENCES:,} entries")
            entries, stop = _entries(box, max(box.skipped_bytes, had_to) if apart else None)
            waiting += reversed(entries)
            covered_to = max(covered_to, stop)
        else:
            duration_s, span = entry
            # The boxes between two pieces come with the second.
            start = min(had_to, span.start) if pieces else span.start
            pieces.append(Indexed(time_s, duration_s, range(start, span.stop)))
            time_s += duration_s
        if not waiting and (following := _next_sidx(read, size_bytes, covered_to)) is not None:
            waiting.append(following)
    return pieces


def _entries(box: _Sidx, apart_at: int | None) -> tuple[list[int | tuple[float, range]], int]:
    """What a box refers to, and where that ends in its own file. Pieces in another start at `apart_at`."""
    entries: list[int | tuple[float, range]] = []
    at = box.stop + (box.skipped_bytes if apart_at is None else 0)
    for is_box, size_bytes, duration_s in box.references:
        if is_box or apart_at is None:
            entries.append(at if is_box else (duration_s, range(at, at + size_bytes)))
            at += size_bytes
        else:
            entries.append((duration_s, range(apart_at, apart_at + size_bytes)))
            apart_at += size_bytes
    return entries, at


def _elements(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each EBML element's id, the offset of its body, and as much of the body as `data` has."""
    at = 0
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()
        width = 9 - data[size_at].bit_length()
        body_at = size_at + width
        length = int.from_bytes(data[size_at:body_at], "big") & ((1 << 7 * width) - 1)
        yield int.from_bytes(data[at:size_at], "big"), body_at, data[body_at : body_at + length]
        at = body_at + length


def _element(data: bytes, wanted: int) -> tuple[int, bytes]:
    return next((at, body) for kind, at, body in _elements(data) if kind == wanted)


def _cues(read: Read, size_bytes: int, cues_at: int) -> list[Indexed]:
    """WebM's index gives the time and the position of each cluster."""
    segment_at, segment = _element(read(0, HEAD_BYTES), _SEGMENT)
    info = {kind: body for kind, _, body in _elements(_element(segment, _INFO)[1])}
    tick_s = (int.from_bytes(info.get(_TICK_NS, b""), "big") or 1_000_000) / 1e9
    (length_ticks,) = struct.unpack(">f" if len(info[_DURATION]) == 4 else ">d", info[_DURATION])
    marks: dict[int, float] = {}
    for kind, _, point in _elements(_element(read(cues_at, cues_at + _MOST_INDEX_BYTES), _CUES)[1]):
        if kind == _CUE_POINT:
            position = _element(_element(point, _POSITIONS)[1], _CLUSTER_POSITION)[1]
            ticks = int.from_bytes(_element(point, _CUE_TIME)[1], "big")
            marks.setdefault(segment_at + int.from_bytes(position, "big"), ticks)
    marks[cues_at if any(start < cues_at for start in marks) else size_bytes] = length_ticks
    return [
        Indexed(marks[start] * tick_s, (marks[stop] - marks[start]) * tick_s, range(start, stop))
        for start, stop in pairwise(marks)
    ]
