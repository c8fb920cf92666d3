"""Reading a title's DASH manifest: which of its representations make the ladder, and with which sound."""

from collections.abc import Iterator
from typing import NamedTuple

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.layout import MANIFEST
from cellcache.topology.media.manifests.mpd import Element, Levels, Mpd, children, inherited
from cellcache.topology.media.manifests.representation import Representation
from cellcache.topology.media.manifests.title_files import ManifestLine, Stream, TitleFiles, codec_family

_MOST_REPRESENTATIONS = 2000
_MOST_FAILURES = 10


class _Track(NamedTuple):
    stream: Stream
    bandwidth: int
    codec: str
    is_main: bool


def is_manifest(name: str) -> bool:
    return name.lower().endswith(".mpd")


class Dash:
    def __init__(self, title: TitleFiles) -> None:
        self._title = title

    def entry(self, tops: list[str]) -> str:
        """Of the manifests at the top of the title's folder, the one at which a player starts."""
        if MANIFEST not in tops and len(tops) > 1:
            why = f"a player could start here or at {shown(tops[1])}"
            raise self._title.broken(
                ManifestLine(tops[0]), why, f"rename the one that you mean to {MANIFEST}"
            )
        return MANIFEST if MANIFEST in tops else tops[0]

    def streams(self, entry: str) -> list[Stream]:
        """One for each bitrate of the picture, with its sound. Periods are played one after another."""
        mpd = Mpd(self._title, entry)
        if too_many := list(mpd.root.iter("{*}Representation"))[_MOST_REPRESENTATIONS:]:
            raise mpd.broken(
                too_many[0], f"it has over the limit of {_MOST_REPRESENTATIONS:,} representations"
            )
        ladders = [_ladder(mpd, period, length_s) for period, length_s in _periods(mpd)]
        if not ladders:
            raise mpd.broken(mpd.root, "it has no <Period>")
        streams = []
        for rung in range(max(map(len, ladders))):
            first, *later = (ladder[min(rung, len(ladder) - 1)] for ladder in ladders)
            stream = Stream([self._title.whole(entry), *first.opening], list(first.pieces))
            for period in later:
                (duration_s, parts), *rest = period.pieces
                stream.pieces += [(duration_s, [*parts, *period.opening]), *rest]
            if rung >= min(map(len, ladders)):  # Some of its pieces are another rung's too.
                self._title.expect(mpd.place(mpd.root), len(stream.pieces))
            streams.append(stream)
        return streams


def _periods(mpd: Mpd) -> Iterator[tuple[Element, float | None]]:
    """Each with its length in seconds, if the manifest gives it."""
    periods, start_s = children(mpd.root, "Period"), 0.0
    ends_s = [mpd.seconds(period, "start") for period in periods[1:]]
    ends_s.append(mpd.seconds(mpd.root, "mediaPresentationDuration"))
    for period, end_s in zip(periods, ends_s, strict=False):
        start_s = mpd.seconds(period, "start") or start_s
        length_s = mpd.seconds(period, "duration") or (end_s - start_s if end_s else None)
        yield period, length_s
        start_s += length_s or 0


def _ladder(mpd: Mpd, period: Element, length_s: float | None) -> list[Stream]:
    """Some packagers give each bitrate an adaptation set of its own, so the pictures of all sets count."""
    tracks: dict[str, list[_Track]] = {"video": [], "audio": []}
    failures = 0
    for group in children(period, "AdaptationSet"):
        is_main = any(role.get("value") == "main" for role in children(group, "Role"))
        for element in children(group, "Representation"):
            levels = (element, group, period, mpd.root)
            if (kind := _kind(levels)) in tracks:
                stream = Representation(mpd, levels, length_s).stream()
                codec = codec_family(inherited(levels, "codecs"))
                tracks[kind].append(_Track(stream, mpd.number([element], "bandwidth", 0), codec, is_main))
            elif failures < _MOST_FAILURES:
                try:
                    Representation(mpd, levels, length_s).stream()
                except InputError:  # Players can do without it, so it is served only if it is there.
                    failures += 1
    pictures, sounds = (_preferred(tracks[kind]) for kind in ("video", "audio"))
    if not (pictures or sounds):
        raise mpd.broken(period, "this period has no representation whose mimeType is video or audio")
    streams = [track.stream for track in sorted(pictures or sounds, key=lambda track: track.bandwidth)]
    if pictures and sounds:
        return [mpd.title.with_sound(mpd.place(period), stream, sounds[0].stream) for stream in streams]
    return streams


def _kind(levels: Levels) -> str:
    properties = [one for level in levels[:2] for one in children(level, "EssentialProperty")]
    if any("trickmode" in one.get("schemeIdUri", "") for one in properties):
        return "trick play"
    return (inherited(levels, "contentType") or inherited(levels, "mimeType")).partition("/")[0]


def _preferred(tracks: list[_Track]) -> list[_Track]:
    """Those that are marked as the main ones, if any are, and of them those in the first codec."""
    tracks = [track for track in tracks if track.is_main] or tracks
    return [track for track in tracks if track.codec == tracks[0].codec]
