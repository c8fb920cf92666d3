"""Reading a title's DASH manifest: its periods, and the ladder of each with its sound."""

from collections.abc import Iterator

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.layout import MANIFEST
from cellcache.topology.media.manifests.mpd import Element, Mpd, children
from cellcache.topology.media.manifests.representation import Representation
from cellcache.topology.media.manifests.title_files import ManifestLine, Stream, TitleFiles
from cellcache.topology.media.manifests.tracks import Track, Tracks

_MOST_REPRESENTATIONS = 2000
_MOST_FAILURES = 10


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
        periods = list(_periods(mpd))
        # A period may last no time, as one that marks the place for an advert does.
        periods = [(period, length_s) for period, length_s in periods if length_s != 0] or periods
        ladders = [_ladder(mpd, period, length_s) for period, length_s in periods]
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
    """Each with its length in seconds, if the manifest gives it. It ends when the next one starts."""
    periods, start_s = children(mpd.root, "Period"), 0.0
    ends_s = [mpd.seconds(period, "start") for period in periods[1:]]
    ends_s.append(mpd.seconds(mpd.root, "mediaPresentationDuration") or None)
    for period, end_s in zip(periods, ends_s, strict=False):
        start_s = mpd.seconds(period, "start") or start_s
        given_s = mpd.seconds(period, "duration"), None if end_s is None else round(end_s - start_s, 6)
        length_s = min((one_s for one_s in given_s if one_s is not None and one_s >= 0), default=None)
        if given_s[0] and not length_s:  # Some packagers start every period at 0.
            length_s = given_s[0]
        yield period, length_s
        start_s += length_s or 0


def _ladder(mpd: Mpd, period: Element, length_s: float | None) -> list[Stream]:
    tracks, place = Tracks(mpd, period), mpd.place(period)
    pictures, sounds = tracks.main("video"), tracks.main("audio")
    if not (pictures or sounds):
        raise mpd.broken(period, "this period has no representation whose mimeType is video or audio")
    read: dict[Track, Stream] = {}

    def alone(track: Track) -> Stream:
        if track not in read:
            read[track] = Representation(mpd, track.levels, length_s).stream(track.kind == "audio")
        return read[track]

    sound = [sounds[0], *tracks.layers_below(sounds[0])] if pictures and sounds else []
    streams = []
    for rung in sorted(pictures or sounds, key=lambda track: track.bandwidth):
        stream = alone(rung)
        for other in (*tracks.layers_below(rung), *sound):
            stream = mpd.title.together(place, stream, alone(other))
        streams.append(stream)
    failures = 0
    for track in tracks.all:
        if track not in read and failures < _MOST_FAILURES:
            try:
                alone(track)
            except InputError:  # The scenario's viewers do without it, so it is served only if it is there.
                failures += 1
    return streams
