"""The representations of one DASH period: which are the main picture and sound, and which need others."""

from itertools import groupby, pairwise
from typing import NamedTuple

from cellcache.topology.formats.text import shown
from cellcache.topology.media.manifests.mpd import Element, Mpd, children, inherited
from cellcache.topology.media.manifests.title_files import codec_family

_MAIN, _UNMARKED, _ASIDE = range(3)
_ASIDE_ROLES = {"alternate", "supplementary", "commentary", "dub", "emergency", "karaoke"}
_ASSISTING = {"sign", "description", "enhanced-audio-intelligibility"}


class Track(NamedTuple):
    levels: tuple[Element, ...]
    """Its representation, its adaptation set, its period and the root."""
    kind: str
    bandwidth: int

    @property
    def group(self) -> Element:
        return self.levels[1]

    def descriptors(self, *names: str) -> set[tuple[str, str]]:
        """The scheme and the value of each element with one of these names."""
        found = (one for level in self.levels[:2] for name in names for one in children(level, name))
        return {(one.get("schemeIdUri", ""), one.get("value", "")) for one in found}

    def has_property(self, word: str) -> bool:
        properties = self.descriptors("EssentialProperty", "SupplementalProperty")
        return any(word in scheme for scheme, _ in properties)


class Tracks:
    def __init__(self, mpd: Mpd, period: Element) -> None:
        self._mpd = mpd
        self.all: list[Track] = []
        for group in children(period, "AdaptationSet"):
            for element in children(group, "Representation"):
                levels = (element, group, period, mpd.root)
                kind = (inherited(levels, "contentType") or inherited(levels, "mimeType")).partition("/")[0]
                bandwidth = mpd.number([element], "bandwidth", 0) if kind in ("video", "audio") else 0
                self.all.append(Track(levels, kind, bandwidth))
        self._by_id = {track.levels[0].get("id"): track for track in reversed(self.all)}

    def main(self, kind: str) -> list[Track]:
        """The tracks of a kind, video or audio, among which a player chooses by itself."""
        tracks = [track for track in self.all if track.kind == kind and not track.has_property("trickmode")]
        if not tracks:
            return []
        first = min(tracks, key=_standing)
        likeness = self._likeness(first)
        tracks = [track for track in tracks if self._likeness(track) == likeness]
        return self._one_picture(tracks) if kind == "video" else tracks

    def layers_below(self, track: Track) -> list[Track]:
        """The tracks without which this one cannot be decoded."""
        needed, seen = [track], {track}
        for layer in needed:
            for name in layer.levels[0].get("dependencyId", "").split():
                if (below := self._by_id.get(name)) is None:
                    why = f"it depends on {shown(name)}, which this period lacks, so it is counted without it"
                    self._mpd.title.warn(self._mpd.place(layer.levels[0]), why, "correct its dependencyId")
                elif below not in seen:
                    seen.add(below)
                    needed.append(below)
        return needed[1:]

    def _likeness(self, track: Track) -> object:
        """What the rungs of one ladder have in common. A layer has the codec of the one at the bottom."""
        layers = self.layers_below(track)
        bottom = next((layer for layer in layers if not layer.levels[0].get("dependencyId")), track)
        codec = codec_family(inherited(bottom.levels, "codecs"))
        return _standing(track), track.descriptors("Viewpoint"), codec

    def _one_picture(self, tracks: list[Track]) -> list[Track]:
        """Some packagers spread a ladder over several sets. Sets whose bitrates overlap are other ladders."""
        sets = [list(own) for _, own in groupby(tracks, key=lambda track: track.group)]
        if any(track.has_property("adaptation-set-switching") for track in tracks):
            return tracks
        spans = sorted((min(rates), max(rates)) for rates in ([one.bandwidth for one in own] for own in sets))
        if any(0 < low <= high for (_, high), (low, _) in pairwise(spans)):
            why = "several sets of pictures have like bitrates, so viewers play only the first"
            cure = 'give the one that you mean a <Role> with the value "main"'
            self._mpd.title.warn(self._mpd.place(sets[1][0].group), why, cure)
            return sets[0]
        return tracks


def _standing(track: Track) -> int:
    """Subtitles that are carried within a picture are also called Accessibility, but change nothing."""
    roles = {value for _, value in track.descriptors("Role")}
    assists = any(
        value in _ASSISTING or ("AudioPurposeCS" in scheme and value in ("1", "2"))
        for scheme, value in track.descriptors("Role", "Accessibility")
    )
    is_for_seeking = inherited(track.levels[:2], "maxPlayoutRate").partition(".")[0] not in ("", "0", "1")
    if assists or is_for_seeking:
        return _ASIDE
    return _MAIN if "main" in roles else _ASIDE if roles & _ASIDE_ROLES else _UNMARKED
