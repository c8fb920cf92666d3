"""The real contents that a scenario names, or the titles that it describes by a ladder and a length."""

import math
import random
from functools import lru_cache
from pathlib import Path

from cellcache.topology.media.clips import clips_folder
from cellcache.topology.media.folder import Catalogue, read_folder
from cellcache.topology.media.layout import Media, MediaFile, Piece, Rung, Segment
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.scenario.viewing import TitlesSpec

_SPREAD = 0.2  # A described piece is up to this much larger or smaller than its bitrate says.


def catalogue_of(scenario: Scenario) -> Catalogue | None:
    """None if its contents are generated, and no titles."""
    spec = scenario.library
    folder = spec.folder or (clips_folder(spec.clips) if spec.clips else None)
    if spec.titles and not folder:
        return Catalogue(Path(), described_titles(spec.titles), is_described=True)
    return read_folder(folder, scenario.scale.segment_bytes) if folder else None


@lru_cache(maxsize=2)
def described_titles(spec: TitlesSpec) -> dict[str, Media]:
    """Their bytes are generated, so none plays. Like real films, they do not depend on the seed."""
    names = [f"title{number:0{len(str(spec.count))}}" for number in range(1, spec.count + 1)]
    return {name: _title(spec, random.Random(name)) for name in names}


def _title(spec: TitlesSpec, chance: random.Random) -> Media:
    segments: list[Segment] = []
    pieces: list[list[Piece]] = [[] for _ in spec.bitrates_mbps]
    end = 0
    for number in range(math.ceil(spec.duration_s / spec.piece_s - 1e-9)):
        duration_s = min(spec.piece_s, spec.duration_s - number * spec.piece_s)
        scene = chance.uniform(1 - _SPREAD, 1 + _SPREAD)
        for rung, mbps in zip(pieces, sorted(spec.bitrates_mbps), strict=True):
            rung.append(Piece(duration_s, (len(segments),)))
            segments.append(Segment(0, end, math.ceil(mbps * scene * duration_s * 125_000)))
            end += segments[-1].size_bytes
    ladder = []
    for rung in pieces:
        mbit = sum(segments[piece.segments[0]].size_bytes for piece in rung) * 8e-6
        ladder.append(Rung(bitrate_mbps=mbit / spec.duration_s, opening=(), pieces=tuple(rung)))
    file = MediaFile(name="", source="", size_bytes=end)
    return Media(files=(file,), segments=tuple(segments), ladder=tuple(ladder))
