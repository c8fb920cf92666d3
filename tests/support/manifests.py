"""Small DASH manifests, and the titles that are read from them."""

from cellcache.topology.media.folder import read_folder
from support.media import files_of, write

NUMBERED = '<SegmentTemplate media="$RepresentationID$/$Number%02d$" duration="2" startNumber="0"/>'
FILES = {f"{name}/0{number}": bytes(size) for name, size in (("v", 500), ("a", 250)) for number in range(3)}


def mpd(*periods, attributes='mediaPresentationDuration="PT6S"'):
    return f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>\n{"".join(periods)}</MPD>'


def period(rule=NUMBERED, more="", attributes=""):
    picture = f'<AdaptationSet mimeType="video/mp4">\n{rule}\n<Representation id="v"/></AdaptationSet>'
    return f"<Period {attributes}>{picture}{more}</Period>"


def timeline(entries, media="v/0$Time$", attributes=""):
    inner = f"<SegmentTimeline>{entries}</SegmentTimeline>"
    return f'<SegmentTemplate media="{media}" {attributes}>{inner}</SegmentTemplate>'


def read(tmp_path, text, files=FILES):
    """The title, and the warnings about it."""
    catalogue = read_folder(write(tmp_path / "t", files | {"film.mpd": text}).parent, 10**6)
    return catalogue.contents["t"], catalogue.warnings


def pieces(tmp_path, text, files=FILES):
    """Of its one rung, each piece's seconds and files."""
    title, _ = read(tmp_path, text, files)
    (rung,) = title.ladder
    return [(piece.duration_s, *files_of(title, piece.segments)) for piece in rung.pieces]
